"""The examples of docs/runtimes.md."""

import re
from pathlib import Path

PAGE = Path(__file__).resolve().parents[2] / "docs/runtimes.md"


def write_example(language, prefix, path):
    """Writes the page's one block in that language, for a library under `prefix`."""
    [block] = re.findall(rf"^```{language}\n(.*?)^```", PAGE.read_text(), re.DOTALL | re.MULTILINE)
    path.write_text(block.replace("/usr/local", str(prefix)))
    return path


def check_example(library, server, *command, env=None):
    assert library.run(*command, f"--SERVER={server.address}", env=env) == "hello\n"
    assert server.value("greeting") == b"hello"
    server.stop()
    assert library.run(*command, f"--SERVER={server.address}", env=env, status=1) == ""
