"""Debian's libmemcached-tools, unmodified."""

import re

import pytest

from harness.clients import each_protocol
from harness.servers import addresses

CONTENT = bytes(range(256)) * 1000


@pytest.fixture
def tool(library, server, folder, protocol):
    """Runs a tool against a server to which memccp has copied the file `report`."""
    def run(name, *arguments, **options):
        flags = ["--binary"] if protocol == "binary" else []
        return library.run(f"/usr/bin/{name}", f"--servers={server.address}", *flags, *arguments,
                           cwd=folder, **options)

    (folder / "report").write_bytes(CONTENT)
    run("memccp", "report")
    return run


@each_protocol
def test_memccp_and_memccat(tool, server, folder):
    assert server.value("report") == CONTENT
    tool("memccat", "--file=copy", "report")
    assert (folder / "copy").read_bytes() == CONTENT
    assert tool("memccat", "missing", status=1) == ""


@each_protocol
def test_memcstat(tool, server):
    stats = tool("memcstat")
    assert f"Server: 127.0.0.1 ({server.port})" in stats
    assert f"\tpid: {server.process.pid}\n" in stats
    assert "\tcurr_items: 1\n" in stats
    analysis = tool("memcstat", "--analyze")
    assert re.search(rf"Average Item Size.*: {server.stat('bytes')} bytes", analysis)


@each_protocol
def test_memcflush(tool, server):
    tool("memcflush")
    assert server.value("report") is None


@each_protocol
def test_memcexist_memctouch_and_memcrm(tool, server):
    tool("memcexist", "report")
    tool("memctouch", "--expire=600", "report")
    assert server.stat("touch_hits") == 1
    tool("memcrm", "report")
    assert server.value("report") is None
    tool("memcexist", "report", status=1)


def test_memcaslap(library, servers, folder):
    """It has its own sockets, but reads the fields of the server list that the library parses."""
    # Without this file it would write one to the user's home.
    workload = folder / "workload"
    workload.write_text("key\n64 64 1\nvalue\n100 100 1\ncmd\n0 0.1\n1 0.9\n")
    report = library.run(
        "/usr/bin/memcaslap", f"--servers={addresses(servers)}", f"--cfg_cmd={workload}",
        "--threads=3", "--concurrency=3", "--execute_number=3000", "--win_size=1k", "--verify=1.0")
    assert "verify_failed: 0\n" in report
    assert "get_misses: 0\n" in report
    assert sum(server.stat("get_hits") for server in servers) > 2000
