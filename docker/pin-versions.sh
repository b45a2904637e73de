#!/bin/sh
# pin-versions.sh: rewrites constraints.txt with the newest versions that pyproject.toml allows. It needs uv.
set -eu
cd "$(dirname "$0")"

# For the oldest Python, which the systemd setup may have, and for ARM, which needs all that x86-64 does and more.
uv pip compile ../pyproject.toml --python-version 3.11 --python-platform aarch64-manylinux_2_36 --only-binary :all: \
    --upgrade --no-annotate --quiet --custom-compile-command "sh docker/pin-versions.sh" --output-file constraints.txt
