"""How the command's processes free memory. A command may set that; a library must not."""

import atexit
import contextlib
import ctypes
import gc
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # From glibc's malloc.h.
_LARGE_ARRAY, _SPARE_HEAP = 4 * 2**20, 16 * 2**20

WORKER_ENVIRONMENT = {"MALLOC_MMAP_THRESHOLD_": _LARGE_ARRAY, "MALLOC_TRIM_THRESHOLD_": _SPARE_HEAP}
"""The same for workers. Dask's own setting returns even small arrays to the system, and pays in page faults."""


def return_large_arrays() -> None:
    """By default glibc keeps freed arrays of up to 32 MiB, in each thread's heap: hundreds of MB in all."""
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):  # Not every C library has it.
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_MMAP_THRESHOLD, _LARGE_ARRAY)
            mallopt(_TRIM_THRESHOLD, _SPARE_HEAP)


def skip_last_collection() -> None:
    """At exit Python would spend a second on numba's and Dask's cycles of objects. Exit handlers still run."""
    atexit.register(gc.freeze)
