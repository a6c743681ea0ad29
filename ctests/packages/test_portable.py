"""The archives of `make portable`, away from the machine that built them."""

import os
import shutil

import pytest
from harness.processes import public_folder, run
from harness.servers import SaslMemcached
from making import ROOT, VERSION, build, needed_libraries, newest_glibc_needed

IN_DEBIAN_11 = "/opt/libmemcached-rs"


def unpacked(libc):
    with public_folder() as folder:
        build("make", "portable", f"LIBCS={libc}", f"BUILD={folder}")
        run("tar", "-xf", f"libmemcached-rs-{VERSION}-x86_64-{libc}.tar.gz", "--strip-components=1", cwd=folder)
        yield folder


@pytest.fixture(scope="module")
def glibc():
    yield from unpacked("glibc")


@pytest.fixture(scope="module")
def musl():
    yield from unpacked("musl")


@pytest.fixture(scope="module")
def in_debian_11(glibc):
    """Runs a command in a Debian 11 that has a compiler, the archive and the examples, and no libsasl2."""
    with public_folder() as folder:
        root = folder / "root"
        build("bash", "-c", 'source scripts/debian.sh && debian_unpack "$cache/bullseye-gcc" bullseye amd64 '
              '--with-dependencies gcc libc6-dev && cp -a "$cache/bullseye-gcc" "$1"', "bash", root)
        shutil.copytree(glibc, f"{root}{IN_DEBIAN_11}", symlinks=True)
        shutil.copytree(ROOT / "examples", root / "examples")
        shutil.copy(ROOT / "ctests/install/hello.c", root)
        (root / "password").write_text(SaslMemcached.PASSWORD)
        (root / "tmp").mkdir(exist_ok=True)
        as_root = [] if os.geteuid() == 0 else ["--map-root-user"]
        yield lambda *command, **options: run("unshare", *as_root, f"--root={root}", *command, **options)


def test_glibc_2_28_is_enough(glibc):
    for path in glibc / "lib/libmemcached.so.11", glibc / "bin/memcat":
        assert newest_glibc_needed(path) <= (2, 28)
        assert not any("sasl" in name for name in needed_libraries(path))
    assert (glibc / "share/licenses/libmemcached-rs/THIRD-PARTY").exists()


def test_glibc_pkg_config_follows_the_tree(glibc):
    flags = run("pkg-config", "--static", "--cflags", "--libs", "libmemcached",
                env={"PKG_CONFIG_LIBDIR": f"{glibc}/lib/pkgconfig"}).split()
    assert [os.path.normpath(flag[2:]) for flag in flags[:2]] == [f"{glibc}/include", f"{glibc}/lib"]
    assert "-lsasl2" not in flags


@pytest.mark.parametrize("link", ["-lmemcached", "-l:libmemcached.a"])
def test_glibc_demo_on_debian_11(in_debian_11, server, link):
    in_debian_11("gcc", "-o", "/demo", "/examples/demo.c", f"-I{IN_DEBIAN_11}/include", f"-L{IN_DEBIAN_11}/lib",
                 f"-Wl,-rpath,{IN_DEBIAN_11}/lib", link, "-pthread", "-ldl", "-lm")
    assert in_debian_11("/demo", f"--SERVER={server.address}").startswith(f"libmemcached-rs {VERSION}")
    assert server.value("visits") == b"1000"


def test_glibc_finds_libsasl2_or_says_that_it_is_missing(glibc, in_debian_11, keep, folder):
    server = keep(SaslMemcached(folder))
    options = f"--SERVER={server.address} --BINARY-PROTOCOL"
    password = folder / "password"
    password.write_text(server.PASSWORD)
    env = {"LIBMEMCACHED_OPTIONS": f"--USERNAME={server.USER} --PASSWORD-FILE={password}"}
    hello = ROOT / "ctests/install/hello.c"
    run("cc", "-o", glibc / "hello", hello, f"-I{glibc}/include", f"-L{glibc}/lib", "-lmemcached")
    assert run(glibc / "hello", options, env=env | {"LD_LIBRARY_PATH": f"{glibc}/lib"}).startswith("hello ")

    in_debian_11("gcc", "-o", "/hello", "/hello.c", f"-I{IN_DEBIAN_11}/include", f"-L{IN_DEBIAN_11}/lib",
                 f"-Wl,-rpath,{IN_DEBIAN_11}/lib", "-lmemcached")
    env = {"LIBMEMCACHED_OPTIONS": f"--USERNAME={server.USER} --PASSWORD-FILE=/password"}
    assert "cannot load libsasl2.so.2 or libsasl2.so.3" in in_debian_11("/hello", options, env=env)


@pytest.mark.parametrize("cases", ["api-sasl", "extensions-tls", "hosts-escaping"])
def test_glibc_c_cases(glibc, cases):
    build("ctests/run", glibc, cases)


@pytest.mark.parametrize("link", ["-lmemcached", "-l:libmemcached.a -lgcc_s"])
def test_musl_demo_and_tools(musl, server, folder, link):
    # Debian's musl-gcc has no unwinder that works with musl, and the static archive needs one.
    build("packaging/with-musl", "sh", "-c", '$CC "$@"', "sh", "-o", folder / "demo", "examples/demo.c",
          f"-I{musl}/include", f"-L{musl}/lib", f"-Wl,-rpath,{musl}/lib", *link.split())
    assert run(folder / "demo", f"--SERVER={server.address}").startswith(f"libmemcached-rs {VERSION}")
    assert run(musl / "bin/memcat", f"--servers={server.address}", "visits") == "1000\n"
    assert needed_libraries(musl / "lib/libmemcached.so.11") == ["libc.so"]
