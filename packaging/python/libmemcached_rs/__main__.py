"""Says which library pylibmc is using. The exit status is 0 only if that is libmemcached-rs."""

import ctypes
import importlib
import sys

from ._bindings import libraries_called_by


def version_of(path: str) -> "str | None":
    function = getattr(ctypes.CDLL(path), "libmemcached_rs_version", None)
    if function is None:
        return None
    function.restype = ctypes.c_char_p
    return str(function().decode())


def main() -> int:
    try:
        extension = importlib.import_module("_pylibmc")
    except ImportError as error:
        print(f"pylibmc cannot be imported: {error}", file=sys.stderr)
        return 1
    path = str(extension.__file__)
    versions = {library: version_of(library) for library in sorted(libraries_called_by(path) or {path})}
    for library, version in versions.items():
        name = f"libmemcached-rs {version}" if version else "another libmemcached"
        print(f"pylibmc {extension.__version__} uses {name}: {library}")
    return 0 if all(versions.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
