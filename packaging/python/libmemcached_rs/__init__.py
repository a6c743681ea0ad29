"""libmemcached-rs, a drop-in replacement for libmemcached 1.1.4. pylibmc runs on it once this is installed."""

from ._files import ffi_header_path, library_path
from ._takeover import activate

__all__ = ["activate", "ffi_header_path", "library_path"]
