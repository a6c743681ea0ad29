"""Reads which library the loader has bound an extension module's calls to. This is for 64-bit glibc."""

import ctypes
import itertools
import os
import sys
from collections.abc import Iterator
from ctypes import c_char_p, c_uint32, c_uint64, c_void_p

API_PREFIXES = (b"memcached", b"libmemcached", b"hashkit", b"libhashkit")

RTLD_DI_LINKMAP = 2
DT_PLTRELSZ, DT_STRTAB, DT_SYMTAB, DT_RELA, DT_RELASZ, DT_JMPREL = 2, 5, 6, 7, 8, 23
DYNAMIC_ENTRY_SIZE, RELOCATION_SIZE, SYMBOL_SIZE = 16, 24, 24


class LinkMap(ctypes.Structure):
    _fields_ = (("base", c_uint64), ("name", c_char_p), ("dynamic", c_uint64))


class AddressInfo(ctypes.Structure):
    _fields_ = (("file", c_char_p), ("base", c_void_p), ("symbol", c_char_p), ("address", c_void_p))


def _word(address: int) -> int:
    return c_uint64.from_address(address).value


def _bound_addresses(loaded: LinkMap) -> Iterator[int]:
    """What the loader wrote for each reference to one of libmemcached's functions."""
    entries = ((_word(entry), _word(entry + 8)) for entry in itertools.count(loaded.dynamic, DYNAMIC_ENTRY_SIZE))
    # glibc has added the base to the addresses among these.
    dynamic = dict(itertools.takewhile(lambda entry: entry[0] != 0, entries))
    for table, size in (DT_JMPREL, DT_PLTRELSZ), (DT_RELA, DT_RELASZ):
        start = dynamic.get(table, 0)
        for relocation in range(start, start + dynamic.get(size, 0), RELOCATION_SIZE):
            symbol = dynamic[DT_SYMTAB] + SYMBOL_SIZE * (_word(relocation + 8) >> 32)
            name = ctypes.string_at(dynamic[DT_STRTAB] + c_uint32.from_address(symbol).value)
            if name.startswith(API_PREFIXES):
                yield _word(loaded.base + _word(relocation))


def libraries_called_by(extension_path: str) -> set[str]:
    """Loads the extension as Python would, but binds every call at once, and runs none of its code."""
    extension = ctypes.CDLL(extension_path, sys.getdlopenflags() & ~os.RTLD_LAZY)
    loader = ctypes.CDLL("libdl.so.2")
    loaded = ctypes.POINTER(LinkMap)()
    if loader.dlinfo(c_void_p(extension._handle), RTLD_DI_LINKMAP, ctypes.byref(loaded)) != 0:
        raise OSError(f"the loader does not know {extension_path}")

    def file_at(address: int) -> bytes:
        info = AddressInfo()
        return bytes(info.file) if loader.dladdr(c_void_p(address), ctypes.byref(info)) else b"no file"

    files = {file_at(address) for address in _bound_addresses(loaded.contents)}
    return {os.path.realpath(os.fsdecode(file)) for file in files}
