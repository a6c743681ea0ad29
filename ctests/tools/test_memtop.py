"""memtop's table, and its live view on a pseudo-terminal."""

import os
import re
import select
import signal
import subprocess
import termios

import pytest
from harness.processes import ENVIRONMENT, PATIENCE_SECONDS, wait_until
from harness.servers import HOST, reserve_port

SHARING = {"LIBMEMCACHED_OPTIONS": "--STATE-FILE=state"}
ENTER, RESTORE = r"\x1b\[\?1049h", r"\x1b\[\?25h\x1b\[\?7h\x1b\[\?1049l"


class LiveView:
    def __init__(self, program, folder):
        self.keyboard, self.terminal = os.openpty()
        termios.tcsetwinsize(self.terminal, (24, 120))
        self._modes, self._unread = termios.tcgetattr(self.terminal), ""
        # In a process group of its own, so that it can be stopped.
        self.process = subprocess.Popen(
            [program, "--state-file=state", "--interval=0.05"], env=ENVIRONMENT | {"TERM": "xterm"}, cwd=folder,
            stdin=self.terminal, stdout=self.terminal, stderr=self.terminal, process_group=0)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self.keyboard)
        os.close(self.terminal)

    def expect(self, pattern):
        def has_appeared():
            if select.select([self.keyboard], [], [], 0)[0]:
                self._unread += os.read(self.keyboard, 1 << 16).decode()
            if found := re.search(pattern, self._unread):
                self._unread = self._unread[found.end():]
            return found

        wait_until(has_appeared, pattern)

    def has_its_modes(self):
        return termios.tcgetattr(self.terminal) == self._modes


@pytest.fixture
def used(ours, server, folder):
    """A server with three hits and a miss on record."""
    (folder / "a").write_text("one")
    ours("memcp", "-s", server.address, "a", env=SHARING)
    ours("memcat", "-s", server.address, "a", "a", "a", "b", env=SHARING)
    return server


@pytest.fixture
def view(keep, programs, folder, used):
    view = keep(LiveView(programs / "memtop", folder))
    view.expect(ENTER)
    view.expect(f"{used.address} +up .* 75.0 ")
    assert not view.has_its_modes()
    return view


def test_once(ours, used):
    with reserve_port() as holder:
        absent = f"{HOST}:{holder.getsockname()[1]}"
        ours("memcat", "-s", absent, "a", env=SHARING)
    outcome = ours("memtop", "--state-file=state", "--once", "--interval=0.05")
    assert (outcome.status, outcome.errors) == (0, "")
    heading, *lines = (line.split(maxsplit=9) for line in outcome.output.decode().splitlines())
    rows = {line[0]: dict(zip(heading, line, strict=False)) for line in lines}
    assert [rows[used.address][name] for name in ("STATE", "REQ/S", "HIT%", "MISSED")] == ["up", "0", "75.0", "0"]
    assert re.fullmatch(r"[\d.]+[um]s", rows[used.address]["P99"])
    assert rows[absent]["STATE"].startswith("down") and "refused" in rows[absent]["LAST_ERROR"]


def test_a_pipe_gets_one_table(ours, used):
    outcome = ours("memtop", "--state-file=state", "--interval=0.05")
    assert outcome.status == 0 and "not a terminal" in outcome.errors
    assert outcome.output.count(used.address.encode()) == 1 and b"\x1b" not in outcome.output


@pytest.mark.parametrize("interval", ["0", "-1", "nan", "1e99", "soon"])
def test_a_bad_interval_is_refused(ours, interval):
    outcome = ours("memtop", "--state-file=state", "--interval", interval)
    assert outcome.status == 1 and "number of seconds" in outcome.errors


def test_the_view_follows_traffic_and_q_ends_it(view, ours, used):
    ours("memcat", "-s", used.address, "a", env=SHARING)
    view.expect(rf"{used.address} +up +[\d.]*[1-9]")
    os.write(view.keyboard, b"q")
    view.expect(RESTORE)
    assert view.process.wait(PATIENCE_SECONDS) == 0 and view.has_its_modes()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP], ids=lambda number: number.name)
def test_a_signal_restores_the_terminal(view, number):
    view.process.send_signal(number)
    view.expect(RESTORE)
    assert view.process.wait(PATIENCE_SECONDS) == -number and view.has_its_modes()


def test_it_can_be_suspended(view, used):
    view.process.send_signal(signal.SIGTSTP)
    view.expect(RESTORE)
    assert os.WIFSTOPPED(os.waitpid(view.process.pid, os.WUNTRACED)[1]) and view.has_its_modes()
    view.process.send_signal(signal.SIGCONT)
    view.expect(ENTER)
    view.expect(used.address)


def test_it_outlasts_the_file(view, ours, folder):
    (folder / "state").unlink()
    view.expect("No such file")
    assert not (folder / "state").exists()
    ours("memcat", "-s", folder / "socket", "a", env=SHARING)
    view.expect(f"{folder}/socket +down")


def test_a_small_screen_shows_trouble_first(view, ours, folder):
    ours("memcat", "-s", folder / "socket", "a", env=SHARING)
    view.expect(f"{folder}/socket +down")
    termios.tcsetwinsize(view.terminal, (4, 200))
    view.expect("and 2 more")
    termios.tcsetwinsize(view.terminal, (24, 200))
    view.expect(rf"\x1b\[4;1H{folder}/socket +down")
