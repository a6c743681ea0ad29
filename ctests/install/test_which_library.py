"""The commands in docs/switching.md that tell which library a process has loaded."""

import re
import sys
from pathlib import Path

from harness.processes import run

PAGE = Path(__file__).resolve().parents[2] / "docs/switching.md"


def test_commands_tell_the_libraries_apart(library):
    [commands] = re.findall(r"^pid=\d+\n(.*?)^```", PAGE.read_text(), re.DOTALL | re.MULTILINE)
    program = ("import ctypes, subprocess, sys; ctypes.CDLL('libmemcached.so.11');"
               "subprocess.run(['sh', '-c', 'pid=$PPID;' + sys.argv[1]])")
    assert re.fullmatch(r"other: /usr/lib/\S+\n", run(sys.executable, "-c", program, commands))
    assert library.run(sys.executable, "-c", program, commands) == f"libmemcached-rs: {library.lib}/libmemcached.so.11\n"
