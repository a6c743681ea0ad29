"""Reaching the library through dlopen, by each of its three sonames."""

import hashlib
import shutil
from pathlib import Path

import pytest

# SONAME.txt lists what the packages of Debian 12 import from SONAME.
IMPORTS = Path(__file__).parent / "imports"


@pytest.mark.parametrize("name", ["memcached", "memcachedutil"])
def test_ctypes_stores_and_reads(library, server, name):
    library.script("dlopen_client.py", name, server.address)
    assert server.value("greeting") == b"hello\0there"


def test_ctypes_hashes(library):
    expected = int.from_bytes(hashlib.md5(b"apple").digest()[:4], "little")
    assert int(library.script("dlopen_client.py", "hashkit", "apple")) == expected


@pytest.mark.parametrize(
    "soname", ["libmemcached.so.11", "libmemcachedutil.so.2", "libhashkit.so.2"])
def test_every_import_resolves(library, soname):
    listing = IMPORTS / f"{soname}.txt"
    assert library.script("dlopen_client.py", "unresolved", soname, listing).split() == []


def test_an_unresolved_import_is_noticed(library, folder):
    listing = folder / "names"
    listing.write_text("memcached_get\nmemcached_no_such_function\n")
    missing = library.script("dlopen_client.py", "unresolved", "libmemcached.so.11", listing)
    assert missing.split() == ["memcached_no_such_function"]


def test_loading_another_copy_is_noticed(library, folder):
    """Every test here rests on this check."""
    elsewhere = shutil.copytree(library.lib, folder / "lib", symlinks=True)
    with pytest.raises(AssertionError, match=f"but loaded .*{elsewhere}"):
        library.script("dlopen_client.py", "hashkit", "apple",
                       env={"LD_LIBRARY_PATH": str(elsewhere)})
