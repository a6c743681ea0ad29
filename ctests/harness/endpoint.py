"""A mock of ElastiCache's configuration endpoint."""

from .servers import HOST
from .wiretap import ScriptedServer

POLL = b"config get cluster"
# A name that needs no DNS server, should a client look it up.
NODE_NAME = "localhost"


def node_entries(nodes) -> str:
    return " ".join(f"{NODE_NAME}|{HOST}|{node.port}" for node in nodes)


def member_name(node) -> str:
    return f"{NODE_NAME}:{node.port}"


class Endpoint(ScriptedServer):
    def __init__(self, nodes):
        super().__init__({})
        self._version = 0
        self.announce(nodes)

    def announce(self, nodes):
        self._version += 1
        body = f"{self._version}\n{node_entries(nodes)}\n"
        self._replies[POLL] = f"CONFIG cluster 0 {len(body)}\r\n{body}\r\nEND\r\n".encode()

    def hang_up_on_polls(self):
        del self._replies[POLL]
