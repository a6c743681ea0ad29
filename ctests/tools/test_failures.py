"""Errors name their server and cause, and nothing that a server says can steer a terminal."""

import contextlib
import json
import os
import pty
import re
import socket
import subprocess
import threading
import tty

import pytest

from harness.processes import ENVIRONMENT
from harness.servers import HOST, reserve_port

TITLE = b"\x1b]0;title\x07\xc2\x9b\x9b\x7f"
CONTROL_CODE = re.compile(rb"[\x00-\x08\x0b-\x1f\x7f\x9b]")


def on_terminal(command, stream="stdout"):
    """What a program writes to one of its streams, when that is a terminal."""
    reader, terminal = pty.openpty()
    tty.setraw(terminal)
    with subprocess.Popen(command, env=ENVIRONMENT | {"TERM": "xterm"}, **{stream: terminal}):
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):  # how a terminal ends
            while chunk := os.read(reader, 4096):
                shown += chunk
    os.close(reader)
    return shown


@contextlib.contextmanager
def server_saying(reply):
    """Gives its version, and then `reply`."""
    def serve():
        with listener.accept()[0] as connection, connection.makefile("rb") as requests:
            for request, answer in zip(requests, [b"VERSION 1.6.18\r\n", reply]):
                connection.sendall(answer)

    with socket.create_server((HOST, 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"{HOST}:{listener.getsockname()[1]}"


@pytest.mark.parametrize("command", [
    "memcat a", "memcp a", "memcp -B a", "memdump", "memexist a", "memflush", "memping", "memrm a", "memtouch a",
    "memslap -e 5", "memslap -e 5 -t mget", "memslap -F", "memstat", "memstat -S", "memstat -a", "memstat -a latency"])
def test_a_server_that_is_down(ours, folder, command):
    (folder / "a").touch()
    with reserve_port() as down:
        address = f"{HOST}:{down.getsockname()[1]}"
        outcome = ours(*command.split(), "-s", address)
    assert outcome.status == 1
    assert re.search(rf"^{command.split()[0]}: .*{address}: .*Connection refused", outcome.errors, re.M)


@pytest.mark.parametrize("command, cause", [
    ("memcp -A a a", "ADDRESS: NOT STORED"),
    ("memcp large", "ADDRESS: ITEM TOO BIG"),
    ("memcp missing", "cannot read missing: No such file"),
    ("memcp .", "Is a directory"),
    ("memcp -F x a", "not a decimal number"),
    ("memcat -v missing", "ADDRESS: NOT FOUND"),
    ("memcat -f nowhere/out stored", "cannot write to nowhere/out: No such file"),
    ("memcat -f /dev/full stored", "No space left"),
    ("memcat -u user --password-file=missing a", "cannot read missing"),
    ("memrm -e 5 stored", "cannot delay a delete"),
    ("memslap -U -t get", "UDP cannot read"),
    ("memslap -e 999999999999999999", "no memory"),
    ("memstat nonsense", "ADDRESS: INVALID ARGUMENTS, the server does not know"),
    ("memping -s host:99999999999999999999999", "a number is too large"),
])
def test_the_cause_is_named(ours, server, folder, command, cause):
    env = {"MEMCACHED_SERVERS": server.address}
    for name, size in ("a", 1), ("stored", 1), ("large", 2 << 20):
        (folder / name).write_bytes(b"x" * size)
    ours("memcp", "stored", env=env)
    outcome = ours(*command.split(), env=env)
    assert outcome.status == 1
    assert cause.replace("ADDRESS", server.address) in outcome.errors


def test_bad_options_in_the_environment(ours, server):
    outcome = ours("memflush", "-s", server.address, env={"LIBMEMCACHED_OPTIONS": "--TSL"})
    assert outcome.status == 1 and '"--TSL" is not an option' in outcome.errors
    assert server.stat("cmd_flush") == 0


def test_a_miss_leaves_the_file_alone(ours, server, folder):
    (folder / "out").write_text("kept")
    assert ours("memcat", "-s", server.address, "-f", "out", "missing") == (1, b"", "")
    assert (folder / "out").read_text() == "kept"


@pytest.mark.parametrize("command", ["memcat a", "memcp -v a", "memdump", "memstat", "memstat --json", "memslap -e 5"])
def test_a_closed_pipe(ours, server, folder, command):
    (folder / "a").touch()
    ours("memcp", "-s", server.address, "a")
    reader, writer = os.pipe()
    os.close(reader)
    outcome = ours(*command.split(), "-s", server.address, stdout=writer)
    os.close(writer)
    assert (outcome.status, outcome.errors) == (141, "")


def test_keys_on_a_terminal_and_in_a_pipe(ours, programs, server, folder):
    for name in TITLE, b"two\nlines":
        (folder / os.fsdecode(name)).write_bytes(TITLE)
        assert ours("memcp", "-b", "-s", server.address, name).status == 0
    shown = on_terminal([programs / "memdump", "-s", server.address])
    assert sorted(shown.splitlines()) == [rb"\x1b]0;title\x07\xc2\x9b\x9b\x7f", rb"two\x0alines"]
    assert sorted(ours("memdump", "-s", server.address).output.splitlines()) == [TITLE, rb"two\x0alines"]
    assert on_terminal([programs / "memcat", "-b", "-s", server.address, TITLE]) == TITLE + b"\n"


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_statistics_on_a_terminal(programs, flags):
    with server_saying(b"STAT %s %s\r\nEND\r\n" % (TITLE, TITLE)) as address:
        shown = on_terminal([programs / "memstat", "-s", address, *flags])
    assert shown.count(b"title") == 2 and not CONTROL_CODE.search(shown)
    if flags:
        assert list(json.loads(shown)[0]["stats"]) == [TITLE.decode(errors="replace")]


def test_a_servers_error_on_a_terminal(programs):
    with server_saying(b"SERVER_ERROR %s\r\n" % TITLE) as address:
        shown = on_terminal([programs / "memstat", "-s", address], "stderr")
    assert b"title" in shown and not CONTROL_CODE.search(shown)


def test_memslap_draws_progress_only_on_a_terminal(ours, programs, server):
    arguments = "-s", server.address, "-e", "300"
    assert b"/300" in on_terminal([programs / "memslap", *arguments], "stderr")
    assert "/300" not in ours("memslap", *arguments).errors
