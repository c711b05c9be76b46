"""Make the C library give a finished block's memory back. A command may do so; a library must not."""

import contextlib
import ctypes
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # From glibc's malloc.h.


def return_large_arrays() -> None:
    """By default glibc keeps freed arrays of up to 32 MiB, in each thread's heap: hundreds of MB in all."""
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):  # Not every C library has it.
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_MMAP_THRESHOLD, 4 * 2**20)
            mallopt(_TRIM_THRESHOLD, 16 * 2**20)
