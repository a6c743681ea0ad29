"""The differential test skips the differences that the docs list, and nothing that is none."""

import re

from replay import CRASHES
from sequences import options
from tools import COMPAT, in_parallel, require, require_same

PAGE = COMPAT.parents[1] / "docs/compatibility.md"
TABLE_ROW = re.compile(r"^\| `([a-z]+(?:-[a-z]+)*)` \|", re.MULTILINE)
# Fills fresh and freed memory, so that 1.1.4's reads of either show.
POISONED_HEAP = {"GLIBC_TUNABLES": "glibc.malloc.perturb=85:glibc.malloc.tcache_count=0"}


def skipped_names():
    sources = "".join(path.read_text() for path in (COMPAT / "replay").glob("*.c"))
    return {*re.findall(r'\bdeliberate\(\s*"(.*?)"', sources), *options.DELIBERATE, CRASHES}


def witnesses():
    text = re.sub(r"(?m)^#.*\n", "", (COMPAT / "witnesses.txt").read_text())
    entries = (entry.split(":", 1) for entry in re.split(r"\n(?=\S)", text.strip()))
    return {
        name: [options.guarded(step.strip()) for step in steps.split(";")]
        for name, steps in entries
    }


def check_table_is_in_step(setup):
    skipped = skipped_names()
    section = PAGE.read_text().partition("## Deliberate differences")[2]
    require_same(f"rows of {PAGE.name}", skipped, TABLE_ROW.findall(section))
    require_same("entries of witnesses.txt", skipped, witnesses())
    return f"{len(skipped)} names"


def check_each_is_a_difference(setup, benches):
    def complaint(name, script):
        with benches.borrow() as bench:
            transcript, difference = bench.compare(script)
            skipped = transcript.deliberate + bench.run(setup.ours, script).deliberate
            expected, got = (
                bench.run(each, script, environment={"EXPOSE": name, **POISONED_HEAP})
                for each in (setup.reference, setup.ours)
            )
        if difference:
            return f"{name}: differs although it is skipped\n{difference}"
        if name not in skipped:
            return f"{name}: its witness does not meet it"
        if not got.finished:
            return f"{name}:{got.lines[-1]}"
        if expected.lines == got.lines:
            return f"{name}: the libraries agree, so there is nothing to skip"
        return None

    scripts = witnesses()
    complaints = list(filter(None, in_parallel(lambda entry: complaint(*entry), scripts.items())))
    require(not complaints, "\n".join(complaints))
    return f"{len(scripts)} differ when exposed, and agree when skipped"
