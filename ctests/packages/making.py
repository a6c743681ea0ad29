"""Running the project's own build commands, with the caller's environment, where cargo's and pip's settings are."""

import os
import re
import subprocess
from pathlib import Path

from harness.processes import run

ROOT = Path(__file__).resolve().parents[2]
VERSION = re.search(r'^version = "(.*)"', (ROOT / "Cargo.toml").read_text(), re.MULTILINE)[1]


def build(*command):
    environment = {name: value for name, value in os.environ.items() if name != "MAKEFLAGS"}
    subprocess.run([str(word) for word in command], cwd=ROOT, env=environment, umask=0o022, check=True)


def newest_glibc_needed(path):
    versions = re.findall(r"Name: GLIBC_(\S+)", run("readelf", "--version-info", path))
    return max(tuple(map(int, version.split("."))) for version in versions)


def needed_libraries(path):
    return re.findall(r"Shared library: \[(.*)\]", run("readelf", "--dynamic", path))
