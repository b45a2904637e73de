# What the trials in this folder share. Each sources it from the repository's root, where .venv is installed.
set -euo pipefail

REPOSITORY=$PWD
BIN=$REPOSITORY/.venv/bin
# Keeps LSL's discovery on loopback. A trial that changes its root folder copies the file in.
export LSLAPICFG=$REPOSITORY/tests/support/lsl_api.cfg
# uv then trusts the same certificates as apt and pip.
export UV_SYSTEM_CERTS=1

# say TEXT: announces a step, with the seconds since the trial began.
say() { printf '[%4d s] %s\n' "$SECONDS" "$*"; }

# fail TEXT: ends the trial as failed.
fail() {
    echo "FAILED: $*" >&2
    exit 1
}

# need_packages NAME...: installs those of the Debian packages that are missing.
need_packages() {
    local name missing=()
    for name in "$@"; do
        [ "$(dpkg-query --show --showformat='${db:Status-Status}' "$name" 2>/dev/null)" = installed ] || missing+=("$name")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    [ "$(id -u)" = 0 ] || fail "run this as root, or install ${missing[*]} first."
    say "Installing ${missing[*]}"
    # An unrelated source that is out of reach must not stop the trial.
    apt-get update -qq || true
    DEBIAN_FRONTEND=noninteractive apt-get install -qq -o DPkg::Lock::Timeout=300 --no-install-recommends \
        "${missing[@]}" >/dev/null
}

# use_scratch NAME: sets SCRATCH, which is kept for the next run, and RUN, a folder in it that starts empty.
use_scratch() {
    SCRATCH=${TMPDIR:-/tmp}/emostream-trial-$1
    RUN=$SCRATCH/run
    mkdir -p "$SCRATCH"
    [ -O "$SCRATCH" ] || fail "$SCRATCH belongs to another user. Remove it, or set TMPDIR."
    rm -rf "$RUN"
    mkdir "$RUN"
}

# debian_root TARGET SUITE OPTION...: makes a Debian root with mmdebstrap, unless an earlier run finished the same one.
# TARGET is a folder, or a name that ends in .tar.
debian_root() {
    local target=$1 suite=$2
    shift 2
    [ ! -e "$target" ] || [ "$(cat "$target.made" 2>/dev/null)" != "$suite $*" ] || return 0
    need_packages mmdebstrap debian-archive-keyring
    say "Downloading Debian $suite into $target"
    rm -rf --one-file-system "$target" "$target.made"
    mmdebstrap --quiet "$@" "$suite" "$target"
    echo "$suite $*" >"$target.made"
}

# copy_source FOLDER: copies the working tree's tracked and unignored files there.
copy_source() {
    mkdir -p "$1"
    git -C "$REPOSITORY" ls-files -z --cached --others --exclude-standard |
        tar -C "$REPOSITORY" --null --files-from=- --ignore-failed-read --warning=none -c | tar -C "$1" -x
}

# build_wheel: sets WHEEL to the project's wheel. It is built from a copy in RUN, so the working tree stays clean.
build_wheel() {
    copy_source "$RUN/source"
    "$BIN/python" -m build --wheel --no-isolation --outdir "$RUN/wheel" "$RUN/source" >"$RUN/wheel.log" 2>&1 ||
        fail "the wheel did not build: $(tail -n 20 "$RUN/wheel.log")"
    WHEEL=$(echo "$RUN"/wheel/*.whl)
}
