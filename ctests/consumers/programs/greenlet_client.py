"""
Usage: greenlet_client.py SCENARIO

The servers are greenlets of the calling thread, so a call that does not yield never gets an answer.
"""

import select
import signal
import sys
from collections.abc import Callable
from ctypes import CDLL, c_int, c_long, c_uint32, c_void_p, create_string_buffer
from pathlib import Path

import gevent
import greenify
from c_api import BYTES, KEYED, Client, declare
from expect import expect
from gevent import socket
from gevent.event import Event
from gevent.server import StreamServer

HOST = "127.0.0.1"
TIMEOUT = "A TIMEOUT OCCURRED"
CROWD = 5
# More than the socket buffers of both ends hold.
LARGE = b"x" * (16 << 20)
HANG_SECONDS = 20

LIBRARY = CDLL("libmemcached.so.11")


def _patch() -> None:
    mappings = Path("/proc/self/maps").read_text().split()
    greenify.greenify()
    expect(greenify.patch_lib(next(path for path in mappings if "/libmemcached.so" in path)), True)


def _client(port: int, timeout_ms: int = 10000) -> Client:
    return Client.open(
        f"--SERVER={HOST}:{port} --POLL-TIMEOUT={timeout_ms} --CONNECT-TIMEOUT={timeout_ms}")


class _Cache:
    """Enough of the text protocol. `before_reply` may hold an answer back."""

    def __init__(self, before_reply: Callable[[], object] = lambda: None, listener=(HOST, 0)):
        self.items = {b"key": b"value"}
        self._before_reply = before_reply
        self._connections = []
        self._server = StreamServer(listener, self._serve)
        self._server.start()
        self.port = self._server.server_port

    def has_unread_request(self) -> bool:
        return bool(select.select(self._connections, [], [], 0)[0])

    def _serve(self, connection, _peer) -> None:
        self._connections.append(connection)
        with connection.makefile("rb") as requests:
            for line in requests:
                verb, *words = line.split()
                if verb == b"quit":
                    return
                reply = self._read(words) if verb == b"get" else self._store(verb, words, requests)
                self._before_reply()
                connection.sendall(reply)

    def _read(self, keys: list[bytes]) -> bytes:
        hits = [(key, self.items[key]) for key in keys if key in self.items]
        return b"".join(b"VALUE %s 0 %d\r\n%s\r\n" % (key, len(value), value)
                        for key, value in hits) + b"END\r\n"

    def _store(self, verb: bytes, words: list[bytes], requests) -> bytes:
        value = requests.read(int(words[3]) + 2)[:-2]
        if verb == b"add" and words[0] in self.items:
            return b"NOT_STORED\r\n"
        self.items[words[0]] = value
        return b"STORED\r\n"


def _all_at_once(call: Callable[[Client], object]) -> list[object]:
    """Nobody is answered until everybody has asked."""
    askers, everybody_asked = [], Event()

    def await_the_others() -> None:
        askers.append(gevent.getcurrent())
        if len(askers) == CROWD:
            everybody_asked.set()
        everybody_asked.wait()

    _patch()
    cache = _Cache(await_the_others)
    jobs = [gevent.spawn(call, _client(cache.port)) for _ in range(CROWD)]
    return [job.get() for job in jobs]


def gets() -> None:
    expect(_all_at_once(lambda client: client.get(b"key")), [("SUCCESS", b"value")] * CROWD)


def multi_gets() -> None:
    values = _all_at_once(lambda client: client.mget([b"absent", b"key"])[1])
    expect(values, [{b"key": b"value"}] * CROWD)


def large_set() -> None:
    _patch()
    cache = _Cache()
    expect(_client(cache.port).store("set", b"large", LARGE), "SUCCESS")
    expect(cache.items[b"large"], LARGE)


def large_get() -> None:
    _patch()
    cache = _Cache()
    cache.items[b"large"] = LARGE
    expect(_client(cache.port).get(b"large"), ("SUCCESS", LARGE))


def _listener(backlog: int) -> socket.socket:
    listener = socket.socket()
    listener.bind((HOST, 0))
    listener.listen(backlog)
    return listener


def _full_listener() -> tuple[socket.socket, socket.socket]:
    """The kernel ignores new connections until the one that fills the queue is accepted."""
    listener = _listener(0)
    return listener, socket.create_connection(listener.getsockname())


def connect() -> None:
    _patch()
    listener, _filler = _full_listener()
    gevent.spawn(_Cache, listener=listener)
    expect(_client(listener.getsockname()[1]).get(b"key"), ("SUCCESS", b"value"))


def _expect_timeout(call: Callable[[], str]) -> None:
    bystander = gevent.spawn(gevent.sleep, 0.01)
    expect(call(), TIMEOUT)
    expect(bystander.successful(), True)


def connect_timeout() -> None:
    _patch()
    listener, _filler = _full_listener()
    _expect_timeout(lambda: _client(listener.getsockname()[1], 200).get(b"key")[0])


def read_timeout() -> None:
    _patch()
    listener = _listener(1)
    _expect_timeout(lambda: _client(listener.getsockname()[1], 200).get(b"key")[0])


def write_timeout() -> None:
    _patch()
    listener = _listener(1)
    _expect_timeout(lambda: _client(listener.getsockname()[1], 200).store("set", b"large", LARGE))


def lock_wait() -> None:
    """The holder can let go between the first two tries only if the pause there yields."""
    _patch()
    tries, unread_when_let_go = [], []

    def let_go() -> None:
        unread_when_let_go.append(cache.has_unread_request())
        del cache.items[b"key"]

    def let_go_soon() -> None:
        tries.append(None if tries else gevent.spawn_later(0.05, let_go))

    cache = _Cache(let_go_soon)
    options = f"--SERVER={HOST}:{cache.port}".encode()
    handle = declare(LIBRARY, "memcached", c_void_p, BYTES)(options, len(options))
    acquire = declare(LIBRARY, "memcached_lock_acquire", c_int,
                      [*KEYED, c_long, c_uint32, c_uint32, c_void_p])
    expect(acquire(handle, b"key", 3, 30, 10000, 500, create_string_buffer(64)), 0)
    expect((len(tries), unread_when_let_go), (2, [False]))


def patched_after_connecting() -> None:
    """A thread serves the first call, which cannot yield yet. Later ones share its connection."""
    listener = _listener(1)
    client = _client(listener.getsockname()[1], 1000)
    first = gevent.get_hub().threadpool.spawn(client.get, b"key")
    answering = Event()
    answering.set()
    _Cache(answering.wait, listener)
    expect(first.get(), ("SUCCESS", b"value"))

    _patch()
    expect(client.get(b"key"), ("SUCCESS", b"value"))
    answering.clear()
    _expect_timeout(lambda: client.get(b"key")[0])


signal.alarm(HANG_SECONDS)
globals()[sys.argv[1]]()
