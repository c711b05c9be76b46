"""`--dry-run`: the size of a job, and its time as measured on a small part of it."""

import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import dask
import numpy as np
import xarray as xr
from dask.utils import format_bytes, format_time

from hdcp.engine import layout
from hdcp.engine.limits import PROCESS_BYTES
from hdcp.engine.running import workers
from hdcp.errors import InputError
from hdcp.report.summary import Summary

_TRIAL_VALUES = 2_000_000
_PASSES = 2  # One for the panel's settings, and one for the test.

Analysis = Callable[[xr.DataArray], Any]


def rehearse(analysis: Analysis, data: xr.DataArray, is_lazy: bool = True) -> Summary:
    """Describe the job. If `analysis` is lazy, its graph is built, which checks its input and counts its tasks."""
    data = data.transpose("time", ...)
    plan = layout.plan(data.shape, data.dtype.itemsize, data.chunks)
    tasks = len(analysis(data if data.chunks else data.chunk()).__dask_graph__()) if is_lazy else plan.blocks
    threads = [worker["nthreads"] for worker in workers()] or [1]  # An adaptive cluster may have none left.
    memory = PROCESS_BYTES + min(max(threads), tasks) * plan.task_bytes
    with dask.config.set(scheduler="synchronous"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        reading, (computing, basis) = _reading_seconds(data), _computing_seconds(analysis, data, plan)
    seconds = (reading + computing) / sum(threads)
    rows = {
        "Data": f"{' x '.join(f'{size:,}' for size in data.shape)}, {format_bytes(data.nbytes)}",
        "Blocks": f"{plan.blocks:,} of up to {format_bytes(plan.block_bytes)}",
        "Tasks": f"{tasks:,}" if is_lazy else f"at least {tasks:,}",
        "Rechunk": f"all to all, through {format_bytes(data.nbytes)} of disk"
        if plan.is_all_to_all
        else "block by block",
        "Memory": f"up to {format_bytes(memory)} per worker",
        "Time": f"about {format_time(seconds)} on {sum(threads)} threads (estimate {basis})",
    }
    figures = {"blocks": plan.blocks, "tasks": tasks, "memory_per_worker": memory, "estimated_seconds": seconds}
    return Summary("Dry run: nothing is written", rows, [], figures)


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _reading_seconds(data: xr.DataArray) -> float:
    if data.chunks is None:
        return 0.0
    chunk = data.data.blocks[tuple(count // 2 for count in data.data.numblocks)]
    return _PASSES * min(_seconds(chunk.compute) for _ in range(2)) * data.size / chunk.size


def _computing_seconds(analysis: Analysis, data: xr.DataArray, plan: layout.Layout) -> tuple[float, str]:
    """Time two small parts, and extend the line through them to the whole."""
    large = _middle(data, max(_TRIAL_VALUES // len(data), 64))
    if plan.is_all_to_all:  # Any whole series would mean reading the whole store.
        large = large.copy(data=np.random.default_rng(0).standard_normal(large.shape, dtype=np.float32))
        basis = "measured on white noise; slowly varying noise takes up to 5 times as long"
    else:
        large, basis = large.compute(), f"measured on {large[0].size:,} components"
    small = _middle(large, large[0].size // 3)
    try:
        analysis(small)  # Compiles.
        short, long = _seconds(lambda: analysis(small)), _seconds(lambda: analysis(large))
    except InputError:
        if large.size == data.size:
            raise
        return 0.0, "of the reading alone, since this analysis cannot run on a part of the grid"
    per_value = (
        (long - short) / (large.size - small.size) if long > short and large.size > small.size else long / large.size
    )
    return long + per_value * (data.size - large.size), basis


def _middle(data: xr.DataArray, components: int) -> xr.DataArray:
    """A box of about that many components, away from the edges, where grids are often empty."""
    for dim in data.dims[1:]:
        size = data.sizes[dim]
        kept = min(max(math.ceil(components * size / data[0].size), 1), size)
        data = data.isel({dim: slice((size - kept) // 2, (size + kept) // 2)})
    return data
