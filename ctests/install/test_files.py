"""What `make install` leaves behind, and what `make uninstall` does not."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from harness.processes import run

ROOT = Path(__file__).resolve().parents[2]
LIBRARIES = ["libmemcached.so.11", "libhashkit.so.2", "libmemcachedutil.so.2"]


@pytest.mark.parametrize("path", [f"lib/{name}" for name in LIBRARIES] + ["bin/memcat"])
def test_stripped_and_hardened(prefix, path):
    facts = run("readelf", "--wide", "--program-headers", "--section-headers", "--dynamic", prefix / path)
    assert "GNU_RELRO" in facts and "BIND_NOW" in facts and "TEXTREL" not in facts
    assert re.search(r"GNU_STACK .* RW +0", facts)
    assert ".symtab" not in facts and ".debug_" not in facts


def test_every_function_and_tool_has_a_page(prefix):
    functions = run("nm", "-D", "--defined-only", "--format=just-symbols", prefix / "lib" / LIBRARIES[0]).split()
    tools = [path.name for path in (prefix / "bin").iterdir()]
    assert len(tools) == 28
    names = [*functions, "memcached_success", "hashkit_failed", "libmemcached", *tools]
    pages = run("man", "--manpath", prefix / "share/man", "--where", *names).split()
    assert [Path(page).stem for page in pages] == names
    assert subprocess.run(["groff", "-man", "-Tutf8", "-ww", "-z", *pages], capture_output=True).stderr == b""


def test_pages_say_what_the_sources_say(prefix):
    def page(name):
        return " ".join(run("man", "--manpath", prefix / "share/man", name).split())

    assert "uint32_t memcached_server_count(const memcached_st *ptr);" in page("memcached_server_count")
    assert "The number of servers of ptr, which is borrowed." in page("memcached_server_count")
    assert "&" not in page("memcached_mset")
    for words in "LIBMEMCACHED_OPTIONS", "memcached_pool_fetch(3)", "MEMCACHED_BEHAVIOR_TLS", "} memcached_stat_st;":
        assert words in page("libmemcached")
    assert "--tls-ca-file" in page("memccat") and "MEMCACHED_SERVERS" in page("memccat")


def test_destdir_libdir_and_uninstall(folder):
    def make(target):
        subprocess.run(["make", "-s", target, f"DESTDIR={folder}", "PREFIX=/opt/x", "LIBDIR=/opt/x/lib64"],
                       cwd=ROOT, check=True, umask=0o077)

    neighbour = folder / "opt/x/include/libmemcached/other.h"
    neighbour.parent.mkdir(parents=True)
    neighbour.touch()
    make("install")
    assert "libdir=/opt/x/lib64\n" in (folder / "opt/x/lib64/pkgconfig/libmemcached.pc").read_text()
    files = [path for path in folder.rglob("*") if path.is_file() and path != neighbour]
    assert len(files) > 400 and all(path.stat().st_mode & 0o004 for path in files)
    make("uninstall")
    assert [Path(parent, name) for parent, _, names in os.walk(folder) for name in names] == [neighbour]
    assert os.listdir(folder / "opt/x/include") == ["libmemcached"]
