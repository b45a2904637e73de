# Checks that pip would find a wheel of every library on both kinds of Mac. It resolves versions, and runs nothing.
source tests/platforms/common.sh
use_scratch macos

# resolve OPTION...: prints the newest versions that fit together, with the extras that need no PyTorch.
resolve() {
    "$BIN/uv" pip compile pyproject.toml --extra bench --extra cluster --python "$BIN/python" --quiet --no-header \
        --no-annotate "$@"
}

# check PROCESSOR MACOS PYTHON: fails if pip would compile something there.
check() {
    local target=(--python-platform "$1-apple-darwin" --python-version "$3") depth
    export MACOSX_DEPLOYMENT_TARGET=$2
    # pip prefers a newer release to a wheel. It also tries the newest of each declared library, and builds that to
    # read its needs, before another library rules it out.
    for depth in --no-deps --deps; do
        resolve "${target[@]}" $depth >"$RUN/newest.txt"
        resolve "${target[@]}" $depth --only-binary :all: >"$RUN/wheels.txt"
        diff "$RUN/newest.txt" "$RUN/wheels.txt" || fail "on $1, macOS $2 and Python $3, pip would compile those marked <."
    done
    say "$1, macOS $2, Python $3: $(grep -E '^(numba|llvmlite|onnxruntime)=' "$RUN/wheels.txt" | xargs)"
}

# ONNX Runtime has no wheel before macOS 13, nor Numba for an Intel Mac with Python 3.14.
check x86_64 13.0 3.11
check x86_64 13.0 3.13
check aarch64 13.0 3.11
check aarch64 14.0 3.14
say "Passed"
