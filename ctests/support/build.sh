# shellcheck shell=bash
# Compiles C and C++ against an installed prefix and nothing else. Source it from bash:
#
#   use_prefix PREFIX BUILD_DIR
#   compile OUTPUT SOURCE [FLAG...]      a program, linked with -lmemcached
#   build_support                        once, before compile_test
#   compile_test OUTPUT SOURCE [FLAG...] likewise, with support.h and its code
#
# A source that ends in .c is C, any other is C++. CC, CXX and CFLAGS are honoured, and a later
# -std flag replaces the default.

support_dir=$(realpath "$(dirname "${BASH_SOURCE[0]}")")

# The machine's own libmemcached-rs.conf must not sway what these programs do.
export LIBMEMCACHED_HOST_FILE=none

use_prefix() {
  prefix=$(realpath "$1") || return
  if [[ ! -e $prefix/include/libmemcached/memcached.h || ! -e $prefix/lib/libmemcached.so ]]; then
    echo "no libmemcached is installed under $prefix" >&2
    return 1
  fi
  mkdir -p "$2" && build_dir=$(realpath "$2")
}

# The system may have another libmemcached, whose headers would hide one that ours lacks.
reject_system_headers() {
  local strays
  strays=$(tr ' ' '\n' <"$1" | grep -E '/usr/(local/)?include/.*lib(memcached|hashkit)' |
    grep -vF "$prefix/include/") || return 0
  printf 'headers from outside %s:\n%s\n' "$prefix" "$strays" >&2
  return 1
}

# run_compiler OUTPUT SOURCE [FLAG...]: as compile, but links only what the flags name.
run_compiler() {
  local output=$1 source=$2 compiler="${CXX:-c++} -std=c++11"
  shift 2
  [[ $source == *.c ]] && compiler="${CC:-cc} -std=c99"
  # shellcheck disable=SC2086 # both may hold several words
  $compiler -g -Wall -Wextra -Werror ${CFLAGS:-} -I"$prefix/include" -MD -MF "$output.d" \
    -o "$output" "$source" "$@" && reject_system_headers "$output.d"
}

# An old-style rpath, unlike a runpath, wins over LD_LIBRARY_PATH.
compile() {
  run_compiler "$@" -L"$prefix/lib" -Wl,-rpath,"$prefix/lib",--disable-new-dtags -lmemcached
}

compile_support() {
  local source job jobs=() status=0
  mkdir -p "$build_dir/support"
  for source in "$support_dir"/*.c; do
    run_compiler "$build_dir/support/$(basename "$source" .c).o" "$source" -c -D_GNU_SOURCE \
      -DCTEST_LIBDIR="\"$(realpath "$prefix/lib")\"" &
    jobs+=($!)
  done
  for job in "${jobs[@]}"; do wait "$job" || status=1; done
  rm -f "$build_dir/support.a"
  ((status == 0)) && ar rcs "$build_dir/support.a" "$build_dir"/support/*.o
}

# Runs that use one compiler and the same sources may name a folder in SUPPORT_CACHE, to compile once.
build_support() {
  [[ ${SUPPORT_CACHE:-} ]] || { compile_support; return; }
  local kept
  kept=$SUPPORT_CACHE/support-$(cksum <<<"$prefix ${CC:-} ${CFLAGS:-}" | cut -d ' ' -f 1).a
  (
    flock 9
    if [[ -e $kept ]]; then
      cp "$kept" "$build_dir/support.a"
    else
      compile_support && cp "$build_dir/support.a" "$kept"
    fi
  ) 9>"$kept.lock"
}

compile_test() {
  compile "$@" -D_GNU_SOURCE -I"$support_dir" "$build_dir/support.a" -pthread
}
