"""How work is cut into blocks of components and batches of replicates.

The cut depends on the data's shape and chunks alone, never on the cluster, so a job can resume on another one.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hdcp.engine.graph import Chunks
from hdcp.kernels.resampling.sieve import SIGNS_PER_WORD

SMALLEST_BLOCK, LARGEST_BLOCK = 2 * 2**20, 32 * 2**20
"""In bytes. Smaller blocks are mostly overhead; a task needs several times its block in memory."""

LARGEST_COLUMN = 128 * 2**20
"""If all of time for one chunk's components is larger than this, the rechunk goes through a shuffle or the disk."""

GATHERED_COMPONENTS = 2**16
"""The blocks' results are joined into chunks of up to this size."""

_COPIES_OF_A_BLOCK, _TILE_BYTES_PER_STEP = 5, 4096  # The memory of a task: its arrays, and the kernels' work space.
_FEWEST_COMPONENTS = 64  # One tile of the kernels.
_BLOCKS_IN_MEMORY, _BLOCKS_OF_A_STORE = 16, 128  # How many to aim for: enough for one machine, and for a cluster.
_FEWEST_TASKS, _TASKS_WANTED = 8, 1024  # The same for blocks times batches.
_LARGE_BATCH = 768  # Replicates, beside which preparing the block costs little.
_SMALLEST_TASK = 200_000_000  # Values times replicates: about 40 ms.
_LARGEST_DRAW = 4_000_000  # Time steps times replicates in one batch.


@dataclass(frozen=True)
class Layout:
    chunks: Chunks
    """Of the blocks, over the component dimensions."""
    block_bytes: int
    is_all_to_all: bool
    """Whether time must be brought together through the disk; see `LARGEST_COLUMN`."""
    slab_length: int
    """The time steps that move together in an all-to-all rechunk."""
    read_bytes: int
    """What one task reads from the source."""
    task_bytes: int
    """An upper estimate of the memory that one running task needs."""

    @property
    def blocks(self) -> int:
        return math.prod(map(len, self.chunks))


def plan(shape: tuple[int, ...], itemsize: int, source: Chunks | None) -> Layout:
    """The layout for a panel with time first. `source` has its chunks, and is None if it is in memory."""
    step_bytes = math.prod(map(max, source[1:])) * itemsize if source else 0
    is_all_to_all = bool(source and len(source[0]) > 1 and shape[0] * step_bytes > LARGEST_COLUMN)
    # An all-to-all rechunk fills each block from one column of chunks.
    chunks = block_chunks(shape, itemsize, source and source[1:], joins=not is_all_to_all)
    block_bytes = shape[0] * math.prod(map(max, chunks)) * itemsize
    slab_length = max(LARGEST_BLOCK // step_bytes, max(source[0])) if source and is_all_to_all else shape[0]
    read_bytes = slab_length * step_bytes
    task_bytes = 2 * read_bytes + _COPIES_OF_A_BLOCK * block_bytes + _TILE_BYTES_PER_STEP * shape[0]
    return Layout(chunks, block_bytes, is_all_to_all, slab_length, read_bytes, task_bytes)


def block_chunks(shape: tuple[int, ...], itemsize: int, source: Chunks | None = None, joins: bool = True) -> Chunks:
    """Chunks for the component dimensions of a panel with time first. Blocks join or split those of `source`."""
    series_bytes, components = shape[0] * itemsize, math.prod(shape[1:])
    wanted = _BLOCKS_OF_A_STORE if source else _BLOCKS_IN_MEMORY
    block_bytes = min(max(series_bytes * components // wanted, SMALLEST_BLOCK), LARGEST_BLOCK)
    room = max(block_bytes // series_bytes, min(_FEWEST_COMPONENTS, max(LARGEST_BLOCK // series_bytes, 1)))
    chunks = list(source or [(size,) for size in shape[1:]])
    for axis in range(len(chunks)):  # Split the outer dimensions first, which keeps a block's rows contiguous.
        limit = max(room // _across(chunks, axis), 1)
        chunks[axis] = tuple(piece for size in chunks[axis] for piece in _split(size, limit))
    for axis in reversed(range(len(chunks) if joins else 0)):
        chunks[axis] = join(chunks[axis], room // _across(chunks, axis))
    return tuple(chunks)


def gathered_chunks(blocks: Chunks, source: Chunks) -> Chunks:
    """Chunks of whole blocks. Those cut from one chunk of `source` join first, since they are done at the same time."""
    chunks = list(blocks)
    for limits in ([max(sizes) for sizes in source], [GATHERED_COMPONENTS] * len(source)):
        for axis in reversed(range(len(chunks))):
            chunks[axis] = join(chunks[axis], min(limits[axis], GATHERED_COMPONENTS // _across(chunks, axis)))
    return tuple(chunks)


def replicate_batches(n_resamples: int, length: int, components: int, blocks: int) -> list[range]:
    """Cut the replicates so that a panel of few blocks still gives a cluster enough tasks.

    Each batch prepares its block anew, which costs as much as a hundred replicates or two. So batches are large,
    unless a few cores would stay idle.
    """
    worthwhile = n_resamples * length * max(components / blocks, _FEWEST_COMPONENTS) / _SMALLEST_TASK
    wanted = max(min(_TASKS_WANTED / blocks, n_resamples / _LARGE_BATCH), _FEWEST_TASKS / blocks)
    count = max(int(min(worthwhile, wanted)), math.ceil(n_resamples * length / _LARGEST_DRAW), 1)
    size = math.ceil(n_resamples / count / SIGNS_PER_WORD) * SIGNS_PER_WORD
    return [range(start, min(start + size, n_resamples)) for start in range(0, n_resamples, size)]


def _across(chunks: list[tuple[int, ...]], axis: int) -> int:
    """The most components that a chunk has for one step along `axis`."""
    return math.prod(max(sizes) for other, sizes in enumerate(chunks) if other != axis)


def _split(size: int, limit: int) -> list[int]:
    piece = math.ceil(size / math.ceil(size / limit))
    return [min(piece, size - start) for start in range(0, size, piece)]


def runs(sizes: tuple[int, ...], limit: int) -> list[range]:
    """The places of neighbouring chunks, as many in each run as stay within `limit`."""
    starts, filled = [0], 0
    for place, size in enumerate(sizes):
        if filled and filled + size > limit:
            starts.append(place)
            filled = 0
        filled += size
    return [range(*pair) for pair in itertools.pairwise([*starts, len(sizes)])]


def join(sizes: tuple[int, ...], limit: int) -> tuple[int, ...]:
    """The sizes of the `runs`."""
    return tuple(sum(sizes[run.start : run.stop]) for run in runs(sizes, limit))


def members(sizes: tuple[int, ...], joined: tuple[int, ...]) -> list[slice]:
    """For each of the chunks `joined`, the places of the `sizes` that it is made of."""
    places = {edge: place for place, edge in enumerate(itertools.accumulate(sizes), 1)}
    return [slice(*pair) for pair in itertools.pairwise([0, *(places[edge] for edge in itertools.accumulate(joined))])]


def blocks_within(blocks: Chunks, joined: Chunks) -> Iterator[tuple[list[int], Chunks]]:
    """For each of the chunks `joined`, in C order, the numbers of the `blocks` that it is made of, and their chunks."""
    numbers = np.arange(math.prod(map(len, blocks))).reshape([len(sizes) for sizes in blocks])
    for window in itertools.product(*map(members, blocks, joined)):
        yield numbers[window].ravel().tolist(), tuple(sizes[part] for sizes, part in zip(blocks, window, strict=True))
