"""Running a program on the library under test, with proof that it loaded no other."""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

import pytest

from . import processes

PROGRAMS = Path(__file__).resolve().parents[1] / "consumers/programs"
INTERPRETERS = {".py": "/usr/bin/python3", ".php": "/usr/bin/php8.2", ".pl": "/usr/bin/perl"}
# Debian's build of this binding gets libsasl2 only through the library.
NEED_SASL = {"pylibmc_client.py"}

# The digit leaves out Perl's binding, which is called libmemcached.so.
LOADED = re.compile(r"calling init: (.*/lib(?:memcached|memcachedutil|hashkit)\.so\.\d.*)")


class Library:
    def __init__(self, prefix, folder):
        """Works on a copy in `folder`, since other users may be unable to reach `prefix`."""
        self.prefix = folder
        self.lib = folder / "lib"
        self.include = folder / "include"
        shutil.copytree(prefix / "lib", self.lib, symlinks=True,
                        ignore=shutil.ignore_patterns("*.a"))
        shutil.copytree(prefix / "include", self.include)
        processes.run("chmod", "-R", "a+rX", folder)

    def skip_without(self, feature):
        settings = (self.include / "libmemcached-1.0/configure.h").read_text()
        if f"LIBMEMCACHED_WITH_{feature}_SUPPORT 0" in settings:
            pytest.skip(f"built without {feature}")

    @contextlib.contextmanager
    def environment(self):
        """Gives the variables to start a program with, and afterwards reads the loader's trace."""
        with tempfile.TemporaryDirectory(dir=self.prefix) as name:
            traces = Path(name)
            traces.chmod(0o1777)
            yield {
                "LD_LIBRARY_PATH": str(self.lib),
                "LIBMEMCACHED_HOST_FILE": "none",
                "LD_DEBUG": "files",
                "LD_DEBUG_OUTPUT": str(traces / "loader"),
            }
            loaded = {Path(path).resolve()
                      for trace in traces.iterdir() for path in LOADED.findall(trace.read_text())}
        if {path.parent for path in loaded} != {self.lib.resolve()}:
            raise AssertionError(f"wanted the library under test, but loaded {loaded or None}")

    def run(self, *command, env=None, **options):
        with self.environment() as variables:
            return processes.run(*command, env=variables | (env or {}), **options)

    def script(self, name, *arguments, **options):
        """Runs one of the scripts in programs/, which check their own results."""
        path = PROGRAMS / name
        if name in NEED_SASL:
            self.skip_without("SASL")
        return self.run(INTERPRETERS[path.suffix], path, *arguments, **options)
