"""Random call sequences, which must leave the same transcript on both libraries."""

from collections import Counter

from replay import CRASHES
from sequences import FAMILIES, generate
from tools import COMPAT, Failure, in_parallel, require

MOST_REPORTED = 3
LEAST_PLACEMENTS = 1_000_000
LEAST_PLACEMENTS_IF_BRIEF = 50_000
WRONG_BUILDS = {"return-code": "traffic", "lifetime": "traffic", "clone-ring": "placement"}
LONGEST_SHRUNK = 12


def compare_seeds(benches, family, seeds):
    """Returns the counts of what was compared, and how often each deliberate difference came up."""
    differences = {}

    def compare(seed):
        if len(differences) >= MOST_REPORTED:
            return None
        with benches.borrow() as bench:
            transcript, difference = bench.compare(generate(family, seed))
            if difference:
                differences[seed] = bench.shrink(difference)
        # Placements are counted here, as keeping them all would take much memory.
        placed = [line.split("|")[0] for line in transcript.lines if line.startswith(" placed")]
        counts = Counter(calls=len(transcript.lines))
        counts["placements"] = sum(len(line.split()) - 1 for line in placed)
        return counts, transcript.deliberate

    outcomes = in_parallel(compare, seeds)
    if differences:
        reports = [
            f"--seed {family}:{seed}\n{found}" for seed, found in sorted(differences.items())
        ]
        raise Failure("\n".join(reports))
    return [sum(column, Counter()) for column in zip(*outcomes)]


def check_family(setup, benches, family):
    count = round(FAMILIES[family].sequences * setup.effort)
    totals, deliberate = compare_seeds(benches, family, range(count))
    # More would mean that the sequences, and not a rare defect, are at fault.
    require(deliberate[CRASHES] * 100 <= count, f"1.1.4 crashed {deliberate[CRASHES]} times")
    summary = f"{count:,} sequences, {totals['calls']:,} steps"
    if family == "placement":
        least = LEAST_PLACEMENTS if setup.effort >= 1 else LEAST_PLACEMENTS_IF_BRIEF
        require(totals["placements"] >= least, f"only {totals['placements']} placements")
        summary += f", {totals['placements']:,} placements"
    return f"{summary}; {len(deliberate)} deliberate differences met"


def check_wrong_builds_are_caught(setup, benches):
    shim = setup.build / "wrong_build.so"
    setup.reference.compile(
        "c", shim, "-shared", "-fPIC", "-D_GNU_SOURCE", COMPAT / "wrong_build.c"
    )

    def catch(fault):
        family, environment = WRONG_BUILDS[fault], {"LD_PRELOAD": str(shim), "WRONG": fault}
        with benches.borrow() as bench:
            for seed in range(FAMILIES[family].sequences):
                _, difference = bench.compare(generate(family, seed), environment)
                if not difference:
                    continue
                short = bench.shrink(difference, environment)
                script = short.script[: short.line + 1]
                # Only a difference that the fault itself made counts as catching it.
                if not bench.compare(script)[1]:
                    require(len(script) <= LONGEST_SHRUNK, f"{fault} shrank only to\n{short}")
                    return f"{fault} at {family}:{seed} in {len(script)} steps"
        raise Failure(f"a build with the wrong {fault} went unnoticed")

    return ", ".join(in_parallel(catch, WRONG_BUILDS))


def check_seed(setup, benches, name):
    family, seed = name.split(":")
    totals, _ = compare_seeds(benches, family, [int(seed)])
    return f"{totals['calls']} steps"


def check_script(setup, benches, path):
    script = [line.strip() for line in path.read_text().splitlines() if line.strip()]
    with benches.borrow() as bench:
        transcript, difference = bench.compare(script)
    for call, outcome in zip(script, transcript.lines):
        print(f"{call} ->{outcome}")
    require(not difference, difference)
    return f"{len(script)} steps"
