# Runs the Windows builds of Python and of every library under Wine, and uses the commands from a console.
# Arguments go to pytest, such as `-k record`.
source tests/platforms/common.sh
[ "$(id -u)" = 0 ] || fail "run this as root. Wine runs in a root folder of its own."
command -v micromamba >/dev/null || fail "install micromamba first. It fetches Python for Windows from conda-forge."
use_scratch windows
root=$SCRATCH/wine

# Bookworm's Wine 8 cannot load pydantic.
debian_root "$root" trixie --variant=extract --include=wine,wine64,dash,bash,coreutils,base-files,libc-bin
echo "127.0.0.1 localhost $(hostname)" >"$root/etc/hosts"
echo "root:x:0:0::/root:/bin/sh" >"$root/etc/passwd"

if [ ! -e "$root/w/python.made" ]; then
    say "Downloading Python for Windows"
    rm -rf "$root/w/python"
    micromamba create --quiet --yes --prefix "$root/w/python" --channel conda-forge --platform win-64 python=3.11
    touch "$root/w/python.made"
fi

say "Installing the wheel and its dependencies for Windows"
build_wheel
"$BIN/uv" pip install --quiet --python "$BIN/python" --python-platform x86_64-pc-windows-msvc --python-version 3.11 \
    --only-binary :all: --upgrade --reinstall-package emostream --target "$root/w/python/Lib/site-packages" "$WHEEL"

# Wine's own processes end with the namespace, however the trial ends.
WINE_ROOT=$root PYTHONPATH=tests/platforms timeout --foreground --signal=KILL 30m \
    unshare --pid --fork --kill-child --mount-proc sh -c 'mount -t proc proc "$WINE_ROOT/proc" && "$@"' sh \
    "$BIN/python" -m pytest tests/platforms/windows.py --verbose --basetemp="$RUN/pytest" "$@"
say "Passed"
