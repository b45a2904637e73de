# Sourced. Numba keys its cache by the exact processor, so kernels compiled for the builder's would be compiled again
# on nearly every other. This names a class of processor instead, unless NUMBA_CPU_NAME is set already.
# In a container's environment, NUMBA_CPU_NAME=x86-64-v4 selects AVX-512, at the cost of compiling at start.
has_x86_64_v3() {
    for flag in avx avx2 bmi1 bmi2 f16c fma abm movbe xsave; do
        grep -qw "$flag" /proc/cpuinfo 2>/dev/null || return 1
    done
}

if [ -z "${NUMBA_CPU_NAME:-}" ]; then
    if [ "$(uname -m)" = x86_64 ] && has_x86_64_v3; then NUMBA_CPU_NAME=x86-64-v3; else NUMBA_CPU_NAME=generic; fi
fi
export NUMBA_CPU_NAME NUMBA_CPU_FEATURES=
