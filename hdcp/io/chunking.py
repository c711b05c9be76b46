"""Dask chunks of bounded size that suit how a variable is stored."""

import math
from collections.abc import Hashable, Mapping

CHUNK_BYTES = 32 * 2**20
LARGEST_STORED_CHUNK = 128 * 2**20
"""A stored chunk is decompressed whole, so it is split only above this size."""


def choose_chunks(
    sizes: Mapping[Hashable, int], itemsize: int, stored: Mapping[Hashable, int] | None
) -> dict[Hashable, int]:
    """Whole stored chunks, joined along time first: an analysis needs whole series. `stored` is None if contiguous."""
    room = CHUNK_BYTES // itemsize
    chunks = {dim: max(min((stored or {}).get(dim, size), size), 1) for dim, size in sizes.items()}
    others = [dim for dim in sizes if dim != "time"]
    if not stored or math.prod(chunks.values()) * itemsize > LARGEST_STORED_CHUNK:
        for dim in (*others, "time"):  # Outer dimensions first, which keeps the runs on disk long.
            chunks[dim] = max(min(chunks[dim], room * chunks[dim] // math.prod(chunks.values())), 1)
        return chunks
    for dim in ("time", *reversed(others)):
        chunks[dim] = max(min(sizes[dim], chunks[dim] * max(room // math.prod(chunks.values()), 1)), 1)
    return chunks
