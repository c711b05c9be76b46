"""A stack of images in tiles of given sizes, for an analysis whose pixels need their neighbours."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import DataNode, List, Task, TaskRef
from dask.utils import funcname

from hdcp.engine import layout
from hdcp.engine.blocks import Array
from hdcp.engine.flattening import as_block
from hdcp.engine.graph import BLOCK_WORK, Chunks, Parts, extend, new_name
from hdcp.engine.rechunking import Staging, cut_into_blocks, shuffled
from hdcp.engine.running import active_client
from hdcp.engine.scratch import shared_folder
from hdcp.engine.sources import watched


def map_tiles(
    function: Callable[..., Any], layers: Sequence[Array], chunks: Chunks, own: Sequence[Any], *shared: Any
) -> Parts:
    """`function(values, own[tile], *shared)` for each tile, with the `layers` stacked as (time, layer, pixel)."""
    cuts, name = [_cut(watched(layer), chunks) for layer in layers], new_name(funcname(function) + BLOCK_WORK)
    tasks: list[Any] = [DataNode((name, -1), (function, shared))]
    for tile, mine in enumerate(own):
        blocks = List(*(TaskRef(cut.keys[tile]) for cut in cuts))
        tasks.append(Task((name, tile), _on_tile, blocks, DataNode(None, mine), TaskRef((name, -1))))
    return Parts(extend(name, tasks, cuts), [task.key for task in tasks[1:]], chunks)


def workers_see(folder: Path) -> bool:
    """Whether tasks can read and write this process's `folder`."""
    return (client := active_client()) is None or all(client.run(folder.is_dir, on_error="ignore").values())


def _on_tile(blocks: list[np.ndarray], own: Any, call: tuple[Callable[..., Any], tuple[Any, ...]]) -> Any:
    flat = [as_block(block) for block in blocks]
    return call[0](np.stack(flat, axis=1) if len(flat) > 1 else flat[0][:, None], own, *call[1])


def _cut(array: Array, chunks: Chunks) -> Parts:
    if not isinstance(array, da.Array):
        return cut_into_blocks(array, chunks)
    # Chunks of whole tiles, about as large as those that are given.
    columns = (layout.join(tiles, max(given)) for tiles, given in zip(chunks, array.chunks[1:], strict=True))
    even = array.rechunk((array.chunks[0], *columns), method="tasks")
    plan = dataclasses.replace(layout.plan(even.shape, even.dtype.itemsize, even.chunks), chunks=chunks)
    if not plan.is_all_to_all or even.chunks[1:] == chunks:
        return cut_into_blocks(even, chunks)
    if active_client() is None or shared_folder() is not None:
        return Staging(even, plan).read(None)
    return cut_into_blocks(shuffled(even, plan), chunks)
