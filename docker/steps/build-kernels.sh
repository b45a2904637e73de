#!/bin/sh
# Compiles the kernels for this machine's class of processor, and for the plainest one.
set -eu
steps=$(dirname "$0")
. "$steps/target.sh"
export NUMBA_CACHE_DIR="$steps/../kernels"

for NUMBA_CPU_NAME in $(printf '%s\n' generic "$NUMBA_CPU_NAME" | uniq); do
    "$steps/../bin/python" "$steps/run_kernels.py"
done
chmod -R a+rX "$NUMBA_CACHE_DIR"
