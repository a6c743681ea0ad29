"""memwhere names a key's servers, says what each holds, and changes nothing."""

import re
import socket

import pytest
from harness.endpoint import Endpoint, member_name
from harness.servers import HOST, Memcached, SaslMemcached, TlsMemcached, addresses
from harness.wiretap import ScriptedServer

KEYS = [f"{number}-key" for number in range(12)]


@pytest.fixture(autouse=True)
def files(folder):
    for key in [*KEYS, "a"]:
        (folder / key).write_text("value")


def rows(outcome):
    return [line.split("\t") for line in outcome.output.decode().splitlines()]


def tell(server, request):
    with socket.create_connection((HOST, server.port)) as connection, connection.makefile("r") as reply:
        connection.sendall(f"{request}\r\n".encode())
        return reply.readline().split()


def test_size_flags_and_seconds(ours, server):
    tell(server, "set brief 7 600 3\r\none")
    tell(server, "set empty 4294967295 0 0\r\n")
    outcome = ours("memwhere", "-s", server.address, "brief", "empty", "none")
    brief, empty, none = rows(outcome)
    assert brief[:4] == ["brief", "primary", server.address, "present"]
    assert 500 < int(re.fullmatch(r"size=3 flags=7 ttl=(\d+)", brief[4])[1]) <= 600
    assert empty[3:] == ["present", "size=0 flags=4294967295 ttl=unlimited"]
    assert (none[3:], outcome.status, outcome.errors) == (["absent"], 1, "")


@pytest.mark.parametrize(("options", "roles"), [
    ("--DISTRIBUTION=consistent", ["primary"]),
    ("--HASH-WITH-NAMESPACE", ["primary"]),
    ("--NUMBER-OF-REPLICAS=1", ["primary"]),
    ("--BINARY-PROTOCOL --NUMBER-OF-REPLICAS=1 --RANDOMIZE-REPLICA-READ", ["primary", "replica"]),
    ("--FAILOVER --NUMBER-OF-REPLICAS=1", ["primary", "replica"]),
    ("--FAILOVER", ["primary", "fallback"]),
])
def test_it_names_the_servers_that_writes_reach(ours, servers, options, roles):
    env = {"LIBMEMCACHED_OPTIONS": f'--NAMESPACE="app:" {options}', "MEMCACHED_SERVERS": addresses(servers)}
    assert ours("memcp", *KEYS, env=env).status == 0
    outcome = ours("memwhere", *KEYS, env=env)
    assert outcome.status == 0
    assert [row[:2] for row in rows(outcome)] == [[key, role] for key in KEYS for role in roles]
    assert all((row[3] == "absent") == (row[1] == "fallback") for row in rows(outcome))
    assert {(row[0], row[2]) for row in rows(outcome) if row[3] == "present"} == {
        (key, server.address) for key in KEYS for server in servers if server.value(f"app:{key}")}


def test_the_fallback_is_where_writes_go_in_an_outage(ours, servers):
    env = {"LIBMEMCACHED_OPTIONS": "--FAILOVER", "MEMCACHED_SERVERS": addresses(servers)}
    primary = rows(ours("memwhere", "a", env=env))[0][2]
    next(server for server in servers if server.address == primary).stop()
    assert ours("memcp", "a", env=env).status == 0
    outcome = ours("memwhere", "a", "a", env=env)
    assert [(row[1], row[3]) for row in rows(outcome)] == [("primary", "error"), ("fallback", "present")] * 2
    assert outcome.status == 1 and outcome.errors.count(primary) == outcome.errors.count("refused") == 2


def test_it_only_looks(ours, server, tap, folder):
    tell(server, "set a 0 600 3\r\none")
    env = {"LIBMEMCACHED_OPTIONS": "--FAILOVER --STATE-FILE=state"}
    assert ours("memwhere", "-s", tap.address, "a", env=env).status == 0
    assert set(tap.commands()) - {"quit"} == {"mg"}
    assert "fetch=no" in tell(server, "me a")
    assert not (folder / "state").exists()


def test_a_stale_items_lease_stays_on_offer(ours, server):
    tell(server, "set a 0 600 3\r\none")
    tell(server, "md a I")
    assert rows(ours("memwhere", "-s", server.address, "a"))[0][3] == "stale"
    assert "W" in tell(server, "mg a")


def test_a_key_is_never_a_command(ours, server):
    tell(server, "set a 0 0 3\r\none")
    key = "b\r\nflush_all"
    for flags in [("--meta",), ("--binary",)]:
        assert rows(ours("memwhere", "-s", server.address, *flags, key)) == [
            [r"b\x0d\x0aflush_all", "primary", server.address, "absent"]]
    for bad, cause in [(key, "cannot carry"), ("", "1 to 250"), ("k" * 251, "1 to 250")]:
        outcome = ours("memwhere", "-s", server.address, bad, "a")
        assert outcome.status == 1 and cause in outcome.errors
        assert [(row[0], row[3]) for row in rows(outcome)] == [("a", "present")]


@pytest.mark.parametrize("kind", ["tls", "login", "sasl", "binary"])
def test_transports(ours, keep, folder, request, kind):
    (folder / "password").write_text(SaslMemcached.PASSWORD)
    login = ["-u", SaslMemcached.USER, "--password-file=password"]
    if kind == "tls":
        certificates = request.getfixturevalue("certificates")
        server, flags = TlsMemcached(certificates, "server"), [f"--tls-ca-file={certificates}/ca.pem"]
    elif kind == "login":
        (folder / "logins").write_text(f"{SaslMemcached.USER}:{SaslMemcached.PASSWORD}\n")
        server, flags = Memcached("-Y", folder / "logins"), login
    elif kind == "sasl":
        server, flags = SaslMemcached(folder), ["-b", *login]
    else:
        server, flags = Memcached("-B", "binary"), ["-b"]
    flags = ["-s", keep(server).address, *flags]
    assert ours("memcp", *flags, "--flags=9", "a").status == 0
    outcome = ours("memwhere", *flags, "a", "b")
    assert outcome.errors == ""
    present, absent = rows(outcome)
    assert present[4].startswith(f"size=5 flags=9 ttl={'unknown' if '-b' in flags else 'unlimited'}")
    assert absent[3] == "absent"


def test_the_shortest_request_fills_a_binary_header(ours, tap):
    """A binary-only server would wait for the rest, and not refuse it."""
    ours("memwhere", "-s", tap.address, "a")
    [stream] = tap.streams()
    assert len(re.sub(rb"[1-9]\d*\r", b"1\r", stream.splitlines(keepends=True)[0])) >= 24


def test_a_server_without_meta(ours, keep):
    class OldReplies(dict):
        def get(self, line):
            return b"ERROR\r\n" if line.startswith(b"mg ") else super().get(line)

    server = keep(ScriptedServer(OldReplies({b"get a": b"VALUE a 3 2\r\nhi\r\nEND\r\n"})))
    outcome = ours("memwhere", "-s", server.address, "a")
    assert outcome.status == 0 and rows(outcome)[0][4].startswith("size=2 flags=3 ttl=unknown")


def test_discovery(ours, keep, servers):
    flags = ["-s", keep(Endpoint(servers)).address, "--discovery=elasticache"]
    assert ours("memcp", *flags, *KEYS).status == 0
    assert [row[2:4] for row in rows(ours("memwhere", *flags, *KEYS))] == [
        [member_name(server), "present"] for key in KEYS for server in servers if server.value(key)]
