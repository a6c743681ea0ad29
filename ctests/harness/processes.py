"""Starting programs in a known environment, and stopping them."""

import contextlib
import os
import pwd
import signal
import subprocess
import tempfile
import time
from pathlib import Path

PATIENCE_SECONDS = 60

# Nothing is inherited, so the caller's LD_LIBRARY_PATH or LIBMEMCACHED cannot sway a result.
ENVIRONMENT = {
    "PATH": "/usr/bin:/bin:/usr/sbin:/sbin",
    "LANG": "C.UTF-8",
    "LIBMEMCACHED_HOST_FILE": "none",
    "PYTHONDONTWRITEBYTECODE": "1",
}


def without_root():
    """Arguments for subprocess, for programs that refuse to run as root."""
    if os.geteuid() != 0:
        return {}
    nobody = pwd.getpwnam("nobody")
    return {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


@contextlib.contextmanager
def public_folder():
    """pytest's own folders are private, and some programs run as another user."""
    with tempfile.TemporaryDirectory(prefix="consumers-") as name:
        Path(name).chmod(0o755)
        yield Path(name)


def make_unprivileged_folder(path):
    """Makes a folder that a program started with without_root() owns."""
    path.mkdir()
    if owner := without_root():
        os.chown(path, owner["user"], owner["group"])
    return path


def run(*command, env=None, status=0, timeout=PATIENCE_SECONDS, **options):
    """Returns the program's output. Any exit status but `status` fails the test."""
    done = subprocess.run(
        [str(word) for word in command], env=ENVIRONMENT | (env or {}), timeout=timeout,
        stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", **options)
    if done.returncode != status:
        raise AssertionError(
            f"{command[0]} ended with status {done.returncode}\n{done.stdout}{done.stderr}")
    return done.stdout


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.005)


class Daemon:
    """A program that runs for the length of a `with` block, which starts once it is ready."""

    def __init__(self, command, is_ready, env=None, stop_signal=signal.SIGKILL, **options):
        self._command = [str(word) for word in command]
        self._is_ready = is_ready
        self._stop_signal = stop_signal
        self._options = {"env": ENVIRONMENT | (env or {}), "cwd": "/", **options}

    def __enter__(self):
        self._log = tempfile.TemporaryFile("a+", errors="replace")
        self.process = subprocess.Popen(
            self._command, stdin=subprocess.DEVNULL, stdout=self._log, stderr=self._log,
            **self._options)
        try:
            wait_until(self._has_started, self._command[0])
        except BaseException:
            Daemon.__exit__(self)
            raise
        return self

    def __exit__(self, *_):
        self.stop()
        print(self.log(), end="")  # pytest shows it if the test failed
        self._log.close()

    def log(self):
        """All that the program has printed so far."""
        self._log.seek(0)
        return self._log.read()

    def stop(self):
        self.process.send_signal(self._stop_signal)
        self.process.wait(PATIENCE_SECONDS)

    def _has_started(self):
        if self.process.poll() is not None:
            raise RuntimeError(f"{self._command[0]} ended with status {self.process.returncode}")
        return self._is_ready()
