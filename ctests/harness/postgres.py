"""A private PostgreSQL, which listens only on a socket in its own folder."""

import contextlib
import signal
from pathlib import Path

from .processes import Daemon, make_unprivileged_folder, run, without_root

# Debian's wrappers in /usr/bin would clear the environment.
BIN = Path("/usr/lib/postgresql/15/bin")


class Postgres:
    def __init__(self, library, folder):
        self._library = library
        self._data = make_unprivileged_folder(folder / "data")
        run(BIN / "initdb", "-D", self._data, "-U", "tester", "--auth=trust", "--no-sync",
            cwd="/", **without_root())

    @contextlib.contextmanager
    def running(self, env=None):
        command = [BIN / "postgres", "-F", "-D", self._data, "-k", self._data, "-h", ""]
        with self._library.environment() as variables, Daemon(
                command, self._is_ready, variables | (env or {}), signal.SIGINT, **without_root()):
            yield self

    def query(self, address, *statements):
        """The rows of the statements, run in one session that uses the memcached at `address`."""
        setup = ["CREATE EXTENSION IF NOT EXISTS pgmemcache",
                 f"DO $$ BEGIN PERFORM memcache_server_add('{address}'); END $$"]
        return run(BIN / "psql", "-XqAt", "-v", "ON_ERROR_STOP=1", "-P", "null=NULL",
                   "-h", self._data, "-U", "tester", "-d", "postgres",
                   *(f"--command={statement}" for statement in [*setup, *statements])).splitlines()

    def _is_ready(self):
        with contextlib.suppress(FileNotFoundError):
            return "ready" in (self._data / "postmaster.pid").read_text().split()
