#!/bin/sh
# with-kernels.sh COMMAND...: runs it with the kernels that build-kernels.sh compiled.
set -eu
steps=$(dirname "$0")
. "$steps/target.sh"

# Numba will not read a cache that it cannot write to, and the image may be read-only.
NUMBA_CACHE_DIR="${TMPDIR:-/tmp}/emostream-kernels-$(id -u)"
export NUMBA_CACHE_DIR
mkdir -p "$NUMBA_CACHE_DIR"
cp -Rf "$steps/../kernels/." "$NUMBA_CACHE_DIR"
exec "$@"
