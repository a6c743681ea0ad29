"""Runs scripts through the replay program, compares transcripts and shrinks what differs."""

import os
import queue
import re
import signal
import subprocess
import time
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from tools import COMPAT, RUNNER, WORKERS, in_parallel, require

TIME_LIMIT = 60
SHRINK_SECONDS = 60
MARK = "deliberate: "
# The name under which the steps after a crash of 1.1.4 are skipped.
CRASHES = "crashes"
COUNTERS = ("increment", "decrement")


@dataclass
class Transcript:
    lines: list
    deliberate: Counter
    status: int

    @property
    def finished(self):
        return self.status == 0

    @property
    def crashed(self):
        return -self.status in (signal.SIGSEGV, signal.SIGABRT)


@dataclass
class Difference:
    script: list
    line: int
    expected: str
    got: str

    def verb(self):
        return self.script[self.line].split()[0]

    def __str__(self):
        common = len(os.path.commonprefix([self.expected, self.got]))
        start = max(0, common - 100)

        def excerpt(text):
            return "..." * bool(start) + text[start : common + 200]

        calls = [line if len(line) < 300 else line[:300] + "..." for line in self.script]
        return "\n".join(
            ["  " + call for call in calls[: self.line + 1]]
            + ["1.1.4:" + excerpt(self.expected), "ours: " + excerpt(self.got)]
        )


class Bench:
    """The replay program with one set of servers, for one script at a time."""

    def __init__(self, setup):
        self.setup = setup
        self.start_servers()

    def start_servers(self):
        self.servers = subprocess.Popen(
            [*RUNNER, self.setup.build / "servers"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        words = self.servers.stdout.readline().rstrip("\n").split("\t")
        self.addresses, self.pids = words[0::2], words[1::2]
        require(len(self.addresses) > 1, "the servers did not start")

    def run(self, installation, script, keep_items=False, environment=None):
        command = [self.setup.build / "replay", "keep" if keep_items else "empty", *self.addresses]
        try:
            done = subprocess.run(
                [*RUNNER, *command],
                input="".join(line + "\n" for line in script).encode(),
                capture_output=True,
                timeout=TIME_LIMIT,
                cwd=COMPAT / "configurations",
                env={
                    "LD_LIBRARY_PATH": str(installation.lib),
                    "LIBMEMCACHED_HOST_FILE": "none",
                    **(environment or {}),
                },
            )
            status = done.returncode
            ending = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        except subprocess.TimeoutExpired as expired:
            done, status, ending = expired, 1, "time limit"
        output, notes = ((text or b"").decode("latin-1") for text in (done.stdout, done.stderr))

        mapped, *lines = output.split("\n")
        folders = {Path(path).parent for path in mapped.split("\t") if path}
        require(folders == {installation.lib}, f"{installation.name} loaded [{mapped}] {notes}")

        marks = Counter(n[len(MARK) :] for n in notes.splitlines() if n.startswith(MARK))
        if status:
            complaints = [note for note in notes.splitlines() if not note.startswith(MARK)]
            lines[-1] += f" ENDED: {ending} {' '.join(complaints)[:300]}"
        return Transcript(lines[: len(script)], marks, status)

    def compare(self, script, environment=None):
        """
        Returns 1.1.4's transcript and the first difference, if any. An early end of ours is always
        one. The environment is for our side alone.
        """
        expected, difference = self.compare_runs(self.run, script, environment)
        # To count a blank value, or one of 2^63 or more, memcached reads on into what its memory
        # held before. Only new servers give both libraries the same past.
        if difference and any(line.startswith(COUNTERS) for line in script[: difference.line + 1]):
            return self.compare_runs(self.run_on_new_servers, script, environment)
        return expected, difference

    def run_on_new_servers(self, installation, script, environment=None):
        self.servers.communicate()
        self.start_servers()
        transcript = self.run(installation, script, environment=environment)
        pid = re.compile(rf"(?:^ |pid=|name='pid' value=')({'|'.join(self.pids)})\b")
        transcript.lines = [
            pid.sub(lambda found: f"[server {self.pids.index(found[1])}]", line)
            for line in transcript.lines
        ]
        return transcript

    def compare_runs(self, run, script, environment):
        expected = run(self.setup.reference, script)
        got = run(self.setup.ours, script, environment=environment)
        if expected.crashed and got.finished:
            survived = len(expected.lines) - 1
            expected = Transcript(expected.lines[:survived], expected.deliberate, 0)
            expected.deliberate[CRASHES] += 1
            del got.lines[survived:]
        for line, (left, right) in enumerate(zip_longest(expected.lines, got.lines, fillvalue="")):
            if left != right:
                return expected, Difference(script, line, left, right)
        if not (expected.finished and got.finished):
            last = len(expected.lines) - 1
            return expected, Difference(script, last, expected.lines[last], got.lines[last])
        return expected, None

    def shrink(self, difference, environment=None):
        """Drops ever smaller runs of lines for as long as the same kind of call still differs."""
        deadline = time.monotonic() + SHRINK_SECONDS
        size = max(1, difference.line // 2)
        while time.monotonic() < deadline:
            length_before, start = difference.line, 0
            while start < difference.line and time.monotonic() < deadline:
                script, last = difference.script, difference.line
                shorter = script[:start] + script[min(start + size, last) : last + 1]
                _, found = self.compare(shorter, environment)
                if found and found.verb() == difference.verb():
                    difference = found
                else:
                    start += size
            if size == 1 and difference.line == length_before:
                break
            size = max(1, size // 2)
        return difference


class Benches:
    """Builds the replay program, against 1.1.4 alone, and lends out benches."""

    def __init__(self, setup):
        def build_object(source):
            output = setup.build / f"replay-{source.stem}.o"
            setup.reference.compile("c", output, "-c", "-O1", "-g", "-D_GNU_SOURCE", source)
            return output

        objects = in_parallel(build_object, sorted((COMPAT / "replay").glob("*.c")))
        # -rdynamic lets the program's own clock and socket functions stand in for libc's.
        setup.reference.compile(
            "c",
            setup.build / "replay",
            "-x",
            "none",
            *objects,
            "-rdynamic",
            "-lmemcached",
            "-lmemcachedutil",
            "-lhashkit",
        )
        self.all = [Bench(setup) for _ in range(WORKERS)]
        self.idle = queue.SimpleQueue()
        for bench in self.all:
            self.idle.put(bench)

    @contextmanager
    def borrow(self):
        bench = self.idle.get()
        try:
            yield bench
        finally:
            self.idle.put(bench)

    def close(self):
        for bench in self.all:
            bench.servers.communicate()
