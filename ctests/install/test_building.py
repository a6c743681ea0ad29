"""Each way to build a program against the installed library."""

import re
import shutil
import zlib
from pathlib import Path

import pytest

from harness.processes import run

STRICT = ["-Wall", "-Wextra", "-Werror"]


@pytest.fixture
def check(prefix, server, folder):
    """Runs the program `hello`, and looks at which libmemcached it loads."""
    def check(static=False):
        env = {"LD_LIBRARY_PATH": str(prefix / "lib")}
        loaded = re.findall(r"lib(?:memcached|hashkit)\S* => (\S+)", run("ldd", folder / "hello", env=env))
        assert loaded == ([] if static else [str(prefix / "lib/libmemcached.so.11")])
        header = (prefix / "include/libmemcached-1.0/memcached.h").read_text()
        version = re.search(r'LIBMEMCACHED_RS_VERSION "(.*)"', header)[1]
        crc = zlib.crc32(b"a") >> 16 & 0x7fff
        assert run(folder / "hello", f"--SERVER={server.address}", env=env) == f"hello {crc} {version}\n"

    shutil.copy(Path(__file__).parent / "hello.c", folder)
    return check


def pkg_config(prefix, *flags):
    return run("pkg-config", *flags, "libmemcached", env={"PKG_CONFIG_LIBDIR": f"{prefix}/lib/pkgconfig"}).split()


def test_pkg_config(prefix, folder, check):
    assert pkg_config(prefix, "--modversion") == ["1.1.4"]
    assert pkg_config(prefix, "--variable=prefix") == [str(prefix)]
    run("cc", *STRICT, "-o", "hello", "hello.c", *pkg_config(prefix, "--cflags", "--libs"), cwd=folder)
    check()


def test_all_three_link_names(prefix, folder, check):
    run("cc", *STRICT, "-o", "hello", "hello.c", f"-I{prefix}/include", f"-L{prefix}/lib",
        "-lmemcachedutil", "-lmemcached", "-lhashkit", cwd=folder)
    check()


def test_static_archive(prefix, folder, check):
    flags = [flag.replace("-lmemcached", "-l:libmemcached.a")
             for flag in pkg_config(prefix, "--static", "--cflags", "--libs")]
    run("cc", *STRICT, "-o", "hello", "hello.c", *flags, cwd=folder)
    check(static=True)


@pytest.mark.parametrize("target", ["libmemcached", "static"])
def test_cmake(prefix, folder, check, target):
    (folder / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.16)
        project(hello C)
        find_package(libmemcached 1.0 REQUIRED)
        add_executable(hello hello.c)
        target_link_libraries(hello libmemcached::{target})""")
    run("cmake", f"-DCMAKE_PREFIX_PATH={prefix}", f"-DCMAKE_C_FLAGS={' '.join(STRICT)}", ".", cwd=folder)
    run("make", cwd=folder)
    check(static=target == "static")


def test_cmake_follows_a_moved_tree(prefix, folder):
    moved = folder / "moved"
    shutil.copytree(prefix / "lib/cmake", moved / "lib/cmake")
    (folder / "CMakeLists.txt").write_text("""
        cmake_minimum_required(VERSION 3.16)
        project(hello NONE)
        find_package(libmemcached REQUIRED)
        foreach(name libmemcached libmemcachedutil libhashkit static)
          get_target_property(file libmemcached::${name} IMPORTED_LOCATION)
          get_target_property(headers libmemcached::${name} INTERFACE_INCLUDE_DIRECTORIES)
          message(STATUS "uses ${file} ${headers}")
        endforeach()""")
    used = re.findall(r"uses (\S+) (\S+)", run("cmake", f"-DCMAKE_PREFIX_PATH={moved}", ".", cwd=folder))
    assert used == [(f"{moved}/lib/libmemcached.{kind}", f"{moved}/include") for kind in ["so.11"] * 3 + ["a"]]


def test_autoconf(prefix, folder, check):
    (folder / "configure.ac").write_text("""AC_INIT([hello], [1])
        AM_INIT_AUTOMAKE([foreign])
        AC_PROG_CC
        AX_ENABLE_LIBMEMCACHED
        AC_CONFIG_FILES([Makefile])
        AC_OUTPUT""")
    (folder / "Makefile.am").write_text(
        "if HAVE_LIBMEMCACHED\nbin_PROGRAMS = hello\nhello_LDADD = $(LIBMEMCACHED_UTIL_LDFLAGS)\nendif\n")
    run("autoreconf", "--install", env={"ACLOCAL_PATH": f"{prefix}/share/aclocal"}, cwd=folder)
    run("./configure", f"CPPFLAGS=-I{prefix}/include", f"LDFLAGS=-L{prefix}/lib", cwd=folder)
    assert "-DHAVE_LIBMEMCACHED_MEMCACHED_H=1 -DHAVE_LIBMEMCACHED_UTIL_H=1 -DHAVE_LIBMEMCACHED=1" in run("make", cwd=folder)
    assert "_LIBMEMCACHED_PROBE" in (folder / "aclocal.m4").read_text()
    check()
