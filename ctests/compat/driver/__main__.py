"""Runs the checks and prints a line for each. Started by ../run, which builds what it needs."""

import argparse
import sys
import time
from contextlib import ExitStack, closing
from functools import cache, partial
from pathlib import Path

import abi
import deliberate
import differential
import headers
import stored_values
from replay import Benches
from sequences import FAMILIES
from tools import RUNNER, Failure, Installation, Setup, output_of

LONG_EFFORT = 12
BRIEF_EFFORT = 0.1
# These are slow under an emulator, and their outcome does not depend on the CPU.
NOT_BRIEF = ("headers/standalone", "differential/wrong-builds")


def check_vectors(setup):
    return output_of(*RUNNER, setup.build / "vectors").splitlines()[-1]


def all_checks(setup, on_benches):
    alone = {
        "abi/exports": abi.check_exports,
        "abi/libraries": abi.check_libraries,
        "abi/c": partial(abi.check_declarations, language="c"),
        "abi/c++": partial(abi.check_declarations, language="c++"),
        "abi/classes": abi.check_classes,
        "headers/standalone": headers.check_each_compiles_alone,
        "headers/system-includes": headers.check_system_includes,
        "headers/documented": headers.check_functions_are_documented,
        "stored/vectors": check_vectors,
        "differential/table": deliberate.check_table_is_in_step,
    }
    with_servers = {
        "stored/values": stored_values.check_values_cross_over,
        "stored/python-memcache": stored_values.check_python_client_keys_are_found,
        **{
            f"differential/{family}": partial(differential.check_family, family=family)
            for family in FAMILIES
        },
        "differential/witnesses": deliberate.check_each_is_a_difference,
        "differential/wrong-builds": differential.check_wrong_builds_are_caught,
    }
    return {
        **{name: partial(check, setup) for name, check in alone.items()},
        **{name: partial(on_benches, check) for name, check in with_servers.items()},
    }


def run_checks(checks):
    failed = 0
    for name, check in checks.items():
        start = time.monotonic()
        try:
            print(f"ok   {name}: {check()} ({time.monotonic() - start:.1f} s)", flush=True)
        except Failure as failure:
            failed += 1
            print(f"FAIL {name}", *str(failure).splitlines(), sep="\n       ", flush=True)
    print(f"{len(checks) - failed} passed, {failed} failed")
    return bool(checks) and not failed


def main():
    parser = argparse.ArgumentParser(prog="run")
    parser.add_argument("prefix", type=Path)
    parser.add_argument("build", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--long", action="store_true")
    parser.add_argument("--brief", action="store_true")
    parser.add_argument("--only", default="", metavar="NAME")
    parser.add_argument("--seed", metavar="FAMILY:NUMBER")
    parser.add_argument("--script", type=Path, metavar="FILE")
    options = parser.parse_args()

    ours = Installation("ours", *((options.prefix / part).resolve() for part in ("include", "lib")))
    effort = LONG_EFFORT if options.long else BRIEF_EFFORT if options.brief else 1
    setup = Setup(ours, options.build, effort)
    with ExitStack() as stack:
        benches = cache(lambda: stack.enter_context(closing(Benches(setup))))

        def on_benches(check, *arguments):
            return check(setup, benches(), *arguments)

        if options.seed:
            checks = {options.seed: partial(on_benches, differential.check_seed, options.seed)}
        elif options.script:
            checks = {"script": partial(on_benches, differential.check_script, options.script)}
        else:
            checks = {n: c for n, c in all_checks(setup, on_benches).items() if options.only in n}
            checks = {n: c for n, c in checks.items() if not (options.brief and n in NOT_BRIEF)}
        return run_checks(checks)


sys.exit(not main())
