"""The option `benchmark`: what the mean is compared with."""

import dataclasses
import numbers
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.errors import InputError
from hdcp.panel.inputs import Panel

_NO_PERIOD = slice(0, 0)


class Benchmark(NamedTuple):
    kind: str
    """One of "period", "initial" and "given"."""
    period: slice
    """The time steps of the period. Empty for the other kinds."""
    description: str


def read_benchmark(panel: Panel, benchmark: Any) -> tuple[Panel, Benchmark]:
    """Check the option. A given benchmark is subtracted from the panel."""
    if isinstance(benchmark, slice):
        return panel, _period(panel, benchmark)
    if isinstance(benchmark, str) and benchmark == "initial":
        return panel, Benchmark("initial", _NO_PERIOD, "the initial mean")
    if isinstance(benchmark, numbers.Real) and not isinstance(benchmark, bool) and np.isfinite(float(benchmark)):
        curve, description = xr.Variable((), benchmark), f"the value {float(benchmark):g}"
    elif isinstance(benchmark, xr.DataArray | pd.Series | np.ndarray):
        curve, description = panel.numbers_on_grid(benchmark, "values of the benchmark"), "a given curve"
    else:
        raise InputError(
            "benchmark must be a slice of time labels such as slice('1961', '1990'), 'initial', a number, or a "
            f"DataArray on the data's grid, but is {benchmark!r}."
        )
    if panel.is_lazy:
        curve = curve.chunk({dim: panel.data.chunksizes[dim] for dim in curve.dims})
    difference = panel.data.variable - (curve if panel.is_lazy else curve.compute()).astype(np.float64)
    data = panel.data.copy(data=difference.transpose(*panel.data.dims).data)
    return dataclasses.replace(panel, data=data), Benchmark("given", _NO_PERIOD, description)


def _period(panel: Panel, period: slice) -> Benchmark:
    labels = panel.time.labels
    steps, record = panel.time.select(period, "benchmark"), f"The record runs from {panel.time.in_words(slice(None))}"
    if steps.start == steps.stop:
        raise InputError(f"The benchmark period {period!r} is empty. {record}: choose a period within it.")
    if steps.stop == len(labels):
        raise InputError(
            f"The benchmark period {period!r} leaves nothing to test, since only later times are tested. "
            f"{record}: end the period earlier."
        )
    return Benchmark("period", steps, f"the mean of {panel.time.in_words(steps)}")
