#!/bin/sh
# Usage: certificates.sh DIR
#
# Writes NAME.pem and NAME.key into DIR for each of:
#   ca           the authority that the tests trust
#   other-ca     an authority that they do not
#   server       for localhost, 127.0.0.1 and ::1, from ca
#   expired      the same, but it ran out in 2021
#   other-name   for cache.example only, from ca
#   untrusted    like server, but from other-ca
#   self-signed  like server, but signed by its own key (and not marked as an authority)
#   client       a client certificate, from ca
set -eu

[ $# -eq 1 ] || { echo "usage: $0 DIR" >&2; exit 2; }
mkdir -p "$1"
out=$(cd "$1" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# Of openssl's commands, only `ca` can set dates in the past before version 3.4.
: >issued
cat >openssl.cnf <<'END'
[req]
distinguished_name = subject
[subject]
[ca]
default_ca = tests
[tests]
database = issued
new_certs_dir = .
rand_serial = yes
default_md = sha256
unique_subject = no
policy = policy
[policy]
commonName = supplied
END

quietly() {
  "$@" >log 2>&1 || { cat log >&2; exit 1; }
}

# issue NAME ISSUER LAST_YEAR EXTENSION...
issue() {
  name=$1 issuer=$2 last_year=$3
  shift 3
  printf '%s\n' "$@" >extensions
  quietly openssl req -config openssl.cnf -new -newkey ec -pkeyopt ec_paramgen_curve:P-256 \
    -nodes -subj "/CN=libmemcached-rs test $name" -keyout "$out/$name.key" -out request
  if [ "$issuer" = "$name" ]; then set -- -selfsign; else set -- -cert "$out/$issuer.pem"; fi
  quietly openssl ca -config openssl.cnf -batch -notext "$@" -keyfile "$out/$issuer.key" \
    -startdate 20200101000000Z -enddate "${last_year}1231000000Z" -extfile extensions \
    -in request -out "$out/$name.pem"
  # Started by root, memcached reads these as another user.
  chmod 644 "$out/$name.key" "$out/$name.pem"
}

leaf=basicConstraints=critical,CA:FALSE
serves=extendedKeyUsage=serverAuth
loopback=subjectAltName=DNS:localhost,IP:127.0.0.1,IP:::1

for authority in ca other-ca; do
  issue $authority $authority 2099 basicConstraints=critical,CA:TRUE keyUsage=critical,keyCertSign
done
issue server ca 2099 $leaf $serves $loopback
issue expired ca 2021 $leaf $serves $loopback
issue other-name ca 2099 $leaf $serves subjectAltName=DNS:cache.example
issue untrusted other-ca 2099 $leaf $serves $loopback
issue self-signed self-signed 2099 $leaf $serves $loopback
issue client ca 2099 $leaf extendedKeyUsage=clientAuth
