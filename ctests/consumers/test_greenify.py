"""Under greenify, a call that waits lets other greenlets run, and still times out."""

import hashlib
import platform
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from harness.processes import public_folder

HERE = Path(__file__).resolve().parent
REQUIREMENTS = HERE / "greenify-requirements.txt"
WHEELS = HERE.parents[1] / "build/downloads/greenify"


def sound_wheels() -> list[Path]:
    pins = REQUIREMENTS.read_text()
    return [wheel for wheel in WHEELS.glob("*.whl")
            if hashlib.sha256(wheel.read_bytes()).hexdigest() in pins]


@pytest.fixture(scope="module")
def modules():
    """A folder with greenify and gevent in it."""
    if (platform.machine(), sys.version_info[:2]) != ("x86_64", (3, 11)):
        pytest.skip("the pinned wheels are for Python 3.11 on x86-64")
    if len(sound_wheels()) < REQUIREMENTS.read_text().count("--hash"):
        # With the caller's environment, where pip's own settings are.
        subprocess.run([sys.executable, "-m", "pip", "download", "--no-deps", "--only-binary=:all:",
                        "--require-hashes", "-r", REQUIREMENTS, "--dest", WHEELS], check=True)
    with public_folder() as folder:
        for wheel in sound_wheels():
            with zipfile.ZipFile(wheel) as archive:
                archive.extractall(folder)
        yield folder


@pytest.mark.parametrize("scenario", [
    "gets", "multi_gets", "large_set", "large_get", "connect", "connect_timeout", "read_timeout",
    "write_timeout", "lock_wait", "patched_after_connecting",
])
def test_calls_yield(library, modules, scenario):
    library.script("greenlet_client.py", scenario, env={"PYTHONPATH": str(modules)})
