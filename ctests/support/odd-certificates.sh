#!/bin/sh
# Usage: odd-certificates.sh DIR KIND
#
# Writes KIND.pem and KIND.key into DIR, beside what certificates.sh has put there. Each kind serves
# 127.0.0.1 or a client, and differs from a good certificate from `ca` in the way that it names.
set -eu

[ $# -eq 2 ] || { echo "usage: $0 DIR KIND" >&2; exit 2; }
cd "$1"

# issue NAME ISSUER ALGORITHM[:SIZE] EXTENSIONS [DIGEST]
issue() {
  case $3 in
  RSA*) size="-pkeyopt rsa_keygen_bits:${3#*:}" ;;
  EC:*) size="-pkeyopt ec_paramgen_curve:${3#*:}" ;;
  *) size= ;;
  esac
  # shellcheck disable=SC2086 # the size is two words, or none
  openssl genpkey -quiet -algorithm "${3%:*}" $size -out "$1.key"
  if [ "$2" = "$1" ]; then signer="-signkey $1.key"; else signer="-CA $2.pem -CAkey $2.key -set_serial $$"; fi
  echo "$4" | tr ' ' '\n' >"$1.extensions"
  # shellcheck disable=SC2086 # the signer is several words
  openssl req -new -subj "/CN=$1" -key "$1.key" |
    openssl x509 -req $signer -days 2 -extfile "$1.extensions" ${5:+"-$5"} -out "$1.pem" 2>"$1.log" ||
    { cat "$1.log" >&2; exit 1; }
  chmod 644 "$1.key" "$1.pem"
}

# From OpenSSL 3.2 on, `x509 -req` makes version 3 unless it is told otherwise.
issue_version_1() {
  openssl genpkey -quiet -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out "$1.key"
  version=$(openssl req -help 2>&1 | grep -o -m1 -e -x509v1 || true)
  openssl req -config /dev/null -new -x509 ${version:+"$version"} -subj /CN=127.0.0.1 -key "$1.key" \
    -CA ca.pem -CAkey ca.key -days 2 -out "$1.pem"
  chmod 644 "$1.key" "$1.pem"
  openssl x509 -in "$1.pem" -noout -text | grep -q 'Version: 1 '
}

name=subjectAltName=IP:127.0.0.1
authority=basicConstraints=critical,CA:TRUE

case $2 in
version-1) issue_version_1 "$2" ;;
nameless) issue "$2" ca EC:P-256 basicConstraints=CA:FALSE ;;
authority) issue "$2" "$2" EC:P-256 "$authority $name" ;;
nameless-authority) issue "$2" "$2" EC:P-256 $authority ;;
sha1) issue "$2" ca EC:P-256 $name sha1 ;;
rsa-*) issue "$2" ca "RSA:${2#rsa-}" $name ;;
pss) issue "$2" ca RSA-PSS:2048 $name ;;
P-*) issue "$2" ca "EC:$2" $name ;;
ED*) issue "$2" ca "$2" $name ;;
under-rsa-*)
  issue "$2-ca" ca "RSA:${2#under-rsa-}" $authority
  issue "$2" "$2-ca" EC:P-256 $name
  cat "$2-ca.pem" >>"$2.pem"
  ;;
*) echo "$0: no such kind: $2" >&2; exit 2 ;;
esac
