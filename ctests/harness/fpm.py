"""PHP-FPM on a private port, and as much FastCGI as it takes to ask for a page."""

import signal
import socket
import struct

from .processes import PATIENCE_SECONDS
from .servers import HOST, Server

BEGIN_REQUEST, END_REQUEST, PARAMS, STDIN, STDOUT, STDERR = 1, 3, 4, 5, 6, 7
HEADER = struct.Struct(">BBHHBx")
RESPONDER = struct.pack(">HB5x", 1, 0)


def record(kind, body=b""):
    return HEADER.pack(1, kind, 1, len(body), 0) + body


def parameter(name, value):
    name, value = name.encode(), str(value).encode()
    return struct.pack(">II", len(name) | 1 << 31, len(value) | 1 << 31) + name + value


class PhpFpm(Server):
    def __init__(self, folder, workers, pool_lines, env, host_file="none"):
        def command(port):
            config = folder / "php-fpm.conf"
            config.write_text("\n".join([
                "[global]", f"error_log = {folder}/php-fpm.log",
                "[pages]", f"listen = {HOST}:{port}", "pm = static", f"pm.max_children = {workers}",
                f'env[LIBMEMCACHED_HOST_FILE] = "{host_file}"', *pool_lines, ""]))
            return ["php-fpm8.2", "--nodaemonize", "--allow-to-run-as-root", "--fpm-config", config]

        # A master that is killed outright leaves its workers running.
        super().__init__(command, env=env, stop_signal=signal.SIGTERM)

    def page(self, script, query):
        """The body of the page. Anything that PHP logs for it fails the test."""
        variables = {"SCRIPT_FILENAME": script, "REQUEST_METHOD": "GET", "QUERY_STRING": query}
        parameters = b"".join(parameter(*pair) for pair in variables.items())
        streams = {STDOUT: b"", STDERR: b""}
        with (socket.create_connection((HOST, self.port), PATIENCE_SECONDS) as connection,
              connection.makefile("rb") as reply):
            connection.sendall(record(BEGIN_REQUEST, RESPONDER) + record(PARAMS, parameters)
                               + record(PARAMS) + record(STDIN))
            while True:
                _, kind, _, length, padding = HEADER.unpack(reply.read(HEADER.size))
                if kind == END_REQUEST:
                    break
                streams[kind] += reply.read(length + padding)[:length]
        assert streams[STDERR] == b""
        return streams[STDOUT].partition(b"\r\n\r\n")[2].decode()
