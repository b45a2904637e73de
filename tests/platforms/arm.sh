# Installs the wheel as 64-bit ARM Linux would, and runs arm_checks.py on it under QEMU's emulation of a Cortex-A72.
. tests/platforms/common.sh
use_scratch arm

# Under bookworm's QEMU 7.2, ONNX Runtime crashes on the host's cpuinfo, and LSL finds nothing.
debian_root "$SCRATCH/qemu" trixie --variant=extract --include=qemu-user
debian_root "$SCRATCH/root" bookworm --variant=extract --arch=arm64 --skip=check/qemu \
    --include=python3,libstdc++6,libgomp1

say "Installing the wheel and its dependencies for aarch64"
build_wheel
environment=$SCRATCH/environment
# Unlike pip --platform, uv judges the environment markers for that platform too.
"$BIN/uv" pip install --quiet --python "$BIN/python" --python-platform aarch64-manylinux_2_36 --python-version 3.11 \
    --only-binary :all: --exact --upgrade --reinstall-package emostream \
    --target "$environment/lib/python3.11/site-packages" "$WHEEL"
printf 'home = %s\ninclude-system-site-packages = false\n' "$SCRATCH/root/usr/bin" >"$environment/pyvenv.cfg"

# This script is also sys.executable, so child processes are emulated too. The kernels' cache is keyed by their source.
export ARM_PYTHON=$environment/bin/python
mkdir -p "$environment/bin"
cat >"$ARM_PYTHON" <<SCRIPT
#!/bin/sh
unset PYTHONDONTWRITEBYTECODE PYTHONPATH PYLSL_LIB
export NUMBA_CACHE_DIR="$SCRATCH/kernels"
exec "$SCRATCH/qemu/usr/bin/qemu-aarch64" -cpu cortex-a72 -L "$SCRATCH/root" -0 "$ARM_PYTHON" \\
    "$SCRATCH/root/usr/bin/python3.11" "\$@"
SCRIPT
chmod +x "$ARM_PYTHON"

say "Running under $("$SCRATCH/qemu/usr/bin/qemu-aarch64" --version | sed -n 1p)"
"$BIN/pytest" tests/platforms/arm_checks.py --verbose --tb=short --timeout 1800 --basetemp "$RUN/checks" -p no:cacheprovider "$@"
say "ARM passed."
