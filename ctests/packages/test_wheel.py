"""The wheel, which pip builds from the latest commit, beside pylibmc's own wheel."""

import contextlib
import os
import re
import shutil
import sys
import zipfile
from pathlib import Path

import pytest
from harness.processes import public_folder, run
from harness.servers import SaslMemcached, TlsMemcached
from making import ROOT, VERSION, build, needed_libraries, newest_glibc_needed

HERE = Path(__file__).resolve().parent
PIP = ("-m", "pip", "--quiet", "--disable-pip-version-check")
STORE = "import pylibmc, sys; pylibmc.Client([sys.argv[1]]).set('key', b'value')"


@pytest.fixture(scope="module")
def wheel():
    with public_folder() as folder:
        build(sys.executable, *PIP, "wheel", "--wheel-dir", folder, f"git+file://{ROOT}")
        [path] = folder.iterdir()
        yield path


@pytest.fixture(scope="module")
def plain_python():
    """A fresh virtual environment with pylibmc's wheel."""
    with public_folder() as folder:
        build(sys.executable, "-m", "venv", folder)
        python = folder / "bin/python"
        build(python, *PIP, "install", "--only-binary=:all:", "--requirement", HERE / "wheel-requirements.txt")
        yield python


@contextlib.contextmanager
def installed(wheel, python):
    build(python, *PIP, "install", "--no-index", wheel)
    try:
        yield python
    finally:
        run(python, *PIP, "uninstall", "--yes", "libmemcached-rs")


@pytest.fixture
def python(wheel, plain_python):
    with installed(wheel, plain_python):
        yield plain_python


def failure_of(python, code, **options):
    """The message of the ImportError that `code` ends with."""
    return run(python, "-c", f"try:\n  {code}\nexcept ImportError as error:\n  print(error)", **options)


def test_contents(wheel, folder):
    assert wheel.name == f"libmemcached_rs-{VERSION}-py3-none-manylinux_2_28_x86_64.whl"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder)
    library = folder / "libmemcached_rs/libmemcached-rs.so.11"
    assert newest_glibc_needed(library) <= (2, 28)
    assert [name for name in needed_libraries(library) if not re.match(r"(ld-|lib(c|m|dl|pthread|gcc_s)\.)", name)] == []
    assert "======== rustls-" in (folder / f"libmemcached_rs-{VERSION}.dist-info/licenses/THIRD-PARTY").read_text()
    assert (folder / "libmemcached_rs/py.typed").exists()


def test_pylibmc_gains_tls_until_the_wheel_is_uninstalled(wheel, plain_python, keep, certificates, server):
    secure = keep(TlsMemcached(certificates, "server"))
    env = {"LIBMEMCACHED_OPTIONS": f"--TLS-CA-FILE={certificates}/ca.pem"}
    with installed(wheel, plain_python):
        run(plain_python, "-c", STORE, secure.address, env=env)
        assert secure.value("key") == b"value"
        assert f"uses libmemcached-rs {VERSION}: " in run(plain_python, "-m", "libmemcached_rs")
    run(plain_python, "-c", STORE, server.address, env=env)
    assert server.value("key") == b"value"


def test_nothing_is_loaded_before_pylibmc(python):
    code = "import sys; print('libmemcached-rs' in open('/proc/self/maps').read(), 'ctypes' in sys.modules)"
    assert run(python, "-c", code) == "False False\n"
    assert run(python, "-c", f"import pylibmc; {code}") == "True True\n"


def test_logs_in_with_pylibmcs_own_libsasl2_which_stays_local(python, keep, folder):
    server = keep(SaslMemcached(folder))
    code = f"""if True:
        import ctypes, pylibmc
        client = pylibmc.Client(["{server.address}"], binary=True, username="{server.USER}", password="{server.PASSWORD}")
        client.set("key", "value")
        print(client.get("key"), "libsasl2.so" in open("/proc/self/maps").read())
        print([hasattr(ctypes.CDLL(None), name) for name in ("memcached_get", "sasl_client_init")])"""
    assert run(python, "-c", code) == "value False\n[True, False]\n"


def test_lazy_binding(python):
    assert failure_of(python, "import os, sys; sys.setdlopenflags(os.RTLD_LAZY); import pylibmc") == ""


def test_import_fails_under_deepbind(python):
    code = "import os, sys; sys.setdlopenflags(os.RTLD_NOW | os.RTLD_DEEPBIND); import pylibmc"
    assert "cannot take over pylibmc: sys.setdlopenflags has RTLD_DEEPBIND" in failure_of(python, code)


def test_import_fails_behind_another_libmemcached(python):
    message = failure_of(python, "import pylibmc", env={"LD_PRELOAD": "libmemcached.so.11"})
    assert re.search(r"cannot take over pylibmc: it is bound to /usr/lib/\S+/libmemcached.so.11", message)


def test_without_pth_files(python):
    env = {"PYTHONPATH": run(python, "-c", "import site; print(site.getsitepackages()[0], end='')")}
    assert "uses another libmemcached: " in run(python, "-S", "-m", "libmemcached_rs", env=env, status=1)
    activate = "import libmemcached_rs; libmemcached_rs.activate()"
    run(python, "-S", "-c", f"{activate}; from libmemcached_rs.__main__ import main; assert main() == 0", env=env)
    run(python, "-S", "-c", f"import pylibmc; {activate}", env=env, status=1)


def test_debians_pylibmc_and_cffi(wheel, folder, server):
    build(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", folder)
    with installed(wheel, folder / "bin/python") as python:
        assert "uses libmemcached-rs" in run(python, "-m", "libmemcached_rs")
        run(python, "-c", STORE, server.address)
        assert server.value("key") == b"value"
        code = """if True:
            import cffi, libmemcached_rs
            ffi = cffi.FFI()
            ffi.cdef(open(libmemcached_rs.ffi_header_path()).read())
            print(ffi.string(ffi.dlopen(libmemcached_rs.library_path()).libmemcached_rs_version()).decode())"""
        assert run(python, "-c", code) == f"{VERSION}\n"


def test_pylibmcs_own_suite_ends_as_on_the_original(wheel, plain_python, folder):
    build(sys.executable, *PIP, "download", "--no-deps", "--no-binary=:all:", "--no-build-isolation",
          "--require-hashes", "--requirement", HERE.parent / "consumers/pylibmc-source.txt", "--dest", folder)
    run("tar", "-xf", *folder.glob("*.tar.gz"), "--strip-components=1", "--no-same-owner", cwd=folder)
    shutil.rmtree(folder / "src")
    run("chmod", "-R", "a+rX", folder)

    def result():
        as_user = [] if os.geteuid() == 0 else ["--user", "--map-current-user", "--keep-caps"]
        with public_folder() as scratch:
            report = run("unshare", "--net", *as_user, plain_python, "-m", "harness.pylibmc_suite", folder, scratch,
                         cwd=HERE.parent, timeout=None)
        return re.search(r"\d+ passed(, \d+ skipped)?", report)[0]

    original = result()
    with installed(wheel, plain_python):
        assert result() == original
    print(original)
