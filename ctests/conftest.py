"""Fixtures, the --prefix option and the closing line."""

import contextlib
import subprocess
from pathlib import Path

import pytest

pytest.register_assert_rewrite("harness")

from harness.library import Library
from harness.postgres import Postgres
from harness.processes import public_folder
from harness.servers import Memcached
from harness.wiretap import Wiretap

CERTIFICATES_SCRIPT = Path(__file__).resolve().parent / "support/certificates.sh"


def pytest_addoption(parser):
    parser.addoption("--prefix", type=Path, help="where the library under test is installed")


def pytest_unconfigure(config):
    stats = config.pluginmanager.get_plugin("terminalreporter").stats
    passed, failed, errors = (len(stats.get(kind, [])) for kind in ("passed", "failed", "error"))
    print(f"{passed} passed, {failed + errors} failed")


@pytest.fixture
def folder():
    with public_folder() as path:
        yield path


@pytest.fixture(scope="session")
def prefix(request):
    return request.config.getoption("prefix").resolve()


@pytest.fixture(scope="session")
def library(prefix):
    with public_folder() as path:
        yield Library(prefix, path)


@pytest.fixture(scope="session")
def certificates():
    with public_folder() as path:
        subprocess.run([CERTIFICATES_SCRIPT, path], check=True)
        yield path


@pytest.fixture(scope="session")
def postgres(library):
    with public_folder() as path:
        yield Postgres(library, path)


@pytest.fixture
def keep():
    """Keeps a server running until the test ends."""
    with contextlib.ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def server(keep):
    return keep(Memcached())


@pytest.fixture
def servers(keep):
    return [keep(Memcached()) for _ in range(3)]


@pytest.fixture
def tap(keep, server):
    return keep(Wiretap(server))
