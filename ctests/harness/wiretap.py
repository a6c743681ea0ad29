"""Small servers inside the test process: one records the wire, one plays a faulty proxy."""

import contextlib
import socket
import socketserver
import threading

from .servers import HOST

# For each command that a data block follows, which word gives the block's length.
LENGTH_WORD = {"set": 4, "add": 4, "replace": 4, "append": 4, "prepend": 4, "cas": 4, "ms": 2}


class _Listener:
    """Calls serve() on a thread for each connection, for the length of a `with` block."""

    def __enter__(self):
        self._server = socketserver.ThreadingTCPServer(
            (HOST, 0), lambda connection, *_: self.serve(connection))
        self.port = self._server.server_address[1]
        self.address = f"{HOST}:{self.port}"
        self._accepting = threading.Thread(target=self._server.serve_forever, args=[0.005])
        self._accepting.start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._accepting.join()
        # Accept whatever is still in the backlog, so that no connection goes unseen.
        with contextlib.suppress(OSError):
            self._server.socket.setblocking(False)
            while True:
                self._server.process_request(*self._server.get_request())
        self._server.server_close()


class Wiretap(_Listener):
    """Relays to `server`, and records what clients send."""

    def __init__(self, server):
        self._upstream = (HOST, server.port)
        self._streams = []

    def serve(self, client):
        stream = bytearray()
        self._streams.append(stream)
        with socket.create_connection(self._upstream) as server:
            replies = threading.Thread(target=_relay, args=[server, client, bytearray()])
            replies.start()
            _relay(client, server, stream)
            replies.join()

    def streams(self):
        """Ends the recording, and gives the bytes of each connection. Clients must have left."""
        self.__exit__()
        return [bytes(stream) for stream in self._streams]

    def commands(self):
        """The same, as the names of the text and meta commands."""
        return [command for stream in self.streams() for command in _commands(stream)]


class ScriptedServer(_Listener):
    """Answers each line with the bytes that `replies` has for it, and hangs up on any other."""

    def __init__(self, replies):
        self._replies = replies

    def serve(self, client):
        with contextlib.suppress(OSError), client.makefile("rb") as requests:
            while reply := self._replies.get(requests.readline().strip()):
                client.sendall(reply)


def _relay(source, destination, record):
    source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with contextlib.suppress(OSError):
        while chunk := source.recv(1 << 16):
            record += chunk
            destination.sendall(chunk)
    with contextlib.suppress(OSError):
        destination.shutdown(socket.SHUT_WR)


def _commands(stream):
    position = 0
    while position < len(stream):
        end = stream.index(b"\r\n", position)
        words = stream[position:end].decode("latin-1").split()
        position = end + 2
        if words[0] in LENGTH_WORD:
            position += int(words[LENGTH_WORD[words[0]]]) + 2
        yield words[0]
