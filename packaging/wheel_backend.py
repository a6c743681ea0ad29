"""Builds the wheel: for pip as a build backend, and for `make wheel` as a program whose argument is a folder."""

from __future__ import annotations

import base64
import hashlib
import importlib.util
import os
import platform
import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SOURCES = ROOT / "packaging/python"
MACHINES = ("x86_64", "aarch64")
# Under 1.1.4's soname it would keep the system's libmemcached from loading, through which a pylibmc
# that was built from source gets libsasl2.
SONAME = "libmemcached-rs.so.11"

METADATA = """\
Metadata-Version: 2.1
Name: libmemcached-rs
Version: {version}
Summary: Runs pylibmc on libmemcached-rs, a drop-in replacement for libmemcached 1.1.4
License: BSD-3-Clause
Requires-Python: >=3.9
Classifier: Operating System :: POSIX :: Linux
Classifier: Typing :: Typed

Once this is installed, pylibmc runs on libmemcached-rs. Uninstall it to go back.
`python -m libmemcached_rs` says which library pylibmc is using.
"""
WHEEL = "Wheel-Version: 1.0\nGenerator: libmemcached-rs\nRoot-Is-Purelib: false\nTag: {tag}\n"


class UnsupportedOperation(Exception):
    """PEP 517's way to decline a source distribution."""


def crate_version() -> str:
    return str(re.findall(r'^version = "(.*)"', (ROOT / "Cargo.toml").read_text(), re.MULTILINE)[0])


def install_library(prefix: Path) -> None:
    environment = dict(os.environ)
    if (zig := importlib.util.find_spec("ziglang")) and zig.origin:
        environment.setdefault("ZIG", str(Path(zig.origin).with_name("zig")))
    command = [str(ROOT / "packaging/with-old-glibc"), "make", "--silent", "install-runtime", f"REAL={SONAME}", "STUBS="]
    subprocess.run([*command, f"PREFIX={prefix}", f"LIBDIR={prefix}", "DESTDIR="], cwd=ROOT, env=environment, check=True)


def contents(information: str) -> dict[str, bytes]:
    sources = sorted(path for path in SOURCES.rglob("*") if path.suffix in (".py", ".pth", ".typed"))
    files = {str(path.relative_to(SOURCES)): path.read_bytes() for path in sources}
    files["libmemcached_rs/ffi.h"] = (ROOT / "include/libmemcached-1.0/ffi.h").read_bytes()
    with tempfile.TemporaryDirectory() as prefix:
        install_library(Path(prefix))
        files[f"libmemcached_rs/{SONAME}"] = Path(prefix, SONAME).read_bytes()
        for licence in sorted(Path(prefix, "share/licenses/libmemcached-rs").iterdir()):
            files[f"{information}/licenses/{licence.name}"] = licence.read_bytes()
    return files


def record_line(name: str, data: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(data)}\n"


def build_wheel(wheel_directory: str, config_settings: object = None, metadata_directory: object = None) -> str:
    if platform.libc_ver()[0] != "glibc" or platform.machine() not in MACHINES or sys.maxsize < 2**32:
        raise SystemExit(f"The wheel is for Linux with glibc on {' or '.join(MACHINES)}. Elsewhere, use make install.")
    version, tag = crate_version(), f"py3-none-manylinux_2_28_{platform.machine()}"
    information = f"libmemcached_rs-{version}.dist-info"
    files = contents(information)
    files[f"{information}/METADATA"] = METADATA.format(version=version).encode()
    files[f"{information}/WHEEL"] = WHEEL.format(tag=tag).encode()
    record = "".join(record_line(name, data) for name, data in files.items()) + f"{information}/RECORD,,\n"
    files[f"{information}/RECORD"] = record.encode()

    name = f"libmemcached_rs-{version}-{tag}.whl"
    Path(wheel_directory).mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(Path(wheel_directory, name), "w") as wheel:
        for path, data in files.items():
            # With no time of its own, so that a commit builds to the same bytes.
            entry = zipfile.ZipInfo(path)
            entry.external_attr = 0o100644 << 16
            wheel.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return name


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    raise UnsupportedOperation("`make dist` writes the source archive, which pip can install")


if __name__ == "__main__":
    print(Path(sys.argv[1], build_wheel(sys.argv[1])))
