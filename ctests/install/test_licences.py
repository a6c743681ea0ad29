"""An install carries the licences of what is linked into it."""

import os
import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.parametrize(("package", "binary"), [("libmemcached-rs", "lib/libmemcached.so.11"),
                                                 ("libmemcached-rs-tools", "bin/memcat")])
def test_each_crate_in_a_binary_has_its_text(prefix, package, binary):
    folder = prefix / "share/licenses" / package
    assert (folder / "LICENSE").read_text() == (ROOT / "LICENSE").read_text()
    text = (folder / "THIRD-PARTY").read_text()
    sections = dict(re.findall(r"^======== (\S+): .*\n((?s:.*?))(?=^========|\Z)", text, re.MULTILINE))

    # The paths of panic messages tell which crates are there, without asking cargo.
    linked = {name.decode() for name in re.findall(rb"crates/([\w-]+-\d+\.\d+\.\d+)/", (prefix / binary).read_bytes())}
    assert any(crate.startswith("rustls-") for crate in linked)
    assert [crate for crate in linked if "\n---- " not in sections.get(crate, "")] == []
    for words in "Permission is hereby granted", "Permission to use, copy", "TERMS AND CONDITIONS FOR USE":
        assert words in text


def test_no_list_is_written_without_the_crates_sources(folder):
    cargo = folder / "cargo"
    cargo.write_text("#!/bin/sh\nprintf 'libmemcached-rs v1\\nabsent v1.0.0 MIT\\n'\n")
    cargo.chmod(0o755)
    done = subprocess.run([ROOT / "packaging/licences"], env=os.environ | {"CARGO": str(cargo)},
                          capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (1, "cannot find the sources of absent-1.0.0\n")
