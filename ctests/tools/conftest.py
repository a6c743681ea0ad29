"""Running our tools and Debian's."""

import subprocess
from typing import NamedTuple

import pytest

from harness.processes import ENVIRONMENT, PATIENCE_SECONDS


class Outcome(NamedTuple):
    status: int
    output: bytes
    errors: str


def launch(program, *arguments, env=None, input=b"", **options):
    options.setdefault("stdout", subprocess.PIPE)
    words = [word if isinstance(word, bytes) else str(word) for word in (program, *arguments)]
    done = subprocess.run(words, env=ENVIRONMENT | (env or {}), input=input, stderr=subprocess.PIPE,
                          timeout=PATIENCE_SECONDS, **options)
    return Outcome(done.returncode, done.stdout, done.stderr.decode(errors="replace"))


@pytest.fixture(scope="session")
def programs(prefix):
    return prefix / "bin"


@pytest.fixture
def ours(programs, folder):
    return lambda name, *arguments, **options: launch(programs / name, *arguments, cwd=folder, **options)


@pytest.fixture
def debians(folder):
    return lambda name, *arguments, **options: launch(f"/usr/bin/{name}", *arguments, cwd=folder, **options)
