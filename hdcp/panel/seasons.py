"""The option `by`: one value a year for each season or month."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hdcp.engine.flattening import as_block, precision_of
from hdcp.engine.graph import lazy
from hdcp.engine.merging import Arrays
from hdcp.engine.running import compute
from hdcp.errors import InputError
from hdcp.panel.grid import coordinates
from hdcp.panel.inputs import Panel, as_panel

LABELS = {"season": np.array(["DJF", "MAM", "JJA", "SON"]), "month": np.arange(1, 13)}

_ENOUGH = 2 / 3  # Of a month's usual number of values. The WMO's normals, too, let a month lack 10 days.
_DESCRIPTIONS = {
    "season": "each season by itself, as one mean a year; a winter has the year of its January",
    "month": "each month by itself, as one mean a year",
}


class _Months(NamedTuple):
    """A record as a table of years and months. For seasons, a year starts with the December before it."""

    places: np.ndarray
    """That of each time step in the flattened table."""
    weights: np.ndarray
    """(year, part of the year, month in that part): how much each counts in the part's mean."""
    is_regular: bool


def part_named(by: Any, dim: str) -> str | None:
    """The "season" of "time.season", or the "month" of "time.month". None for anything else."""
    axis, _, part = by.rpartition(".") if isinstance(by, str) else ("", "", "")
    return part if axis in (dim, "time") and part in LABELS else None


def split_year(by: str | None, dim: str, data: Any) -> Any:
    """One mean a year, along a new dimension "season" or "month". Lazy data stay lazy, and None leaves them alone."""
    if by is None:
        return data
    if (part := part_named(by, dim)) is None:
        raise InputError(
            f"by must be '{dim}.season' or '{dim}.month', but is {by!r}. The labels of other dimensions each get "
            "their own result without it."
        )
    return yearly_means(data, dim, part)


def split_like(given: Panel, panel: Panel, what: str) -> Panel:
    """Noise or a regressor, split into the seasons or months that `split_year` has given to the `panel`.

    One with a value a year, such as a forcing, stays as it is.
    """
    part = part_of(panel)
    if part is None or not given.time.is_sub_yearly:
        return given
    yearly, wanted = yearly_means(given.data, given.dim, part, what), panel.data[part].values
    if lacking := [label for label in np.ravel(wanted).tolist() if label not in yearly[part]]:
        raise InputError(f"The {what} lack the {part} {lacking[0]}, which the data have. Give them for the whole year.")
    return as_panel(yearly.sel({part: wanted}), given.dim, fewest=1)


def part_of(panel: Panel) -> str | None:
    """The dimension that `split_year` has given to a panel, if any."""
    part = part_named(panel.data[panel.dim].attrs.get("by"), panel.dim)
    return part if part in panel.data.coords else None


def split_attributes(panel: Panel, cycle: str) -> dict[str, str]:
    """For the result of a panel that `split_year` has made. `cycle` describes the one that the analysis removes."""
    if (part := part_of(panel)) is None:
        return {}
    if not cycle.startswith("none"):
        raise InputError(
            f"by leaves one value a year, so season would remove a cycle of years ({cycle}). Leave it out."
        )
    return {"by": f"{panel.dim}.{part}", "season": _DESCRIPTIONS[part]}


def yearly_means(data: Any, dim: str, part: str, what: str = "data") -> xr.DataArray:
    """Over (`dim`, `part`, ...), with whole years along `dim`. Seasons and years that the dates lack are left out."""
    panel = as_panel(data, dim, fewest=1)
    if not panel.time.is_sub_yearly:
        found = "one date a year at most" if panel.time.has_dates else f"labels such as {panel.time.labels[0]}"
        raise InputError(
            f"by='{dim}.{part}' needs several dates a year, such as monthly ones, but the {what} have {found}. "
            "Give them such dates, or leave by out."
        )
    if part in panel.data.dims:
        raise InputError(
            f"The {what} have a dimension {part!r} already, which by='{dim}.{part}' would make. Rename it."
        )
    first_year, months = _lay_out(panel, part)
    on_axis = np.isfinite(_means(np.ones((len(panel.time), 1)), months)[..., 0])
    if not on_axis.any():
        raise InputError(
            f"The {what} hold no whole {part}: they run from {panel.time.labels[0]} on. Give more of them."
        )
    years, parts = np.flatnonzero(on_axis.any(axis=1)), np.flatnonzero(on_axis.any(axis=0))
    years = np.arange(years[0], years[-1] + 1)

    means = panel.blocks().parts.map(_kept_means, lazy(_Months, *months), years, parts)
    values = means.field("means", precision_of(panel.data.dtype), (len(years), len(parts)))
    coords = {name: each for name, each in coordinates(panel.data).items() if dim not in each.dims and name != part}
    indexes = {name: index for name, index in panel.data.xindexes.items() if name in coords}
    yearly = xr.DataArray(
        values if panel.is_lazy else compute(values)[0],
        xr.Coordinates(coords, indexes),
        (dim, part, *panel.component_dims),
        panel.data.name,
        panel.data.attrs,
    )
    about = {"long_name": "year", "units": "year", "by": f"{dim}.{part}"}
    yearly = yearly.assign_coords({dim: (dim, first_year + years, about), part: LABELS[part][parts]})
    yearly.encoding = {key: text for key, text in panel.data.encoding.items() if key in ("source", "grid_mapping")}
    return yearly


def _lay_out(panel: Panel, part: str) -> tuple[int, _Months]:
    """The first year, and the table. Months of daily values count by their days, and all others alike."""
    time, parts = panel.time, len(LABELS[part])
    year, month = (np.asarray(getattr(time.labels, name), np.int64) for name in ("year", "month"))
    places = 12 * year + month - (part == "month")
    first_year = int(places[0] // 12)
    places -= 12 * first_year
    weights = np.ones(12 * (places[-1] // 12 + 1))
    if time.is_regular and time.usual_step < 1.5:
        weights[places] = panel.data[panel.dim].dt.days_in_month.values
    return first_year, _Months(places, weights.reshape(-1, parts, 12 // parts), time.is_regular)


def _kept_means(chunk: np.ndarray, months: _Months, years: np.ndarray, parts: np.ndarray) -> Arrays:
    block = as_block(chunk)
    return {"means": _means(block, months)[np.ix_(years, parts)].astype(block.dtype)}


def _means(block: np.ndarray, months: _Months) -> np.ndarray:
    """(year, part of the year, component). A part that lacks a month is NaN, or the annual cycle would bias it.

    A month that a series lacks in most years, as in the polar night, is left out of all its years instead.
    """
    means = _monthly_means(block, months)
    is_known = ~np.isnan(means)
    is_usual = 2 * is_known.sum(axis=0) >= np.maximum(is_known.any(axis=2, keepdims=True).sum(axis=0), 1)
    weights = months.weights[..., None] * is_usual
    with np.errstate(invalid="ignore"):
        return (np.where(is_usual, means, 0) * weights).sum(axis=2) / weights.sum(axis=2)


def _monthly_means(block: np.ndarray, months: _Months) -> np.ndarray:
    """Shaped like the `weights`, and then the components. Irregular dates have no usual number, and one is enough."""
    starts, is_known = np.flatnonzero(np.diff(months.places, prepend=-1)), ~np.isnan(block)
    totals, counts = (np.zeros((months.weights.size, block.shape[1])) for _ in range(2))
    with np.errstate(invalid="ignore"):
        totals[months.places[starts]] = np.add.reduceat(np.where(is_known, block, 0), starts, dtype=np.float64)
    counts[months.places[starts]] = np.add.reduceat(is_known, starts, dtype=np.int64)
    totals, counts = (each.reshape(*months.weights.shape, -1) for each in (totals, counts))
    fewest = np.floor(_ENOUGH * _usual(counts)) if months.is_regular and counts.max() > 2 else 1
    return np.divide(totals, counts, out=np.full_like(totals, np.nan), where=counts >= np.maximum(fewest, 1))


def _usual(counts: np.ndarray) -> np.ndarray:
    """The median along the first axis of those that are not zero."""
    middle = len(counts) - 1 - np.count_nonzero(counts, axis=0, keepdims=True) // 2
    return np.take_along_axis(np.sort(counts, axis=0), middle, axis=0)
