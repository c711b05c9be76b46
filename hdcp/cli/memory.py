"""Make the C library give a finished block's memory back. A command may do so; a library must not."""

import contextlib
import ctypes
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # From glibc's malloc.h.
_LARGE_ARRAY, _SPARE_HEAP = 4 * 2**20, 16 * 2**20

WORKER_ENVIRONMENT = {"MALLOC_MMAP_THRESHOLD_": _LARGE_ARRAY, "MALLOC_TRIM_THRESHOLD_": _SPARE_HEAP}
"""The same for workers. Dask's own setting returns every tile to the system, which costs a sixth of the time."""


def return_large_arrays() -> None:
    """By default glibc keeps freed arrays of up to 32 MiB, in each thread's heap: hundreds of MB in all."""
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):  # Not every C library has it.
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_MMAP_THRESHOLD, _LARGE_ARRAY)
            mallopt(_TRIM_THRESHOLD, _SPARE_HEAP)
