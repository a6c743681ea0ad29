"""Unmodified programs follow a cluster, log what happens, and show their counters."""

import contextlib
import json
import shlex

import pytest
from harness.clients import each_protocol
from harness.endpoint import Endpoint, member_name
from harness.library import INTERPRETERS, PROGRAMS
from harness.processes import PATIENCE_SECONDS, Daemon, wait_until
from harness.servers import Memcached


@pytest.fixture
def nodes(keep):
    return [keep(Memcached()) for _ in range(4)]


class Load:
    """One of the load programs, which check each answer and print each new number of servers."""

    def __init__(self, daemon, log_file):
        self._daemon = daemon
        self._log_file = log_file

    def wait_until(self, condition, what):
        def holds():
            assert self._daemon.process.poll() is None, self._daemon.log()
            return condition()
        wait_until(holds, what)

    def wait_for_counts(self, *counts):
        printed = [str(count) for count in counts]
        self.wait_until(lambda: self._daemon.log().split() == printed, f"server counts {counts}")

    def wait_for_hits(self, nodes):
        wanted = {node: node.stat("get_hits") + 100 for node in nodes}
        self.wait_until(lambda: all(node.stat("get_hits") > wanted[node] for node in nodes), "hits")

    def events(self):
        lines = [dict(field.split("=", 1) for field in shlex.split(line))
                 for line in self._log_file.read_text().splitlines()]
        assert {line["pid"] for line in lines} == {str(self._daemon.process.pid)}
        return [(line["server"], line["event"], line["cause"]) for line in lines]


@pytest.fixture
def under_load(library, folder):
    @contextlib.contextmanager
    def start(name, endpoint, protocol, *arguments, interval=1):
        program, stop_file, log_file = PROGRAMS / name, folder / "stop", folder / "client.log"
        options = f'--DISCOVERY=ELASTICACHE --DISCOVERY-INTERVAL={interval} --LOG="{log_file}"'
        command = [INTERPRETERS[program.suffix], program, endpoint.address, protocol, stop_file,
                   *arguments]
        with (library.environment() as variables,
              Daemon(command, lambda: True, variables | {"LIBMEMCACHED_OPTIONS": options}) as daemon):
            yield Load(daemon, log_file)
            stop_file.touch()
            assert daemon.process.wait(PATIENCE_SECONDS) == 0
        print(log_file.read_text(), end="")
    return start


def names(nodes):
    return ", ".join(map(member_name, nodes))


@pytest.mark.parametrize("program", ["php_load.php", "pylibmc_load.py"], ids=["php", "pylibmc"])
@each_protocol
def test_two_nodes_to_four_and_back(library, under_load, keep, nodes, program, protocol):
    if program.startswith("pylibmc"):
        library.skip_without("SASL")
    first, added = nodes[:2], nodes[2:]
    endpoint = keep(Endpoint(first))
    with under_load(program, endpoint, protocol) as load:
        load.wait_for_counts(2)
        load.wait_for_hits(first)
        endpoint.announce(nodes)
        load.wait_for_counts(2, 4)
        load.wait_for_hits(nodes)
        endpoint.announce(first)
        load.wait_for_counts(2, 4, 2)
        for node in added:
            node.stop()
        load.wait_for_hits(first)
    assert load.events() == [(endpoint.address, "list_changed", cause) for cause in (
        f"version 1: 2 servers; added {names(first)}",
        f"version 2: 4 servers; added {names(added)}",
        f"version 3: 2 servers; removed {names(added)}",
    )]


def test_php_outlives_a_node_that_dies_while_the_endpoint_fails(under_load, keep, nodes):
    *survivors, victim = nodes
    endpoint = keep(Endpoint(nodes))
    with under_load("php_load.php", endpoint, "text", "errors-allowed", interval=3600) as load:
        load.wait_for_counts(4)
        endpoint.hang_up_on_polls()
        victim.stop()
        load.wait_until(lambda: any("poll_failed" in line for line in load.events()), "a poll")
        endpoint.announce(survivors)
        load.wait_for_counts(4, 3)
        load.wait_for_hits(survivors)
    events = load.events()
    assert events[-1] == (endpoint.address, "list_changed",
                          f"version 2: 3 servers; removed {member_name(victim)}")
    assert {(server, event) for server, event, _ in events[1:-1]} == {
        (member_name(victim), "server_down"), (endpoint.address, "poll_failed"),
        (endpoint.address, "poll_resumed")}
    assert len(events) == len(set(events))


def test_php_reads_the_counters(library, server):
    [(address, stats)] = json.loads(library.script("php_counters.php", server.address)).items()
    assert address == server.address
    assert stats.pop("bytes_sent") > 0 and stats.pop("bytes_received") > 0
    assert stats == {"requests": 120, "hits": 40, "misses": 40, "errors": 0, "timeouts": 0,
                     "connects": 1, "state": "up", "last_error": "", "failovers": 0,
                     "circuits_opened": 0, "previous_hits": 0, "local_hits": 0, "missed_writes": 0}


def test_php_reads_the_counters_of_discovered_members(library, keep, servers):
    stats = json.loads(library.script("php_counters.php", keep(Endpoint(servers)).address,
                                      env={"LIBMEMCACHED_OPTIONS": "--DISCOVERY=ELASTICACHE"}))
    assert {name: (member["hits"], member["misses"]) for name, member in stats.items()} == {
        member_name(server): (server.stat("get_hits"), server.stat("get_misses"))
        for server in servers}
    assert sum(member["requests"] for member in stats.values()) == 120
