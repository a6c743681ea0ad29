"""What Debian's tools lack: TLS, meta, password files, JSON, whole dumps and percentiles."""

import json
import re
import socket
import subprocess

import pytest

from harness.servers import HOST, Memcached, SaslMemcached, TlsMemcached, addresses, reserve_port

TOOLS = "cat cp dump error exist flush parse ping rm slap stat top touch where".split()
CONNECTING = [("memcp", "a"), ("memcat", "a"), ("memexist", "a"), ("memtouch", "a"), ("memdump",), ("memrm", "a"),
              ("memstat",), ("memping",), ("memslap", "-e", 10), ("memflush",)]


@pytest.fixture(autouse=True)
def file_a(folder):
    (folder / "a").write_text("one")


def check_each_tool(ours, server, *flags, leave_out=None, **options):
    for name, *arguments in CONNECTING:
        if name != leave_out:
            outcome = ours(name, "-s", server.address, *flags, *arguments, **options)
            assert outcome.status == 0, outcome
            assert outcome.output == {"memcat": b"one\n", "memdump": b"a\n"}.get(name, outcome.output)


@pytest.mark.parametrize("name", TOOLS)
def test_help_names_the_tool_and_its_version(ours, name):
    outcome = ours(f"mem{name}", "--help")
    assert outcome.status == 0
    assert outcome.output.startswith(f"mem{name} v1.".encode())


def test_tls(ours, keep, certificates):
    server = keep(TlsMemcached(certificates, "server"))
    check_each_tool(ours, server, f"--tls-ca-file={certificates}/ca.pem")
    check_each_tool(ours, server, "--tls", env={"SSL_CERT_FILE": f"{certificates}/ca.pem"})
    check_each_tool(ours, server, env={"LIBMEMCACHED_OPTIONS": f"--TLS-CA-FILE={certificates}/ca.pem"})
    refused = ours("memping", "-s", server.address, "--tls")
    assert refused.status == 1 and server.address in refused.errors and "unknown authority" in refused.errors
    assert ours("memping", "-s", server.address, "--tls-no-verify").status == 0


def test_tls_name_and_client_certificate(ours, keep, certificates):
    server = keep(TlsMemcached(certificates, "other-name", "-o", f"ssl_verify_mode=2,ssl_ca_cert={certificates}/ca.pem"))
    trust, name = f"--tls-ca-file={certificates}/ca.pem", "--tls-server-name=cache.example"
    identity = f"--tls-cert-file={certificates}/client.pem", f"--tls-key-file={certificates}/client.key"
    check_each_tool(ours, server, trust, name, *identity)
    assert "not valid for the name" in ours("memping", "-s", server.address, trust, *identity).errors
    assert ours("memping", "-s", server.address, trust, name).status == 1


def test_meta(ours, tap):
    check_each_tool(ours, tap, "--meta")
    sent = b"".join(tap.streams())
    assert b"ms a 3 " in sent and b"mg a v" in sent and b"get a" not in sent


def test_password_file_over_text(ours, keep, folder):
    (folder / "logins").write_text("user:open-sesame\n")
    (folder / "right").write_text("open-sesame\r\n")
    (folder / "wrong").write_text("shut-sesame\n")
    server = keep(Memcached("-Y", folder / "logins"))
    check_each_tool(ours, server, "-u", "user", "--password-file=right")
    refused = ours("memcat", "-s", server.address, "-u", "user", "--password-file=wrong", "a")
    assert refused.status == 1 and "rejected" in refused.errors and "sesame" not in refused.errors


def test_password_file_with_sasl(ours, keep, folder):
    server = keep(SaslMemcached(folder))
    (folder / "password").write_text(server.PASSWORD)
    check_each_tool(ours, server, "-b", "-u", server.USER, "--password-file=password", leave_out="memdump")


def test_json_statistics(ours, servers):
    outcome = ours("memstat", "--json", "-s", addresses(servers))
    assert outcome.status == 0
    for entry, server in zip(json.loads(outcome.output), servers, strict=True):
        assert (entry["host"], entry["port"], entry["group"]) == (HOST, server.port, "")
        assert entry["stats"]["pid"] == server.process.pid
        assert isinstance(entry["stats"]["rusage_user"], float) and isinstance(entry["stats"]["version"], str)
    groups = json.loads(ours("memstat", "--json", "-s", servers[0].address, "settings", "slabs").output)
    assert [entry["group"] for entry in groups] == ["settings", "slabs"]
    assert groups[0]["stats"]["tcpport"] == servers[0].port


@pytest.mark.parametrize("flags, member", [((), "stats"), (("-S",), "version"), (("-alatency",), "seconds")])
def test_json_with_a_server_down(ours, server, flags, member):
    with reserve_port() as down:
        outcome = ours("memstat", "--json", *flags, "-s", f"{HOST}:{down.getsockname()[1]},{server.address}")
    dead, live = json.loads(outcome.output)
    assert outcome.status == 1 and "Connection refused" in dead["error"] and member not in dead
    assert live[member] and "error" not in live


def test_json_analysis(ours, servers):
    ours("memcp", "-s", servers[1].address, "a")
    analysis = json.loads(ours("memstat", "--json", "-a", "-s", addresses(servers)).output)
    assert analysis["servers"] == 3
    assert analysis["most_used"] == {"server": {"host": HOST, "port": servers[1].port},
                                     "bytes": servers[1].stat("bytes")}


def test_memdump_lists_every_key(ours, server):
    """`stats cachedump` stops at 2 MB a slab class, and skips the items that are in use."""
    keys = {b"%0100d" % number for number in range(30000)} | {b"100%", "é".encode()}
    with socket.create_connection((HOST, server.port)) as connection:
        connection.sendall(b"".join(b"set %s 0 0 1 noreply\r\nx\r\n" % key for key in keys) + b"mn\r\n")
        assert connection.recv(4) == b"MN\r\n"
    assert sorted(ours("memdump", "-s", server.address).output.splitlines()) == sorted(keys)


def test_memslap_counts_and_percentiles(ours, server):
    outcome = ours("memslap", "-s", server.address, "-t", "get", "-e", 200, "-c", 3)
    assert (server.stat("cmd_set"), server.stat("get_hits")) == (200, 600)
    median, tail = map(float, re.fullmatch(r"Time per call: p50 (\S+) us, p99 (\S+) us\n", outcome.errors).groups())
    assert 0 < median <= tail


@pytest.mark.parametrize("name", [start + tool for tool in TOOLS for start in ("mem", "memc")])
def test_completions(programs, name):
    share = programs.parent / "share"
    script = f"source {share}/bash-completion/completions/{name}; COMP_WORDS=({name} --he) COMP_CWORD=1\n" \
             f"_{name} {name} --he {name}; echo $COMPREPLY"
    assert subprocess.check_output(["bash", "-c", script]) == b"--help\n"
    assert (share / f"zsh/site-functions/_{name}").read_text().startswith(f"#compdef {name}\n")
    assert f"complete -c {name} " in (share / f"fish/vendor_completions.d/{name}.fish").read_text()
