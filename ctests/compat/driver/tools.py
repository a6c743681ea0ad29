"""What every check needs: the two installations, the compiler, and a way to fail."""

import os
import re
import shlex
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path

COMPAT = Path(__file__).resolve().parent.parent
SONAMES = ("libmemcached.so.11", "libhashkit.so.2", "libmemcachedutil.so.2")
WORKERS = min(4, len(os.sched_getaffinity(0)))
LIBRARY_HEADER = re.compile(r"/lib(memcached|memcachedutil|hashkit)(-1\.0)?/")
COMPILERS = {
    "c": shlex.split(os.environ.get("CC", "cc")) + ["-x", "c", "-std=c99"],
    "c++": shlex.split(os.environ.get("CXX", "c++")) + ["-x", "c++", "-std=c++11"],
}
# An emulator for the programs that the compilers make, or nothing.
RUNNER = shlex.split(os.environ.get("RUNNER", ""))


class Failure(Exception):
    pass


def require(condition, message):
    if not condition:
        raise Failure(message)


def require_same(what, expected, got):
    missing, extra = sorted(set(expected) - set(got)), sorted(set(got) - set(expected))
    lines = [f"missing: {each}" for each in missing] + [f"unexpected: {each}" for each in extra]
    require(not lines, "\n".join([what] + lines))


def output_of(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    require(done.returncode == 0, f"{shlex.join(map(str, command))}\n{done.stdout}{done.stderr}")
    return done.stdout


def in_parallel(function, items):
    with ThreadPoolExecutor(WORKERS) as pool:
        return list(pool.map(function, items))


@dataclass(frozen=True)
class Installation:
    name: str
    include: Path
    lib: Path

    @property
    def has_sasl(self):
        settings = (self.include / "libmemcached-1.0/configure.h").read_text()
        return "LIBMEMCACHED_WITH_SASL_SUPPORT 1" in settings

    def compile(self, language, output, *arguments, source=None):
        """Returns the files that the compiler read, having checked where they came from."""
        with tempfile.NamedTemporaryFile("r") as dependencies:
            output_of(
                *COMPILERS[language],
                "-Wall",
                "-Wextra",
                "-Werror",
                f"-I{self.include}",
                "-MD",
                "-MF",
                dependencies.name,
                "-o",
                output,
                *(["-"] if source else []),
                *arguments,
                input=source,
            )
            rule = dependencies.read()
        used = [Path(word).resolve() for word in rule.split() if word.endswith((".h", ".hpp"))]
        strays = [
            str(path)
            for path in used
            if LIBRARY_HEADER.search(str(path))
            and not path.is_relative_to(self.include)
            and not path.is_relative_to(COMPAT)
        ]
        require(not strays, f"headers from outside {self.include}: {' '.join(strays)}")
        return used


@cache
def sysroot():
    return Path(output_of(*COMPILERS["c"], "-print-sysroot").strip() or "/")


@cache
def reference_installation():
    library = output_of(*COMPILERS["c"], f"-print-file-name={SONAMES[0]}").strip()
    require(Path(library).is_absolute(), "libmemcached 1.1.4 is missing: install libmemcached-dev")
    reference = Installation("1.1.4", sysroot() / "usr/include", Path(library).resolve().parent)
    settings = (reference.include / "libmemcached-1.0/configure.h").read_text()
    require(
        '"1.1.4"' in settings and "LIBMEMCACHED_RS" not in settings,
        "the system's libmemcached is not the original 1.1.4",
    )
    return reference


@dataclass(frozen=True)
class Setup:
    ours: Installation
    build: Path
    # How many times the usual number of random sequences to run.
    effort: float

    @property
    def reference(self):
        """Looked for on first use, so that the checks that need no 1.1.4 run without it."""
        return reference_installation()
