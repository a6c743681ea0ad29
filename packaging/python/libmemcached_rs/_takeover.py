"""Has pylibmc's extension module call this library instead of the one that it was linked with."""

import ctypes
import importlib.util
import os
import sys

from ._bindings import libraries_called_by
from ._files import library_path


def activate() -> None:
    """
    Makes pylibmc run on this library, or raises ImportError. Call it before importing pylibmc where
    Python reads no .pth files, as in a folder that `pip install --target` filled.
    """
    spec = importlib.util.find_spec("_pylibmc")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("pylibmc is not installed", name="_pylibmc")
    take_over(spec.origin)


def take_over(extension_path: str) -> None:
    """The loader looks among global names first, so ours win if they are there before the extension is."""
    try:
        ctypes.CDLL(library_path(), os.RTLD_GLOBAL)
        called = libraries_called_by(extension_path)
    except OSError as error:
        raise ImportError(f"libmemcached-rs cannot take over pylibmc: {error}", name="_pylibmc") from error
    others = called - {os.path.realpath(library_path())}
    if called and not others:
        return

    if not called:
        cause = "it has a libmemcached linked into it"
    elif sys.getdlopenflags() & os.RTLD_DEEPBIND:
        cause = "sys.setdlopenflags has RTLD_DEEPBIND, which makes it prefer its own libmemcached"
    else:
        cause = f"it is bound to {', '.join(sorted(others))}, which was loaded first"
    raise ImportError(
        f"libmemcached-rs cannot take over pylibmc: {cause}. pylibmc would ignore LIBMEMCACHED_OPTIONS, and so "
        "any TLS that is set there. Remove the cause, or uninstall libmemcached-rs.",
        name="_pylibmc",
        path=extension_path,
    )
