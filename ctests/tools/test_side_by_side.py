"""The same command lines on our tools and Debian's: the same output, status, files and stored items."""

import re
import shlex
import shutil
import socket

import pytest

from harness.servers import HOST, Memcached, SaslMemcached, addresses, reserve_port

FILES = {"a": b"one\n", "b": b"two", "empty": b"", "sub/c": bytes(range(256)) * 300}

# Each script starts with `a` and `b` stored. DOWN is a server that refuses connections.
SCRIPTS = """
memccat a; memccat b a; memccat missing; memccat a missing b; memccat
memccat -v a b; memccat -d a; memccat -F a; memccat -vF a; memccat a -v; memccat -- a
memccat -q a; memccat -qv a; memccat -vq a; memccat -q -f out a; memccat -f out2 a b
memccat --file=out -v -F a; memccat -fout2 -F b; memccat --file=- a
memccp -v sub/c empty; memccat c empty; memccat c --file; memccat --file -- empty
memccat -b a; memccat -B -n -N a; memccat -b missing
memccat --verb a; memccat --bin --fl a; memccat --t --n a; memccat --pass=x a; memccat --b a; memccat --nothing a
memccat -u user a; memccat -s DOWN a; memccat -s DOWN -s SERVERS a; memccat --servers=SERVERS a; memccat -s
memccp -H md5 sub/c a; memccat -H MD5 c; memccp --hash=murmur3 b; memccp -H crc empty
memccp -H nonsense sub/c; memccp -H custom a; memccp -H default b
memccp -v --relative sub/c ./a; memccp -v --absolute sub/../b; memccp -v -+ ./b -. ./a; memccp -v ./a -/ b -+ empty
memccp -A a; memccp --add empty; memccp -R sub/c; memccp --replace a; memccp; memccp nothing a
memccp empty -R; memccp -R sub/c -S sub/c; memccp -A -R b; memccp -R -A a
memccp a -F 3 b -F 4294967295 empty -F 7; memccp -F 4294967297 sub/c; memccp -F 12x a; memccp -F 2 -- b
memccp -e 1000 a; memccp -e -1 b; memccp empty --expire=2000 sub/c
memccp -v -; memccat -; memccp -B -v sub/c empty; memccp -b -F 9 a; memccp -s DOWN a; memccp -q nothing
memcexist a; memcexist a b; memcexist a missing; memcexist -v a; memcexist -b a; memcexist -q missing; memcexist
memctouch -e 1000 a; memctouch missing; memctouch -e 500 b; memctouch b; memctouch -b -e 2000 a missing; memctouch
memcrm a; memcrm a; memcrm -e 5 b; memcrm -v -e 0 missing b; memcrm; memcrm -s DOWN a
memcrm -b a; memcrm -B b missing
memcflush; memccat a
memcflush -b stray; memcflush -s DOWN
memcflush -e 1000 -v; memccat a
memcping; memcping -v stray; memcping -s DOWN; memcping -q -s SERVERS,DOWN
memcdump; memcdump -v; memcdump --b; memcdump -q; memcdump -s DOWN
memcrm b; memcdump -q -f keys
memcerror 0 16; memcerror -v 31 1; memcerror -q 2; memcerror 1 49 48; memcerror 4294967297; memcerror 7up; memcerror
memcparse --SERVER=localhost; memcparse '--SERVER=localhost:11 --BINARY-PROTOCOL' --NOREPLY; memcparse
memcparse --NOTHING; memcparse --SERVER=localhost -v; memcparse --
memcstat; memcstat -q; memcstat -b; memcstat settings; memcstat sizes nonsense; memcstat -A sizes sizes; memcstat -s DOWN
memcstat -S; memcstat -v -S; memcstat -S -a; memcstat -S -s DOWN; memcstat --server-v; memcstat -A items -A sizes
memcstat -a; memcstat --analyze=default -v; memcstat -a nonsense; memcstat -a -s DOWN
memcstat -a latency; memcstat --analyze=latency --iterations 5; memcstat -alatency --it=1
memcslap -e 50 -F; memcslap -v -F -e 20 -c 2 -t get; memcslap -t mget -e 30 -l 5; memcslap -q -e 10; memcflush
memcslap -b -R -e 10; memcslap -B -c 0 -e 10; memcslap -t put -e 10; memcflush
memccat -V; memcstat --version; memcslap --vers; memccp -V; memcerror -V; memcping -V; memcdump -V
""".strip().splitlines()


def comparable(name, output):
    """Figures that vary between runs keep their place but lose their digits."""
    if name == "memcslap":
        return re.sub(rb"\d\.\d{3} seconds", b"#", output)
    if name == "memcstat":
        return re.sub(rb"\d+", b"#", output)
    return sorted(output.splitlines()) if name == "memcdump" else output


def contents(server):
    """Each key with its flags, its value, and its lifetime to the nearest hundred seconds."""
    keys = ["a", "b", "c", "empty", "-", "./a", "./b", "sub/c"]
    items = {}
    with socket.create_connection((HOST, server.port)) as connection, connection.makefile("rb") as reply:
        for key in keys:
            connection.sendall(f"mg {key} v f t\r\n".encode())
            if (words := reply.readline().split())[0] == b"VA":
                items[key] = words[2], round(int(words[3][1:]), -2), reply.read(int(words[1]) + 2)
    return items


def transcript(tool, script, servers, folder):
    for child in folder.iterdir():
        shutil.rmtree(child) if child.is_dir() else child.unlink()
    (folder / "sub").mkdir()
    for name, data in FILES.items():
        (folder / name).write_bytes(data)
    env = {"MEMCACHED_SERVERS": addresses(servers)}
    lines = []
    with reserve_port() as down:
        script = script.replace("DOWN", f"{HOST}:{down.getsockname()[1]}").replace("SERVERS", addresses(servers))
        for number, command in enumerate(f"memcflush; memccp a b; {script}".split(";")):
            name, *arguments = shlex.split(command)
            status, output, _ = tool(name, *arguments, env=env, input=b"piped")
            lines.append((number, name, status, comparable(name, output), [contents(server) for server in servers]))
    return lines + sorted((path.name, path.read_bytes()) for path in folder.rglob("*") if path.is_file())


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("script", SCRIPTS)
def test_script(script, count, ours, debians, keep, folder):
    # Debian's memcdump lists only the items that the maintainer thread has not yet moved.
    servers = [keep(Memcached("-o", "no_lru_maintainer")) for _ in range(count)]
    expected = transcript(debians, script, servers, folder)
    assert transcript(ours, script, servers, folder) == expected


@pytest.mark.parametrize("name", "cat cp dump error exist flush ping rm slap stat touch".split())
def test_every_flag_is_there(name, ours, debians):
    def flags(outcome):
        assert outcome.status == 0
        return set(re.findall(rb"(?m)^\s*(?:(-\S)[|,] ?)?(--[a-z-]+)", outcome.output))

    expected = flags(debians(f"memc{name}", "--help"))
    assert len(expected) >= 5
    assert flags(ours(f"mem{name}", "--help")) >= expected


def test_no_servers(ours, debians):
    for tool in ours, debians:
        assert [tool(name, "a")[:2] for name in ("memccat", "memcrm", "memcstat", "memcflush")] == [(1, b"")] * 4


@pytest.mark.parametrize("name", "cat cp dump exist flush ping rm slap stat touch".split())
def test_no_servers_are_reported_in_the_same_words(name, ours, debians, folder):
    (folder / "a").write_text("one")
    mine, theirs = ours(f"memc{name}", "a"), debians(f"memc{name}", "a")
    assert mine.status == theirs.status == 1
    assert mine.errors.splitlines()[0] == theirs.errors.strip() == "No servers provided."
    assert "--servers" in mine.errors


def test_no_servers_are_not_reported_under_quiet(ours, debians):
    assert ours("memcflush", "-q") == debians("memcflush", "-q") == (1, b"", "")


@pytest.mark.parametrize("name", "cat cp dump error exist flush ping rm slap stat touch".split())
def test_help_opens_with_the_same_line(name, ours, debians):
    assert ours(f"memc{name}", "--help").output.splitlines()[0] == debians(f"memc{name}", "-h").output.splitlines()[0]


def test_server_versions_go_to_standard_error(ours, debians, servers):
    flags = "-S", f"--servers={addresses(servers)}"
    assert ours("memcstat", *flags) == debians("memcstat", *flags)


def test_sasl(ours, debians, keep, folder):
    server = keep(SaslMemcached(folder))
    (folder / "a").write_text("one")
    for tool in ours, debians:
        login = "-b", "-s", server.address, "-u", server.USER, "-p"
        assert tool("memccp", *login, server.PASSWORD, "a") == (0, b"", "")
        assert tool("memccat", *login, server.PASSWORD, "a")[:2] == (0, b"one\n")
        assert tool("memccat", *login, "-wrong", "a")[:2] == (1, b"")
        assert tool("memcrm", *login, server.PASSWORD, "a")[:2] == (0, b"")
        assert [tool("memcping", *login[1:], password).status for password in (server.PASSWORD, "wrong")] == [0, 1]
