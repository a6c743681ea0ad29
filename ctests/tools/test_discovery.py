"""With --discovery, a tool works on the members and not on the endpoint."""

import json

import pytest
from harness.endpoint import Endpoint, member_name
from harness.servers import HOST, reserve_port

KEYS = [f"{number}-file" for number in range(60)]


@pytest.fixture
def on_cluster(ours, keep, servers):
    endpoint = keep(Endpoint(servers))
    return lambda name, *arguments: ours(name, "-s", endpoint.address, "--discovery=elasticache",
                                         *arguments)


def item_count(servers):
    return sum(server.value(key) is not None for server in servers for key in KEYS)


def test_tools_for_keys(on_cluster, servers, folder):
    for key in KEYS:
        (folder / key).write_text(key)
    assert on_cluster("memcp", *KEYS).status == 0
    assert all(server.stat("curr_items") for server in servers) and item_count(servers) == len(KEYS)
    assert on_cluster("memcat", *KEYS).output.decode().split() == KEYS
    assert sorted(on_cluster("memdump").output.decode().split()) == sorted(KEYS)
    assert on_cluster("memexist", *KEYS).status == 0
    assert on_cluster("memtouch", "--expire=600", *KEYS).status == 0
    assert on_cluster("memrm", *KEYS[:10]).status == 0
    assert item_count(servers) == len(KEYS) - 10
    assert on_cluster("memflush").status == 0
    assert item_count(servers) == 0


def test_memstat_lists_the_members(on_cluster, servers):
    outcome = on_cluster("memstat", "--json")
    assert outcome.status == 0, outcome
    assert [(f"{row['host']}:{row['port']}", row["stats"]["pid"])
            for row in json.loads(outcome.output)] == [
        (member_name(server), server.process.pid) for server in servers]


def test_memping_names_a_member_that_is_down(on_cluster, servers):
    assert on_cluster("memping").status == 0
    servers[1].stop()
    outcome = on_cluster("memping")
    assert outcome.status == 1 and member_name(servers[1]) in outcome.errors


def test_memslap_loads_every_member(on_cluster, servers):
    assert on_cluster("memslap", "--test=set", "-e", 100).status == 0
    assert all(server.stat("cmd_set") for server in servers)


def test_dns(ours, server):
    """An address stands for a name, since `localhost` may also lead to a port that is not ours."""
    outcome = ours("memstat", "-s", server.address, "--discovery=dns", "--json")
    assert outcome.status == 0, outcome
    assert [(row["host"], row["stats"]["pid"]) for row in json.loads(outcome.output)] == [
        (HOST, server.process.pid)]


@pytest.mark.parametrize("command", [("memcat", "key"), ("memstat",), ("memping",), ("memflush",)],
                         ids=lambda command: command[0])
def test_an_endpoint_that_is_down_is_named(ours, command):
    with reserve_port() as holder:
        address = f"{HOST}:{holder.getsockname()[1]}"
        outcome = ours(*command, "-s", address, "--discovery=elasticache")
    assert outcome.status == 1 and address in outcome.errors


def test_a_plain_server_is_its_own_only_member(ours, server, folder):
    (folder / "key").write_text("value")
    assert ours("memcp", "-s", server.address, "--discovery=elasticache", "key").status == 0
    assert server.value("key") == b"value"


def test_an_unknown_kind_is_refused(ours, server):
    outcome = ours("memping", "-s", server.address, "--discovery=consul")
    assert outcome.status == 1 and "consul" in outcome.errors
