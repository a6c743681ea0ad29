"""The RPMs of `make rpm`, which are unpacked and not installed."""

import pytest
from harness.processes import public_folder, run
from making import ROOT, VERSION, build


@pytest.fixture(scope="module")
def rpms():
    with public_folder() as folder:
        build("make", "rpm", f"BUILD={folder}")
        yield folder


def package(rpms, suffix):
    [path] = rpms.glob(f"libmemcached-rs{suffix}-{VERSION}-*.x86_64.rpm")
    return path


@pytest.mark.parametrize(("suffix", "others"), [
    ("", ["libmemcached.so.11()(64bit)", "libmemcachedutil.so.2()(64bit)", "libhashkit.so.2()(64bit)"]),
    ("-devel", ["pkgconfig(libmemcached) = 1.1.4"]),
    ("-tools", ["libmemcached = 1.1.4"]),
])
def test_takes_the_place_of_libmemcached_awesome(rpms, suffix, others):
    def query(what):
        return set(run("rpm", "--query", what, "--package", package(rpms, suffix)).splitlines())

    assert query("--provides") >= {f"libmemcached-awesome{suffix} = 1.1.4", *others}
    assert f"libmemcached-awesome{suffix}" in query("--conflicts")


def test_links_libsasl2_and_carries_the_licences(rpms):
    assert "libsasl2.so" in run("rpm", "--query", "--requires", "--package", package(rpms, ""))
    for suffix in "", "-tools":
        assert "/THIRD-PARTY\n" in run("rpm", "--query", "--licensefiles", "--package", package(rpms, suffix))


def test_rpmlint(rpms):
    report = run("rpmlint", "--config", ROOT / "packaging/rpmlint.toml", *rpms.glob("*.rpm"), timeout=600)
    assert "5 packages and 0 specfiles checked; 0 errors, 0 warnings" in report


def test_programs_run_from_the_contents(rpms, folder, server):
    for suffix in "", "-devel", "-tools":
        run("sh", "-c", 'rpm2cpio "$1" | cpio --extract --make-directories', "sh", package(rpms, suffix), cwd=folder)
    [library] = folder.rglob("libmemcached.so.11")
    run("cc", "-o", "hello", ROOT / "ctests/install/hello.c", "-Iusr/include", f"-L{library.parent}", "-lmemcached",
        cwd=folder)
    greeting = run(folder / "hello", f"--SERVER={server.address}", env={"LD_LIBRARY_PATH": str(library.parent)})
    assert greeting.startswith("hello ") and greeting.endswith(f" {VERSION}\n")
    assert run(folder / "usr/bin/memcat", f"--servers={server.address}", "greeting") == "hello\n"
