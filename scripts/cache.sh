# shellcheck shell=bash
# Names the folder where tests keep tools, toolchains and roots between runs. Checkouts share it.

cache=${LIBMEMCACHED_RS_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/libmemcached-rs}
mkdir -p "$cache"
