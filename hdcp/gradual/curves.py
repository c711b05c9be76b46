"""`to_curves`."""

from typing import TypeGuard

import numpy as np
import xarray as xr
from scipy import ndimage

from hdcp.checks import check_between, check_integer
from hdcp.engine.flattening import as_block, precision_of
from hdcp.engine.graph import lazy
from hdcp.engine.merging import Arrays
from hdcp.engine.running import compute
from hdcp.gradual.phases import Layout, lay_out
from hdcp.gradual.runs import mean_of_runs
from hdcp.kernels.preparing.curve_gaps import fill_gaps
from hdcp.panel.grid import coordinates
from hdcp.panel.inputs import Data, as_panel

_MONTH = 31  # In days. The annual cycle and its changes hardly vary within it, and the weather does.
_DAYS_IN_YEAR = (360, 365, 366)


def to_curves(
    data: Data, *, dim: str = "time", year_start: int = 1, max_missing: float = 0.1, smooth: int | None = None
) -> xr.DataArray:
    """Turn a daily or monthly record into one curve a year, for `gradual_change`.

    Parameters
    ----------
    data
        A DataArray, or a pandas Series or DataFrame, with dates of any calendar. Values within a day are averaged.
        Weekly, 16-day and quarterly steps work too. Dask input gives a lazy result.
    dim
        The time dimension.
    year_start
        The month in which a year begins, such as 10 for hydrological years.
    max_missing
        The largest share of a year that may be missing. A year with more becomes all NaN in that series, and keeps its
        place in time. Smaller gaps are filled by joining the year's departures from the usual curve with a line.
        If a larger part is missing in every year, as in a record of summers, it stays NaN and does not count.
    smooth
        The width of a running mean over the year, in phases. It wraps around within each year. If daily curves get
        none here, the default method of `gradual_change` takes one over 31 days; 1 keeps it to single days.

    Returns
    -------
    xarray.DataArray
        With the dimensions (`dim`, "phase", ...). `dim` holds the calendar year in which each curve begins, and
        "phase" counts its days or months from 1. 29 February is left out, unless the calendar has it every year.

    Examples
    --------
    >>> import hdcp, pandas as pd
    >>> days = pd.date_range("2000-10-01", "2004-09-30")
    >>> curves = hdcp.to_curves(pd.Series(days.month, days), year_start=10)
    >>> curves.shape, curves.time.values, float(curves.sel(time=2003, phase=1))
    ((4, 365), array([2000, 2001, 2002, 2003]), 10.0)
    """
    check_integer("year_start", year_start, 1, 12)
    check_between("max_missing", max_missing, 0, 1, "[]")
    panel = as_panel(data, dim, fewest=2)
    panel.reserve(["phase"])
    layout = lay_out(panel.time, int(year_start), dim)
    if smooth is not None:
        check_integer("smooth", smooth, 1, layout.phases)

    parts = panel.blocks().parts.map(_curves, lazy(Layout, *layout), float(max_missing), smooth)
    values = parts.field("curves", precision_of(panel.data.dtype), (len(layout.years), layout.phases))
    coords = {name: each for name, each in coordinates(panel.data).items() if dim not in each.dims}
    indexes = {name: index for name, index in panel.data.xindexes.items() if name in coords}
    curves = xr.DataArray(
        values if panel.is_lazy else compute(values)[0],
        xr.Coordinates(coords, indexes),
        (dim, "phase", *panel.component_dims),
        panel.data.name,
        panel.data.attrs,
    )
    about_phase = {"long_name": f"{layout.unit} of the year", "units": "1", "year_start": int(year_start)}
    about_phase |= {} if smooth is None else {"smooth": int(smooth)}
    return curves.assign_coords(
        {
            dim: (dim, layout.years, {"long_name": "year"}),
            "phase": ("phase", np.arange(1, layout.phases + 1), about_phase),
        }
    )


def _curves(chunk: np.ndarray, layout: Layout, max_missing: float, smooth: int | None) -> Arrays:
    curves = _tabulate(as_block(chunk), layout)
    is_missing = np.isnan(curves)
    # A series of summers alone has no winters to miss.
    is_left_out = is_missing.all(axis=0)
    is_left_out &= is_left_out.sum(axis=0) > max_missing * layout.phases + 1e-9
    phases, missing = layout.phases - is_left_out.sum(axis=0), is_missing.sum(axis=1) - is_left_out.sum(axis=0)
    is_dropped = (missing > max_missing * phases + 1e-9) | (missing == phases)
    np.copyto(curves, np.nan, where=is_dropped[:, None])
    fill_gaps(curves, np.flatnonzero(np.any((missing > 0) & ~is_dropped, axis=0)))
    np.copyto(curves, np.nan, where=is_left_out)
    return {"curves": curves if smooth is None else _running_mean(curves, smooth, 1)}


def is_of_single_days(curves: object) -> TypeGuard[xr.DataArray]:
    """Whether these are whole daily curves from `to_curves`, for which no `smooth` was chosen."""
    if not isinstance(curves, xr.DataArray) or "phase" not in curves.dims:
        return False
    phase = curves["phase"]
    is_whole = len(phase) in _DAYS_IN_YEAR and np.array_equal(phase, np.arange(1, len(phase) + 1))
    return is_whole and "year_start" in phase.attrs and "smooth" not in phase.attrs


def over_a_month(curves: xr.DataArray) -> xr.DataArray:
    """What `to_curves` would have given with `smooth=31`."""
    whole = curves.astype(precision_of(curves.dtype), copy=False)
    if whole.chunks:
        whole = whole.chunk(phase=-1)
    means = xr.apply_ufunc(
        _running_mean,
        whole.variable,
        kwargs={"width": _MONTH, "axis": -1},
        input_core_dims=[["phase"]],
        output_core_dims=[["phase"]],
        dask="parallelized",
        output_dtypes=[whole.dtype],
    )
    phase = curves["phase"].variable.copy()
    phase.attrs = phase.attrs | {"smooth": _MONTH}
    return curves.copy(data=means.transpose(*curves.dims).data).assign_coords(phase=phase)


def _running_mean(curves: np.ndarray, width: int, axis: int) -> np.ndarray:
    """Of the finite values in each window. The others stay as they are."""
    window = np.full(width // 2 * 2 + 1, 1 / width)
    if width % 2 == 0:  # An even width stays centred with half a weight at each end.
        window[[0, -1]] /= 2
    known = np.isfinite(curves)
    sums, shares = (
        ndimage.correlate1d(each, window, axis, curves.dtype, "wrap") for each in (np.where(known, curves, 0), known)
    )
    return np.divide(sums, shares, out=curves.copy(), where=known)


def _tabulate(block: np.ndarray, layout: Layout) -> np.ndarray:
    """(year, phase, component): the mean of the values at each place, or NaN."""
    table = np.full((len(layout.years) * layout.phases, block.shape[1]), np.nan, block.dtype)
    places, values = layout.places[layout.places >= 0], block[layout.places >= 0]
    starts = np.flatnonzero(np.diff(places, prepend=-1))
    table[places[starts]] = mean_of_runs(values, starts) if len(starts) < len(places) else values
    return table.reshape(len(layout.years), layout.phases, -1)
