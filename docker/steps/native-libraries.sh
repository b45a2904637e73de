#!/bin/sh
# native-libraries.sh PYTHON: fails unless LSL loads, and builds BrainFlow where its wheel's libraries do not load.
# That build needs git, a C++ compiler and GitHub, and has no Bluetooth. If it fails, only `brainflow:` sources are lost.
set -eu
python=$1
libraries=$("$python" -I -c 'import sysconfig; print(sysconfig.get_path("platlib"))')/brainflow/lib
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

brainflow_loads() {
    "$python" -I -c 'from emostream.streaming.columns.boards import load_brainflow; load_brainflow()' 2>"$scratch/why"
}

build_brainflow() {
    version=$("$python" -I -c 'from importlib.metadata import version; print(version("brainflow"))') &&
        git clone --quiet --depth 1 --branch "$version" https://github.com/brainflow-dev/brainflow "$scratch/source" &&
        python3 -m pip install --no-cache-dir --target "$scratch/tools" 'cmake<4' &&
        PATH=$scratch/tools/cmake/data/bin:$PATH python3 "$scratch/source/tools/build.py" \
            --cmake-install-prefix "$scratch/installed" --num-jobs "$(nproc)" &&
        rm -f "$libraries"/*.so &&
        cp "$scratch"/installed/lib/*.so "$libraries/"
}

"$python" -I -c 'from emostream.streaming.sources.lsl.library import load_pylsl; load_pylsl()'

rm -f "$libraries"/*.dll "$libraries"/*.dylib
if ! brainflow_loads; then
    echo "BrainFlow's libraries do not load on this machine, so they are built from source."
    build_brainflow && brainflow_loads || echo "Going on without BrainFlow's boards. $(tail -n 1 "$scratch/why")" >&2
fi
