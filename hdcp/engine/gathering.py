"""Join the results of neighbouring blocks. What is left to do for one block costs less than its tasks."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from dask.task_spec import List, Task, TaskRef

from hdcp.engine import layout
from hdcp.engine.graph import Chunks, Deferred, Parts, extend, new_name
from hdcp.engine.merging import Arrays


def gather(parts: Parts, chunks: Chunks, join: Callable[[list[Any], Chunks], Any]) -> Parts:
    """`join(parts, their chunks)` for each of the coarser `chunks`, whose edges are also those of blocks."""
    name = new_name("gather")
    keys = [(name, i) for i in range(math.prod(map(len, chunks)))]

    def tasks() -> Iterator[Task]:
        for key, (numbers, own) in zip(keys, layout.blocks_within(parts.chunks, chunks), strict=True):
            yield Task(key, join, List(*(TaskRef(parts.keys[number]) for number in numbers)), own)

    return Parts(extend(name, Deferred(tasks), [parts]), keys, chunks)


def as_one_block(parts: list[Arrays], chunks: Chunks) -> Arrays:
    """Arrays shaped (..., component), of the blocks `chunks` in C order, as if they came from a single block."""
    shapes = list(itertools.product(*chunks))

    def joined(name: str) -> np.ndarray:
        leading = parts[0][name].shape[:-1]
        pieces = [part[name].reshape(*leading, *shape) for part, shape in zip(parts, shapes, strict=True)]
        for axis in range(-1, -len(chunks) - 1, -1):
            if (count := len(chunks[axis])) > 1:
                pieces = [np.concatenate(pieces[start : start + count], axis) for start in range(0, len(pieces), count)]
        return pieces[0].reshape(*leading, math.prod(map(sum, chunks)))

    return parts[0] if len(parts) == 1 else {name: joined(name) for name in parts[0]}
