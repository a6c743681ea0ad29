"""pymemcache's ElastiCache client, which shares no code with ours, accepts both mock endpoints."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

import pytest
from harness.endpoint import Endpoint, node_entries
from harness.library import PROGRAMS
from harness.processes import Daemon, run

HERE = Path(__file__).resolve().parent
SUPPORT = HERE.parent / "support"
REQUIREMENTS = HERE / "elasticache-requirements.txt"
WHEELS = HERE.parents[1] / "build/downloads/elasticache"


def pinned_wheels() -> list[str]:
    pins = REQUIREMENTS.read_text()
    return [str(wheel) for wheel in WHEELS.glob("*.whl")
            if hashlib.sha256(wheel.read_bytes()).hexdigest() in pins]


@pytest.fixture(scope="module")
def python_path():
    if len(pinned_wheels()) < REQUIREMENTS.read_text().count("--hash"):
        subprocess.run([sys.executable, "-m", "pip", "download", "--no-deps", "--only-binary=:all:",
                        "--require-hashes", "-r", REQUIREMENTS, "--dest", WHEELS], check=True)
    return os.pathsep.join(pinned_wheels())


def check_client_finds(nodes, endpoint_address, python_path):
    found = run(sys.executable, PROGRAMS / "elasticache_client.py", endpoint_address,
                env={"PYTHONPATH": python_path})
    assert sorted(found.split()) == sorted(node.address for node in nodes)
    counts = [node.stat("curr_items") for node in nodes]
    assert all(counts) and sum(counts) == 60


def test_the_python_mock(python_path, keep, servers):
    check_client_finds(servers, keep(Endpoint(servers)).address, python_path)


def test_the_c_mock(python_path, library, keep, servers, folder):
    program = folder / "c_endpoint"
    parts = "check", "endpoint", "mock", "process", "scratch", "server", "skip"
    run("cc", "-Wall", "-Wextra", "-Werror", "-D_GNU_SOURCE", f'-DCTEST_LIBDIR="{library.lib}"',
        f"-I{library.include}", f"-I{SUPPORT}", "-o", program, PROGRAMS / "c_endpoint.c",
        *(SUPPORT / f"{part}.c" for part in parts), f"-L{library.lib}", "-lmemcached", "-pthread")
    mock = Daemon([program, node_entries(servers)], lambda: mock.log().endswith("\n"),
                  env=keep(library.environment()), cwd=folder)
    check_client_finds(servers, keep(mock).log().strip(), python_path)
