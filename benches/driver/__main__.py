"""Runs the races, and prints their tables in Markdown. benches/run has the usage."""

import argparse
import os
import statistics
import subprocess
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from chart import chart
from harness.servers import Memcached, TlsMemcached
from peers import race_peers
from race import Contender, race

PROGRAMS = Path(__file__).resolve().parents[1] / "programs"
CLIENT_CPU, SERVER_CPU = min(os.sched_getaffinity(0)), max(os.sched_getaffinity(0))
LOADS = 15


@dataclass
class Row:
    name: str
    workload: str
    keys: int = 1
    value_bytes: int = 100
    servers: int = 1
    options: str = ""
    has_floor: bool = False
    # What 1.1.4 lacks is measured against the nearest thing that it has: text, in the clear, a key at a time.
    meta: bool = False
    tls: bool = False
    kept: bool = False
    their_workload: str = ""


ROWS = [
    Row("get, 100 B", "get", has_floor=True),
    Row("set, 100 B", "set", has_floor=True),
    Row("get, 512 KiB", "get", value_bytes=512 << 10, has_floor=True),
    Row("set, 512 KiB", "set", value_bytes=512 << 10, has_floor=True),
    Row("mget, 100 keys", "mget", 100, has_floor=True),
    Row("mget, 100 keys of 4 KiB", "mget", 100, 4096, has_floor=True),
    Row("mget, 1,000 keys on 4 servers", "mget", 1000, servers=4, has_floor=True),
    Row("400 buffered sets and a get", "burst", 400, options="--BUFFER-REQUESTS", has_floor=True),
    Row("mget, 100 keys, binary", "mget", 100, options="--BINARY-PROTOCOL", has_floor=True),
    Row("mset, 100 keys", "mset", 100, their_workload="set"),
    Row("async-100, gets in flight", "async", 100, their_workload="gets"),
    Row("get, 100 B, meta", "get", meta=True),
    Row("set, 100 B, meta", "set", meta=True),
    Row("mget, 100 keys, meta", "mget", 100, meta=True),
    Row("get, 100 B, TLS", "get", tls=True),
    Row("get, 512 KiB, TLS", "get", value_bytes=512 << 10, tls=True, has_floor=True),
    Row("set, 512 KiB, TLS", "set", value_bytes=512 << 10, tls=True, has_floor=True),
    Row("mget, 100 keys, TLS", "mget", 100, tls=True),
    Row("page", "get_on_new_handle"),
    Row("page, kept connection", "get_on_new_handle", has_floor=True, kept=True),
    Row("page, TLS", "get_on_new_handle", tls=True),
    Row("page, TLS, kept connection", "get_on_new_handle", has_floor=True, tls=True, kept=True),
    Row("set up 100 weighted servers", "setup"),
    Row("clone 100 weighted servers", "clone"),
    Row("place 1,000 keys", "route", 1000),
    Row("80,000 pool loans, 4 threads", "pool"),
]

BINDINGS = {
    "pylibmc get_multi, 100 keys": ["/usr/bin/python3", str(PROGRAMS / "contender.py")],
    "PHP getMulti, 100 keys": ["php", str(PROGRAMS / "contender.php")],
}


def pinned(command: list[str]) -> list[str]:
    return ["taskset", "--cpu-list", str(CLIENT_CPU), *command]


class Bench:
    def __init__(self, library: Path, scratch: Path, stack: ExitStack) -> None:
        self.library, self.scratch = library, scratch
        self.plain = [stack.enter_context(Memcached()) for _ in range(4)]
        self.tls = stack.enter_context(TlsMemcached(scratch, "server"))
        for server in (*self.plain, self.tls):
            for thread in os.listdir(f"/proc/{server.process.pid}/task"):
                os.sched_setaffinity(int(thread), {SERVER_CPU})

    def command(self, row: Row, way: str, workload: str, tls: bool = False) -> list[str]:
        servers = [f"--SERVER={server.address}" for server in ([self.tls] if tls else self.plain[:row.servers])]
        options = " ".join([*servers, "--TCP-NODELAY", "--DISTRIBUTION=CONSISTENT", *row.options.split()])
        command = [str(self.scratch / "contender"), way, workload, str(row.keys), str(row.value_bytes), options]
        return command if workload == "pool" else pinned(command)

    def contenders(self, row: Row) -> list[Contender]:
        """1.1.4, ours, and perhaps bare sockets."""
        options = "--META-PROTOCOL" * row.meta + f"--TLS-CA-FILE={self.scratch}/ca.pem" * row.tls
        options += " --KEEP-CONNECTIONS=4" * row.kept
        contenders = [
            Contender(self.command(row, "library", row.their_workload or row.workload)),
            Contender(self.command(row, "library", row.workload, row.tls), self.library, options),
        ]
        if row.has_floor and row.tls:
            # Our library stores the item that OpenSSL then reads.
            contenders.append(Contender(self.command(row, "openssl", row.workload, True), self.library, options))
        elif row.has_floor:
            contenders.append(Contender(self.command(row, "bare", row.workload)))
        return contenders

    def load_costs(self, library: Path | None) -> list[float]:
        probe = Contender([str(self.scratch / "load")], library)
        samples = []
        for _ in range(LOADS):
            loaded, figures = subprocess.check_output(probe.command, env=probe.environment(), text=True).splitlines()
            probe.check_loaded(loaded)
            samples.append([float(figure) for figure in figures.split()])
        return [statistics.median(column) for column in zip(*samples)]


def figure(number: float) -> str:
    return f"{number:,.{0 if number >= 100 else 1 if number >= 10 else 2}f}"


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def print_head(*cells: str) -> None:
    print_row(*cells)
    print("|---|" + "---:|" * (len(cells) - 1))


def latency(contender: Contender) -> str:
    return " / ".join(figure(contender.percentile(share) / 1000) for share in (0.5, 0.99))


def print_race(name: str, theirs: Contender, ours: Contender, bare: Contender | None = None) -> None:
    latencies = [latency(theirs), latency(ours)]
    gains = [" / ".join(map(figure, each.speed_up(theirs))) if each else "" for each in (ours, bare)]
    print_row(name, *latencies, *gains)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("library", type=Path)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("--chart", type=Path)
    parser.add_argument("names", nargs="*", default=[""])
    arguments = parser.parse_intermixed_args()

    with ExitStack() as stack:
        bench = Bench(arguments.library.resolve(), arguments.scratch, stack)
        races = {row.name: bench.contenders(row) for row in ROWS}
        for name, command in BINDINGS.items():
            command = pinned([*command, bench.plain[0].address])
            races[name] = [Contender(command), Contender(command, bench.library)]

        bars = []
        print_head("Workload", "1.1.4, µs p50 / p99", "Ours, µs p50 / p99", "Speed-up, wall / CPU", "Bare sockets")
        for name, contenders in races.items():
            if any(part in name for part in arguments.names):
                race(contenders)
                print_race(name, *contenders)
                theirs, ours, *floor = contenders
                bars += [(name, ours.speed_up(theirs)[1], bare.speed_up(theirs)[1]) for bare in floor if "TLS" not in name]

        peers = race_peers(arguments.names, bench.library, bench.plain[0].address, pinned)
        if peers:
            print()
            print_head("Workload", "Peer, µs p50 / p99", "Ours, µs p50 / p99", "Speed-up, wall / CPU")
        for name, peer, ours in peers:
            print_row(name, latency(peer), latency(ours), " / ".join(map(figure, ours.speed_up(peer))))

        print()
        print_head("Cost", "1.1.4", "Ours")
        costs = ("dlopen, µs", "Resident after dlopen, KiB", "Heap per idle clone of 100 servers, bytes")
        for name, *amounts in zip(costs, bench.load_costs(None), bench.load_costs(bench.library)):
            print_row(name, *map(figure, amounts))

    if arguments.chart and bars:
        arguments.chart.write_text(chart(bars))


main()
