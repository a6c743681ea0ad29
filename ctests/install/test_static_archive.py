"""The static archive keeps to its own names, and so can share a program with anything."""

import shutil
import subprocess
from pathlib import Path

import pytest
from harness.processes import run
from harness.servers import TlsMemcached

PROGRAMS = Path(__file__).resolve().parent / "static"


@pytest.fixture
def link(prefix, folder):
    def link(source, before=(), after=()):
        run("cc", "-Wall", "-Wextra", "-Werror", "-fno-builtin", f"-I{prefix}/include", "-o", folder / "program",
            PROGRAMS / source, *before, prefix / "lib/libmemcached.a", *after, "-lsasl2", "-lpthread", "-ldl", "-lm")
        return folder / "program"

    return link


def test_defines_what_the_shared_library_exports(prefix):
    def names(*arguments):
        return set(run("nm", "--defined-only", "--extern-only", "--format=just-symbols", *arguments).split())

    exports = names("--dynamic", prefix / "lib/libmemcached.so.11")
    assert "memcached_get" in exports
    assert names(prefix / "lib/libmemcached.a") == exports


def test_program_keeps_the_systems_libm(link):
    assert run(link("libm.c")) == "sqrt: EDOM\nfmod: EDOM\n"


def test_beside_other_rust_code(link, folder):
    other = folder / "libother.a"
    # With the caller's environment, where rustup's settings are.
    subprocess.run([shutil.which("rustc"), "--edition=2021", "--crate-type=staticlib", "-o", other,
                    PROGRAMS / "other.rs"], check=True)
    for order in {"before": [other]}, {"after": [other]}:
        assert run(link("beside_rust.c", **order)) == "servers: 1, caught: 1\n"


def test_tls_with_a_jemalloc_that_is_not_malloc(link, keep, certificates):
    server = keep(TlsMemcached(certificates, "server"))
    program = link("reconnect.c", after=["-Wl,--no-as-needed", "-lc", "-l:libjemalloc.so.2"])
    for env in {}, {"LD_PRELOAD": "libjemalloc.so.2"}:
        assert run(program, f"--SERVER={server.address} --TLS-CA-FILE={certificates}/ca.pem", env=env) == "100 stored\n"
