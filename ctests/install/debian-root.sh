# shellcheck shell=bash
# Throw-away Debian systems. Source it from bash, as root.

# shellcheck source=../../scripts/debian.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../scripts/debian.sh"

inside() {
  unshare --mount --pid --fork --mount-proc="$root/proc" \
    chroot "$root" env -i PATH=/usr/sbin:/usr/bin HOME=/root DEBIAN_FRONTEND=noninteractive "$@"
}

install() {
  inside apt-get install --yes --no-install-recommends "$@" >"$root/log" 2>&1 || { cat "$root/log" && false; }
}

# make_once FOLDER COMMAND...: COMMAND fills $root, which then becomes FOLDER.
make_once() {
  local root=$1.partial
  (
    flock 9
    [[ ! -d $1 ]] || exit 0
    rm -rf --one-file-system "$root"
    "${@:2}"
    mv "$root" "$1"
  ) 9>"$1.lock"
}

bootstrap() {
  debootstrap --variant=minbase "$1" "$root" "$(debian_mirror)" >/dev/null
  printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d"
  chmod +x "$root/usr/sbin/policy-rc.d"
  echo force-unsafe-io >"$root/etc/dpkg/dpkg.cfg.d/unsafe-io"
}

extend() {
  cp -a "$1" "$root"
  inside apt-get update --quiet=2
  install "${@:2}"
  inside apt-get clean
}

# copy_root SUITE PACKAGE...: fills the folder $root with that release and those packages.
copy_root() {
  local base=$cache/$1 extended
  extended=$base-$(sha256sum <<<"$*" | cut -c -12)
  make_once "$base" bootstrap "$1"
  make_once "$extended" extend "$base" "${@:2}"
  cp -a "$extended/." "$root"
}
