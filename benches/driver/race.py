"""Programs take short turns in random order, so that whatever disturbs the machine hits all alike."""

import os
import random
import statistics
import subprocess
import time
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

SECONDS_EACH = 1.0
LEAST_TURNS = 5


@dataclass
class Contender:
    command: list[str]
    # The folder of our library, or None for the system's.
    library: Path | None = None
    options: str = ""
    wall: list[float] = field(default_factory=list)
    cpu: list[float] = field(default_factory=list)
    latencies: list[int] = field(default_factory=list)

    def environment(self) -> dict[str, str]:
        return {
            "PATH": os.defpath,
            "LD_LIBRARY_PATH": str(self.library or ""),
            "LIBMEMCACHED_HOST_FILE": "none",
            "LIBMEMCACHED_OPTIONS": self.options,
        }

    def check_loaded(self, line: str) -> None:
        loaded = Path(line.strip()).resolve()
        if not (loaded.parent == self.library if self.library else loaded.name == "libmemcached.so.11.0.0"):
            raise SystemExit(f"{self.command} loaded the wrong library: {line!r}")

    def note_turn(self, line: str) -> None:
        if not line:
            raise SystemExit(f"{self.command} failed")
        cpu, *latencies = map(int, line.split())
        self.cpu.append(cpu / len(latencies))
        self.wall.append(statistics.fmean(latencies))
        self.latencies += latencies

    def percentile(self, share: float) -> float:
        return sorted(self.latencies)[int(share * len(self.latencies))]

    def speed_up(self, other: "Contender") -> tuple[float, float]:
        """How many times less wall time and CPU time than `other`, in the median turn."""
        wall = statistics.median(theirs / ours for theirs, ours in zip(other.wall, self.wall))
        return wall, statistics.median(theirs / ours for theirs, ours in zip(other.cpu, self.cpu))


def race(contenders: list[Contender]) -> None:
    with ExitStack() as stack:
        pipes = []
        for contender in contenders:
            process = stack.enter_context(subprocess.Popen(
                contender.command, env=contender.environment(), text=True, bufsize=1,
                stdin=subprocess.PIPE, stdout=subprocess.PIPE))
            assert process.stdin and process.stdout
            contender.check_loaded(process.stdout.readline())
            process.stdin.write("\n")
            process.stdout.readline()  # a turn to warm up
            pipes.append((contender, process.stdin, process.stdout))

        deadline = time.monotonic() + SECONDS_EACH * len(contenders)
        while time.monotonic() < deadline or len(contenders[0].wall) < LEAST_TURNS:
            random.shuffle(pipes)
            for contender, orders, reports in pipes:
                orders.write("\n")
                contender.note_turn(reports.readline())
