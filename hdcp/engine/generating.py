"""Lazy arrays whose chunks a function makes."""

from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import Task
from numpy.typing import DTypeLike

from hdcp.engine import layout
from hdcp.engine.graph import extend, new_name, windows


def generate(
    function: Callable[..., np.ndarray], shape: tuple[int, ...], dtype: DTypeLike, *arguments: Any
) -> da.Array:
    """An array with time first and whole. `function(window, *arguments)` makes the chunk of those components."""
    chunks, name = layout.block_chunks(shape, np.dtype(dtype).itemsize), new_name(function)
    places = np.ndindex(*(len(sizes) for sizes in chunks))
    tasks = [
        Task((name, 0, *place), function, window, *arguments)
        for place, window in zip(places, windows(chunks), strict=True)
    ]
    return da.Array(extend(name, tasks, []), name, ((shape[0],), *chunks), meta=np.empty((0,) * len(shape), dtype))
