"""How kernels are compiled."""

from numba import njit

# Cached on disk, so only the first launch compiles. Without the GIL, streams run side by side. NumPy's error model
# drops the test before each division, which would stop a loop from being vectorised.
kernel = njit(cache=True, nogil=True, error_model="numpy")
