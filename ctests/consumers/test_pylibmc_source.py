"""pylibmc 1.8.0 compiles against the installed headers, and passes its own tests."""

import hashlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from harness.processes import public_folder, run

HERE = Path(__file__).resolve().parent
REQUIREMENT = HERE / "pylibmc-source.txt"
ARCHIVE = HERE.parents[1] / "build/downloads/pylibmc-1.8.0.tar.gz"

CFLAGS = ("-O0 -MD -MF inputs "
          "-Werror=implicit-function-declaration -Werror=incompatible-pointer-types")

# On libmemcached 1.1.4. Of these, 66 need python3-memcache; without it, 742 pass.
RESULT_ON_THE_ORIGINAL = "808 passed, 9 skipped"


def archive_is_sound():
    return (ARCHIVE.exists()
            and hashlib.sha256(ARCHIVE.read_bytes()).hexdigest() in REQUIREMENT.read_text())


@pytest.fixture(scope="module")
def source(library):
    """The source folder, with the extension built in place and its inputs listed in `inputs`."""
    if not archive_is_sound():
        # With the caller's environment, where pip's own settings are.
        subprocess.run([sys.executable, "-m", "pip", "download", "--no-deps", "--no-binary=:all:",
                        "--no-build-isolation", "--require-hashes", "-r", REQUIREMENT,
                        "--dest", ARCHIVE.parent], check=True)
    with public_folder() as folder:
        run("tar", "-xf", ARCHIVE, "--strip-components=1", "--no-same-owner", cwd=folder)
        run(sys.executable, "setup.py", "build_ext", "--inplace",
            f"--with-libmemcached={library.prefix}", env={"CFLAGS": CFLAGS}, cwd=folder)
        run("chmod", "-R", "a+rX", folder)
        yield folder


def test_builds_with_no_header_from_elsewhere(library, source):
    inputs = (source / "inputs").read_text().split()
    headers = [Path(name) for name in inputs if re.search("/lib(memcached|hashkit)", name)]
    assert library.include / "libmemcached-1.0/memcached.h" in headers
    assert [header for header in headers if not header.is_relative_to(library.include)] == []


def test_passes_its_own_suite(library, source, folder):
    library.skip_without("SASL")
    as_user = [] if os.geteuid() == 0 else ["--user", "--map-current-user", "--keep-caps"]
    report = library.run("unshare", "--net", *as_user, sys.executable, "-m",
                         "harness.pylibmc_suite", source, folder, cwd=HERE.parent, timeout=None)
    assert re.search(r"\d+ passed, \d+ skipped", report)[0] == RESULT_ON_THE_ORIGINAL
