"""Private servers on 127.0.0.1."""

import socket
import ssl

from .processes import PATIENCE_SECONDS, Daemon, run, without_root

HOST = "127.0.0.1"


def reserve_port(port=0):
    """
    A socket that is bound but not listening. A server that sets SO_REUSEADDR can still listen
    there, yet the kernel offers the port to nobody else, even after that server has stopped.
    """
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind((HOST, port))
    return holder


def addresses(servers):
    return ",".join(server.address for server in servers)


class Server(Daemon):
    def __init__(self, command_for_port, port=0, **options):
        self._holder = reserve_port(port)
        self.port = self._holder.getsockname()[1]
        self.address = f"{HOST}:{self.port}"
        super().__init__(command_for_port(self.port), self._is_listening, **options)

    def __exit__(self, *_):
        super().__exit__()
        self._holder.close()

    def _is_listening(self):
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0


class Memcached(Server):
    """A memcached, and a view of its contents that does not go through the library."""

    def __init__(self, *arguments, **options):
        super().__init__(lambda port: ["memcached", "-l", HOST, "-p", port, "-t", 1, *arguments],
                         **without_root(), **options)

    def value(self, key):
        """The bytes stored under `key`, or None."""
        with self._connect() as connection, connection.makefile("rb") as reply:
            connection.sendall(f"get {key}\r\n".encode())
            words = reply.readline().split()
            return None if words == [b"END"] else reply.read(int(words[3]))

    def stat(self, name):
        with self._connect() as connection, connection.makefile("r") as reply:
            connection.sendall(b"stats\r\nquit\r\n")
            return next(int(line.split()[2]) for line in reply if line.startswith(f"STAT {name} "))

    def _connect(self):
        return socket.create_connection((HOST, self.port), PATIENCE_SECONDS)


class TlsMemcached(Memcached):
    """Speaks only TLS, with one of the certificates that support/certificates.sh makes."""

    def __init__(self, certificates, name, *arguments):
        base = certificates / name
        super().__init__("-Z", "-o", f"ssl_chain_cert={base}.pem,ssl_key={base}.key", *arguments)

    def _connect(self):
        # Tests also look into servers whose certificates are bad on purpose.
        context = ssl.create_default_context()
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
        return context.wrap_socket(super()._connect())


class SaslMemcached(Memcached):
    USER = "tester"
    PASSWORD = "test-password"

    def __init__(self, folder):
        database = folder / "sasl.db"
        (folder / "memcached.conf").write_text(f"mech_list: plain\nsasldb_path: {database}\n")
        run("sh", "-c", 'echo "$1" | saslpasswd2 -p -c -a memcached -f "$2" "$3"',
            "sh", self.PASSWORD, database, self.USER)
        run("chmod", "a+r", database, folder / "memcached.conf")
        super().__init__("-S", env={"SASL_CONF_PATH": str(folder)})


class Nutcracker(Server):
    """twemproxy in front of `backends`. It keeps a dead one in its ring."""

    def __init__(self, backends, folder):
        self._stats_holder = reserve_port()

        def command(port):
            members = "".join(f"    - {backend.address}:1 backend{number}\n"
                              for number, backend in enumerate(backends))
            config = folder / "nutcracker.yml"
            config.write_text(f"pool:\n  listen: {HOST}:{port}\n  hash: md5\n  servers:\n{members}")
            return ["nutcracker", "-c", config, "-o", folder / "nutcracker.log",
                    "-p", folder / "nutcracker.pid",
                    "-a", HOST, "-s", self._stats_holder.getsockname()[1]]

        super().__init__(command)

    def __exit__(self, *_):
        super().__exit__()
        self._stats_holder.close()
