#!/bin/sh
# make-secrets.sh FOLDER [HOST...]: a certificate for the broker under these names, its passwords and a gateway token.
set -eu
folder=${1:?give a new folder, and then the names or addresses by which boxes reach the broker}
shift
for tool in openssl mosquitto_passwd; do
    command -v $tool >/dev/null || { echo "$tool is missing. Install openssl and mosquitto." >&2; exit 2; }
done
[ ! -e "$folder" ] || { echo "$folder exists, and boxes may rely on it. Remove it, or name another." >&2; exit 2; }

names=DNS:broker
for host in "$@"; do
    case $host in
        *:*) names=$names,IP:$host ;;
        *[!0-9.]*) names=$names,DNS:$host ;;
        *) names=$names,IP:$host ;;
    esac
done

# The folder keeps other users out. Its files are readable, since each container has a user of its own.
mkdir -m 700 "$folder"
cd "$folder"
certify() {
    said=$(openssl req -config /dev/null -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 3650 \
        -addext subjectKeyIdentifier=hash "$@" 2>&1) || { echo "$said" >&2; exit 2; }
}
certify -subj "/CN=emostream fleet" -keyout ca.key -out ca.pem \
    -addext basicConstraints=critical,CA:TRUE -addext keyUsage=critical,keyCertSign
certify -subj /CN=broker -keyout broker.key -out broker.pem -CA ca.pem -CAkey ca.key \
    -addext basicConstraints=CA:FALSE -addext authorityKeyIdentifier=keyid -addext "subjectAltName=$names"
rm ca.key

openssl rand -hex 24 >token
for user in box gateway; do
    openssl rand -hex 24 >$user.password
    echo "$user:$(cat $user.password)" >>passwords
done
chmod 600 passwords
mosquitto_passwd -U passwords
chmod 644 ./*
