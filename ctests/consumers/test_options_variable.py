"""Unmodified programs gain TLS and the meta protocol from LIBMEMCACHED_OPTIONS alone."""

import re

import pytest

from harness.clients import GREETING, each_client, each_protocol, visit_twice
from harness.servers import TlsMemcached
from harness.wiretap import Wiretap

META_COMMANDS = {"mg", "ms", "md", "ma", "mn"}
# The meta protocol borrows these from the text protocol.
SHARED_COMMANDS = {"stats", "version", "quit"}
# A meta handle sends these in their classic form, because a refused `ms` deletes the old item.
CONDITIONAL_STORES = {"add", "replace", "append", "prepend", "cas"}
# And these for over twenty keys, which the server reads faster on one line.
LONG_MULTI_GETS = {"get", "gets"}
BINARY_REQUEST_MAGIC = 0x80
TLS_HANDSHAKE = 22
TLS_RECORD_TYPES = range(20, 24)


def options(*words):
    return {"LIBMEMCACHED_OPTIONS": " ".join(words)}


@pytest.fixture
def tls(library, certificates):
    library.skip_without("TLS")
    return lambda *words: options("--TLS", f"--TLS-CA-FILE={certificates}/ca.pem", *words)


@pytest.fixture
def tapped_tls_server(keep, certificates):
    def start(certificate="server", *arguments):
        server = keep(TlsMemcached(certificates, certificate, *arguments))
        return server, keep(Wiretap(server))
    return start


def assert_only_tls(tap):
    """Each connection opened with a handshake, and every byte lies within a TLS record."""
    assert tap.streams()
    for stream in tap.streams():
        assert stream[0] == TLS_HANDSHAKE
        assert b"greeting" not in stream and b"visitor" not in stream
        position = 0
        while position < len(stream):
            assert stream[position] in TLS_RECORD_TYPES and stream[position + 1] == 3
            position += 5 + int.from_bytes(stream[position + 3:position + 5], "big")


def assert_only_meta(commands):
    rest = set(commands) - SHARED_COMMANDS - CONDITIONAL_STORES - LONG_MULTI_GETS
    assert {"mg", "ms", "md"} <= rest <= META_COMMANDS


@each_client
@each_protocol
def test_tls(library, tapped_tls_server, tls, client, protocol):
    server, tap = tapped_tls_server()
    library.script(client, "everyday", tap.address, protocol, env=tls())
    assert server.value("greeting") == GREETING
    assert_only_tls(tap)


@each_client
def test_tls_with_a_server_name(library, tapped_tls_server, tls, client):
    server, _ = tapped_tls_server("other-name")
    library.script(client, "everyday", server.address, env=tls("--TLS-SERVER-NAME=cache.example"))
    assert server.value("greeting") == GREETING


@each_client
@pytest.mark.parametrize("certificate, reason", [
    ("expired", "expired"),
    ("other-name", "name"),
    ("untrusted", "authority|issuer"),
    ("self-signed", "authority|issuer|self-signed"),
])
def test_tls_refuses_a_certificate(library, tapped_tls_server, tls, client, certificate, reason):
    server, tap = tapped_tls_server(certificate)
    message = library.script(client, "refused", tap.address, env=tls())
    assert re.search(reason, message, re.IGNORECASE)
    assert server.stat("cmd_set") == server.stat("cmd_get") == 0
    assert_only_tls(tap)


def test_tls_for_php_sessions(library, tapped_tls_server, tls):
    server, tap = tapped_tls_server()
    visit_twice(library, server, tap.address, env=tls())
    assert_only_tls(tap)


def test_tls_for_pgmemcache(postgres, tapped_tls_server, tls):
    server, tap = tapped_tls_server()
    with postgres.running(tls()):
        rows = postgres.query(tap.address, "SELECT memcache_set('greeting', 'hello')",
                              "SELECT memcache_get('greeting')")
    assert rows == ["t", "hello"]
    assert server.value("greeting") == b"hello"
    assert_only_tls(tap)


@each_client
def test_meta(library, server, tap, client):
    library.script(client, "everyday", tap.address, env=options("--META-PROTOCOL"))
    assert server.value("greeting") == GREETING
    assert_only_meta(tap.commands())


@each_client
def test_meta_over_tls(library, tapped_tls_server, tls, client):
    # The tap cannot read TLS, but with -vv the server logs each command.
    server, tap = tapped_tls_server("server", "-vv")
    library.script(client, "everyday", tap.address, env=tls("--META-PROTOCOL"))
    assert_only_meta(re.findall(r"(?m)^<\d+ (?!new |connection |server )(\w+)", server.log()))
    assert server.value("greeting") == GREETING
    assert_only_tls(tap)


def test_meta_for_php_sessions(library, server, tap):
    visit_twice(library, server, tap.address, "memcached.sess_binary_protocol=0",
                env=options("--META-PROTOCOL"))
    assert_only_meta(tap.commands())


def test_meta_yields_to_php_sessions_choice_of_binary(library, server, tap):
    visit_twice(library, server, tap.address, env=options("--META-PROTOCOL"))
    assert {stream[0] for stream in tap.streams()} == {BINARY_REQUEST_MAGIC}


@each_client
@pytest.mark.parametrize("before, misspelt", [("", "--TSL"), ("--META-PROTOCOL ", "--TLS-CA-FIEL")])
def test_a_misspelt_word_sends_nothing(library, tap, client, before, misspelt):
    message = library.script(client, "refused", tap.address, env=options(before + misspelt))
    assert misspelt in message
    assert tap.streams() == []
