"""memstat reads the host's counters from a state file, and asks no server."""

import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness.processes import ENVIRONMENT
from harness.servers import HOST, addresses, reserve_port

SHARING = {"LIBMEMCACHED_OPTIONS": "--STATE-FILE=state"}
VIEWERS = [("memstat",), ("memstat", "--json"), ("memstat", "--prometheus"), ("memtop", "--once", "-i", 0.05)]


def scrape(ours):
    """The samples by series, once promtool has accepted them."""
    outcome = ours("memstat", "--state-file=state", "--prometheus")
    assert outcome.status == 0, outcome
    check = subprocess.run(["promtool", "check", "metrics"], input=outcome.output, env=ENVIRONMENT,
                           capture_output=True, check=False)
    assert (check.returncode, check.stdout + check.stderr) == (0, b"")
    samples = [line.rsplit(" ", 1) for line in outcome.output.decode().splitlines() if not line.startswith("#")]
    assert len(dict(samples)) == len(samples)
    return {series.removeprefix("memcached_client_"): float(value) for series, value in samples}


def test_totals_equal_the_servers_own(ours, servers, folder):
    keys = [f"{number}-private" for number in range(40)]
    for key in keys[:25]:
        (folder / key).write_text(key)
    assert ours("memcp", "-s", addresses(servers), *keys[:25], env=SHARING).status == 0
    before = scrape(ours)
    with ThreadPoolExecutor(8) as workers:
        reads = workers.map(lambda key: ours("memcat", "-s", addresses(servers), key, env=SHARING), keys)
        assert [read.status for read in reads] == [0] * 25 + [1] * 15

    samples = scrape(ours)
    assert all(samples[series] >= value for series, value in before.items())
    assert not any("private" in series for series in samples)
    assert sum(value for series, value in samples.items() if series.startswith("requests_total")) == 65
    for server in servers:
        label = f'server="{server.address}"'
        hits, misses, sets = (server.stat(name) for name in ("get_hits", "get_misses", "cmd_set"))
        assert samples[f"hits_total{{{label}}}"] == hits
        assert samples[f"misses_total{{{label}}}"] == misses
        assert samples[f"requests_total{{{label}}}"] == hits + misses + sets
        assert samples[f"up{{{label}}}"] == 1
        buckets = [value for series, value in samples.items() if series.startswith(f"latency_seconds_bucket{{{label}")]
        assert buckets == sorted(buckets)
        assert buckets[-1] == samples[f"latency_seconds_count{{{label}}}"] >= hits + misses + sets


def test_text_and_json_agree_and_change_nothing(ours, tap, folder):
    assert ours("memcat", "-s", tap.address, "a", "b", env=SHARING).status == 1
    contents, variables = (folder / "state").read_bytes(), {"MEMCACHED_SERVERS": tap.address}
    [entry] = json.loads(ours("memstat", "--state-file=state", "--json", env=variables).output)
    assert (entry["server"], entry["stats"]["misses"], entry["stats"]["state"]) == (tap.address, 2, "up")
    assert sum(bucket["count"] for bucket in entry["latency"]["buckets"]) >= 2
    lines = ours("memstat", "--state-file=state", env=variables).output.decode().splitlines()
    assert lines == [f"Server: {tap.address}", *(f"\t{name}: {value}" for name, value in entry["stats"].items())]
    assert (folder / "state").read_bytes() == contents
    assert len(tap.streams()) == 1


def test_an_outage_shows(ours, server, folder):
    keys = [f"{number}-key" for number in range(20)]
    for key in keys:
        (folder / key).write_text(key)
    with reserve_port() as holder:
        absent = f"{HOST}:{holder.getsockname()[1]}"
        options = {"LIBMEMCACHED_OPTIONS": "--STATE-FILE=state --FAILOVER --CIRCUIT-BREAKER"}
        assert ours("memcp", "-s", f"{absent},{server.address}", *keys, env=options).status == 0
    samples, label = scrape(ours), f'{{server="{absent}"}}'
    assert (samples[f"up{label}"], samples[f"circuits_opened_total{label}"]) == (0, 1)
    assert 0 < samples[f"missed_writes{label}"] < len(keys)


def test_odd_names_stay_text(ours, folder):
    path = f'{folder}/a"b\\c\x1b[31m\n\x9b'
    assert ours("memcat", "-s", path, "key", env=SHARING).status == 1
    assert any('a\\"b\\\\c' in series for series in scrape(ours))
    for viewer in VIEWERS:
        output = ours(*viewer, "--state-file=state").output.decode()
        assert "[31m" in output and "\x1b" not in output and "\x9b" not in output


def test_the_hosts_options_name_the_file(ours, server):
    ours("memcat", "-s", server.address, "key", env=SHARING)
    for viewer in VIEWERS[2:]:
        assert server.address.encode() in ours(*viewer, env=SHARING).output
        outcome = ours(*viewer)
        assert outcome.status == 1 and "--state-file" in outcome.errors


@pytest.mark.parametrize("viewer", VIEWERS, ids=lambda viewer: "".join(viewer[:2]))
def test_a_missing_or_foreign_file_is_an_error(ours, folder, viewer):
    (folder / "foreign").write_text("some other program's file")
    (folder / "link").symlink_to("foreign")
    os.mkfifo(folder / "pipe")
    causes = {"missing": "No such file", "foreign": "not a state file", "link": "symbolic link", "pipe": "regular"}
    for name, cause in causes.items():
        outcome = ours(*viewer, f"--state-file={name}")
        assert (outcome.status, outcome.output) == (1, b"")
        assert f"state file {name}" in outcome.errors and cause in outcome.errors
    assert sorted(path.name for path in folder.iterdir()) == ["foreign", "link", "pipe"]


@pytest.mark.parametrize("flags", ["--json --prometheus", "--analyze", "-S", "slabs", "--servers=/none"])
def test_flags_that_do_not_fit_are_refused(ours, flags):
    outcome = ours("memstat", "--state-file=state", *flags.split())
    assert outcome.status == 1 and "cannot be used with" in outcome.errors
