"""Through nutcracker (twemproxy), which hangs up on any command that it does not know."""

import pytest

from harness.servers import Nutcracker
from harness.wiretap import ScriptedServer, Wiretap


@pytest.fixture
def proxy(keep, servers, folder):
    return keep(Nutcracker(servers, folder))


def test_sends_only_what_was_asked_for(library, keep, proxy):
    tap = keep(Wiretap(proxy))
    library.script("proxy_client.py", "everyday", tap.address)
    assert len(tap.streams()) == 1
    assert tap.commands() == (
        "replace add prepend append touch add gets set gets cas cas incr decr delete gets".split())


@pytest.mark.parametrize("option, code", [
    ("--BUFFER-REQUESTS", "ACTION QUEUED"),
    ("--NOREPLY", "SUCCESS"),
])
def test_without_waiting_for_replies(library, proxy, servers, option, code):
    library.script("proxy_client.py", "unanswered", proxy.address, option, code)
    assert sum(server.stat("curr_items") for server in servers) == 1500


def test_large_multi_get(library, proxy, servers):
    library.script("proxy_client.py", "large_multi_get", proxy.address)
    assert all(server.stat("get_hits") > 1000 for server in servers)


def test_a_dead_backend_is_an_error_and_not_a_miss(library, proxy, servers):
    count = 60
    library.script("proxy_client.py", "fill", proxy.address, count)
    lost = [key for key in (f"key{number}" for number in range(count)) if servers[1].value(key)]
    assert 0 < len(lost) < count
    servers[1].stop()
    library.script("proxy_client.py", "backend_down", proxy.address, count, *lost)


@pytest.mark.parametrize("rest", [b"", b"END\r\n", b"VALUE third 0 1\r\n3\r\nEND\r\n"],
                         ids=["nothing", "end", "more_values"])
def test_an_error_line_within_a_multi_get_is_not_a_miss(library, keep, rest):
    """Proxies differ in what follows the line. None of it may reach the next call."""
    start = b"VALUE first 0 1\r\n1\r\nSERVER_ERROR backend failure\r\n"
    server = keep(ScriptedServer({
        b"get first second third": start + rest,
        # The library asks this to learn where the multi-get's replies end.
        b"version": b"VERSION 1.6.38\r\n",
        b"get later": b"VALUE later 0 1\r\n4\r\nEND\r\n",
    }))
    library.script("proxy_client.py", "error_line", server.address)
