# shellcheck shell=bash
# Runs suites side by side, for scripts/test and scripts/soak. Source it at the top of the checkout,
# and define a function suite_NAME for each.
#
#   choose SUITE...        sets `chosen` to those, or to `all_suites`
#   start_worker SUITE...  takes, in order, each chosen suite that no other worker has taken
#   finish                 waits for the workers, prints the summary and gives the verdict

# Nothing here reads debug information, and writing it takes a fifth of the build.
export CARGO_PROFILE_DEV_DEBUG=0 CARGO_PROFILE_LIBRARY_DEBUG=0 CARGO_INCREMENTAL=0

# Other users run some of the programs under test, so the prefixes must be readable.
work=$(mktemp -d) || exit
workers=()
trap 'kill -- "${workers[@]/#/-}" 2>/dev/null; rm -rf "$work"' EXIT
chmod 755 "$work"
export SUPPORT_CACHE=$work

# For compiling that nothing waits for yet. It fills the time in which other suites sleep.
when_idle() { nice -n 19 "$@"; }

build_full() { make --silent --no-print-directory install PREFIX="$work/full" DESTDIR=; }

# These also check for overflow. They share their compiled crates.
make_unoptimised() {
  when_idle scripts/with-oldest-rust make --silent --no-print-directory PROFILE=dev DESTDIR= \
    CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-target}/oldest-rust" "$@"
}
build_oldest() { make_unoptimised install PREFIX="$work/oldest"; }
build_minimal() { make_unoptimised install-library PREFIX="$work/minimal" FEATURES=; }

# Keeps the output together, and notes the verdict and the time under NAME.
record() {
  local name=$1 started=$SECONDS verdict=ok
  "${@:2}" >"$work/$name.log" 2>&1 || verdict=FAILED
  printf '%-6s %-14s %4d s\n' "$verdict" "$name" $((SECONDS - started)) >"$work/$name.verdict"
  # shellcheck disable=SC2016 # expanded by the inner shell
  flock "$work/output.lock" sh -c 'echo "=== $1" && cat "$2"' - "$name" "$work/$name.log"
}

has_passed() { grep -qs '^ok ' "$work/$1.verdict"; }

# The first caller builds, and the others wait for it.
await_build() {
  (
    flock 9
    [[ -e $work/build-$1.verdict ]] || record "build-$1" "build_$1" 9>&-
  ) 9>"$work/build-$1.lock"
  has_passed "build-$1"
}

on() { await_build "$1" && "$2" "$work/$1" "${@:3}"; }

is_chosen() { [[ " ${chosen[*]} " == *" $1 "* ]]; }

choose() {
  local suite
  chosen=("$@")
  # shellcheck disable=SC2154 # the sourcing script sets it
  (($# > 0)) || chosen=("${all_suites[@]}")
  for suite in "${chosen[@]}"; do
    [[ " ${all_suites[*]} " != *" $suite "* ]] || continue
    echo "there is no suite named $suite; choose from: ${all_suites[*]}" >&2
    exit 2
  done
}

# A suite may be written BUILD:SUITE, so that its time does not include the wait for that build.
take_suites() {
  local entry suite
  for entry; do
    suite=${entry#*:}
    is_chosen "$suite" || continue
    [[ $entry != *:* ]] || await_build "${entry%:*}"
    if mkdir "$work/$suite.taken" 2>/dev/null; then record "$suite" "suite_$suite"; fi
  done
}

start_job() {
  set -m # for a process group that the trap can end
  "$@" </dev/null &
  workers+=($!)
  set +m
}

start_worker() { start_job take_suites "$@"; }

finish() {
  local suite failures=0
  wait "${workers[@]}"
  workers=()
  echo "=== summary"
  cat "$work"/build-*.verdict 2>/dev/null
  for suite in "${chosen[@]}"; do
    cat "$work/$suite.verdict" 2>/dev/null || echo "FAILED $suite did not run"
    has_passed "$suite" || failures=$((failures + 1))
  done
  printf '%-21s %4d s\n' 'in all, side by side' "$SECONDS"
  ((failures == 0))
}
