"""Where the wheel's files are."""

import os

_FOLDER = os.path.dirname(os.path.abspath(__file__))


def library_path() -> str:
    """The shared library, for `ctypes.CDLL` or cffi's `dlopen`."""
    return os.path.join(_FOLDER, "libmemcached-rs.so.11")


def ffi_header_path() -> str:
    """The library's declarations, for cffi's `cdef`."""
    return os.path.join(_FOLDER, "ffi.h")
