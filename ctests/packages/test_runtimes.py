"""The examples of docs/runtimes.md whose runtimes are too large for `make test` to install."""

import shutil

from harness.processes import run
from harness.runtime_examples import check_example, write_example
from making import build

KOFFI = "koffi@3.3.6"


def test_ruby(library, server, folder):
    check_example(library, server, "ruby", "-w", write_example("ruby", library.prefix, folder / "hello.rb"))


def test_go(prefix, library, server, folder):
    source = write_example("go", prefix, folder / "hello.go")
    assert run("gofmt", "-d", source) == ""
    run("go", "build", source, cwd=folder,
        env={"PKG_CONFIG_LIBDIR": f"{prefix}/lib/pkgconfig", "HOME": str(folder), "GOPROXY": "off"})
    check_example(library, server, folder / "hello")


def test_node(library, server, folder):
    build("npm", "install", "--silent", "--ignore-scripts", "--no-audit", "--no-fund", "--prefix", folder, KOFFI)
    check_example(library, server, shutil.which("node"), write_example("js", library.prefix, folder / "hello.js"))
