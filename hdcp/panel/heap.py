"""Keep glibc from handing each tile's memory back to the system, only to ask for it again for the next tile.

Dask starts its workers with `MALLOC_TRIM_THRESHOLD_=65536`, and a library must not change that for the process. But
only the top of the heap is trimmed. So one small array is held above some free room, which the tiles then share.
"""

import contextlib
import os
from collections.abc import Iterator

import numpy as np

_PIECE = 120_000  # Bytes. From 128 KiB on, an array would not come from the heap.
_ROOM = 16 * 2**20


@contextlib.contextmanager
def room_in_heap() -> Iterator[None]:
    """Within this, freed memory is used again. The room costs next to nothing until it is written to."""
    count = _ROOM // _PIECE if "MALLOC_TRIM_THRESHOLD_" in os.environ else 1
    topmost = max([np.empty(_PIECE, np.uint8) for _ in range(count)], key=lambda piece: piece.ctypes.data)
    yield
    del topmost
