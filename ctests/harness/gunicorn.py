"""gunicorn on a private port."""

import contextlib
import http.client
import signal

from .processes import PATIENCE_SECONDS, without_root
from .servers import HOST, Server


class Gunicorn(Server):
    def __init__(self, folder, arguments, env):
        # A master that is killed outright leaves its workers running.
        super().__init__(
            lambda port: ["gunicorn", f"--bind={HOST}:{port}", f"--chdir={folder}", "--log-level=warning", *arguments],
            env=env, stop_signal=signal.SIGTERM, **without_root())

    def page(self, path, cookie):
        """The body of the page. Any status but 200 fails the test."""
        with contextlib.closing(http.client.HTTPConnection(HOST, self.port, PATIENCE_SECONDS)) as connection:
            connection.request("GET", path, headers={"Cookie": cookie})
            reply = connection.getresponse()
            body = reply.read().decode()
        assert reply.status == 200, body
        return body
