# shellcheck shell=bash
# Fetches Debian's packages without installing them. Source it from bash.

# shellcheck source=scripts/cache.sh
source "$(dirname "${BASH_SOURCE[0]}")/cache.sh"

# The mirror that this machine's apt uses.
debian_mirror() {
  # shellcheck disable=SC2016 # for apt to fill in
  apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | sed -n 1p | grep . ||
    { echo "apt knows no Debian mirror: run apt-get update" >&2 && false; }
}

# debian_unpack FOLDER SUITE ARCHITECTURE [--with-dependencies|--source] PACKAGE...
#
# Does nothing if FOLDER holds just that. Security updates are left out, since they bring new compilers.
debian_unpack() (
  set -euo pipefail
  folder=$1 suite=$2 architecture=$3 request=${*:2}
  shift 3
  exec 9>"$folder.lock"
  flock 9
  [[ $(cat "$folder/.request" 2>/dev/null) != "$request" ]] || exit 0

  echo "Unpacking from Debian $request" >&2
  work=$(mktemp -d "$folder.XXXXXX")
  trap 'rm -rf "$work"' EXIT
  cd "$work"
  mkdir -p lists/partial archives/partial root
  mirror=$(debian_mirror)
  kind=deb
  [[ $1 != --source ]] || kind=deb-src
  echo "$kind [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $suite main" >sources.list
  apt=(apt-get --quiet=2 -o "Dir::Etc::SourceList=$work/sources.list" -o Dir::Etc::SourceParts=-
    -o "Dir::State=$work" -o Dir::State::status=/dev/null -o "Dir::Cache=$work" -o Debug::NoLocking=true
    -o "APT::Architecture=$architecture" -o "APT::Architectures=$architecture" -o "APT::Sandbox::User=$(id -un)")
  "${apt[@]}" update --error-on=any >&2
  case $1 in
  --with-dependencies) "${apt[@]}" install --download-only --no-install-recommends "${@:2}" ;;
  --source)
    "${apt[@]}" source --download-only "$2"
    dpkg-source -q --extract ./*.dsc "root/$2"
    ;;
  *) (cd archives && "${apt[@]}" download "$@") ;;
  esac >&2
  shopt -s nullglob
  for package in archives/*.deb; do dpkg-deb --extract "$package" root; done

  # Absolute links would lead to this machine's files.
  find root -type l -lname '/*' -printf '%p\0%l\0' | while IFS= read -rd '' link && IFS= read -rd '' target; do
    ln -sfnr "root$target" "$link"
  done
  echo "$request" >root/.request
  rm -rf "$folder"
  mv root "$folder"
)
