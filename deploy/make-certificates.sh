#!/bin/sh
# Makes the certificates for mutual TLS with openssl.
#
#   make-certificates.sh FOLDER NAME[,HOST...]...
#
# Writes NAME.crt and NAME.key for each NAME. The certificate is good for NAME, for each HOST (a name or an address)
# and for this machine's loopback. The first run also makes the authority, ca.crt and ca.key, and later runs use it.
#
# DAYS   for how long the certificates hold   [365]
set -eu

if [ $# -lt 2 ]; then
    sed -n '2,9s/^# \{0,1\}//p' "$0" >&2
    exit 2
fi
mkdir -p "$1"
cd "$1"
shift

# new NAME OPTION...
new() {
    file=$1
    shift
    (umask 077 && openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out "$file.key")
    openssl req -config /dev/null -x509 -key "$file.key" -out "$file.crt" -addext subjectKeyIdentifier=hash "$@"
}

[ -f ca.crt ] || new ca -subj "/CN=cellstat cluster" -days 3650 \
    -addext basicConstraints=critical,CA:TRUE -addext keyUsage=critical,keyCertSign

for member in "$@"; do
    name=${member%%,*}
    if [ "$name" = ca ]; then
        echo "error: ca is the name of the authority" >&2
        exit 2
    fi
    names=DNS:localhost,IP:127.0.0.1,IP:::1
    for host in $(echo "$member" | tr , ' '); do
        case $host in
        *:*) names=$names,IP:$host ;;
        *[!0-9.]*) names=$names,DNS:$host ;;
        *) names=$names,IP:$host ;;
        esac
    done
    new "$name" -subj "/CN=$name" -days "${DAYS:-365}" -CA ca.crt -CAkey ca.key -addext "subjectAltName=$names" \
        -addext basicConstraints=critical,CA:FALSE -addext extendedKeyUsage=serverAuth,clientAuth
done
