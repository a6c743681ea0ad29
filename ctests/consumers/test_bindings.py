"""Debian's PHP extension, pylibmc and Perl's CHI, unmodified."""

import pytest

from harness.clients import GREETING, SESSION_KEY, each_client, each_protocol, visit_twice
from harness.servers import SaslMemcached, addresses


def values_of(key, servers):
    return [value for server in servers if (value := server.value(key)) is not None]


@each_client
@each_protocol
def test_everyday_operations(library, servers, client, protocol):
    library.script(client, "everyday", addresses(servers), protocol)
    assert values_of("greeting", servers) == [GREETING]
    assert all(server.stat("curr_items") > 50 for server in servers)


@each_client
def test_sasl(library, keep, folder, client):
    library.skip_without("SASL")
    server = keep(SaslMemcached(folder))
    refusal = library.script(client, "sasl", server.address, server.USER, server.PASSWORD)
    assert "AUTHENTICATION FAILURE" in refusal


def test_pylibmc_threads_share_a_pool(library, servers):
    library.script("pylibmc_client.py", "threads", addresses(servers))
    assert values_of("hits", servers) == [b"1000"]


def test_php_keeps_a_group_on_one_server(library, servers):
    port = int(library.script("php_client.php", "grouped", addresses(servers)))
    [home] = [server for server in servers if server.port == port]
    assert home.stat("curr_items") == 26
    assert home.value("app:q") == b"Q"


@pytest.mark.parametrize("setting", [
    "memcached.sess_binary_protocol=1",
    "memcached.sess_binary_protocol=0",
    "memcached.sess_persistent=1",
])
def test_php_sessions(library, server, setting):
    visit_twice(library, server, server.address, setting)
    assert library.script("php_session.php", "destroy", server.address, setting) == "3"
    assert server.value(SESSION_KEY) is None


@each_protocol
def test_perl_chi(library, servers, protocol):
    library.script("chi_client.pl", addresses(servers), protocol)
    [stored] = values_of("app:greeting", servers)
    assert stored.endswith(GREETING)  # CHI puts its own header first
