"""A result that the user has selected from, or that an earlier version made, in the form that reports expect."""

import numpy as np
import xarray as xr

from hdcp.errors import InputError
from hdcp.patterns import Pattern
from hdcp.status import Status

_OF_THE_WHOLE = ("global_pvalue", "ar_order", "factor_share", "steps_seen", "regions_tested", "scene_changed")
_NOT_JOINED = ("region_id", "took_part", "deviation", "alarm_index", "pair")
"""Of the analyses whose summary tells of one field as a whole."""

_BLANKS = {
    "status": Status.EMPTY,
    "pattern": 0,
    "n_changes": 0,
    "change_index": -1,
    "alarm_index": -1,
    "leading_band": -1,
    "region_id": -1,
    "region_cells": 0,
}


def unmasked(result: xr.Dataset) -> xr.Dataset:
    """Undo what `where` does to a result: it makes floats of all, and spreads the scalars over the components.

    Components that it has masked count as empty.
    """
    if "status" not in result or result.status.dtype.kind != "f":
        return result
    if "took_part" in result or "region_changed" in result:
        raise InputError(
            "`where` has spread this result's dates over its cells. Select cells with `sel` or `isel` instead."
        )
    restored = {name: result[name].max() for name in _OF_THE_WHOLE if name in result}
    restored |= {
        name: result[name] == 1 for name in ("changed", "misfit", "recovered", "reference_changed") if name in result
    }
    restored |= {name: result[name].fillna(blank).astype(int) for name, blank in _BLANKS.items() if name in result}
    return result.assign(restored)


def check_not_joined_in_time(result: xr.Dataset) -> None:
    """`groupby("time.season").map` repeats each group's result at every one of its time steps."""
    if "status" in result and (dim := result.attrs.get("dim")) in result.status.dims:
        raise InputError(
            f"This Dataset holds results that were joined along {dim!r}, as groupby(...).map or resample(...).map do. "
            "For a result for each season or month, pass by='time.season' or by='time.month' to the analysis. For "
            "other groups, analyse each by itself."
        )


def as_one_analysis(result: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """For a summary of results that `concat` or `groupby.map` has joined: one global p-value, and a note."""
    if "global_pvalue" not in result or not (dims := result.global_pvalue.dims):
        return result, []
    along = ", ".join(map(repr, dims))
    if "pvalue_adjusted" not in result or any(name in result for name in _NOT_JOINED):
        raise InputError(
            f"This Dataset holds several results that were joined along {along}. Summarise one at a time, as in "
            f"result.isel({dims[0]}=0), or analyse all the data in one call."
        )
    note = (
        f"These are separate analyses, joined along {along}. The level holds for each of them, and not for all "
        "together. To control it over all, analyse the data in one call."
    )
    whole = {name: result[name].max() for name in _OF_THE_WHOLE if name in result}
    return result.assign(whole | {"global_pvalue": np.nan}), [note]


def split_dim(result: xr.Dataset) -> str | None:
    """The name "season" or "month", if the option `by` made that dimension and it is still there."""
    dim = str(result.attrs.get("by", "")).rpartition(".")[2]
    return dim if dim in result.status.dims else None


def has_several_changes(result: xr.Dataset) -> bool:
    """Whether "change" numbers each component's changes. It may also be a dimension of the input."""
    return "change" in result.dims and "change" not in result.status.dims


def largest_change(result: xr.Dataset) -> xr.Dataset:
    """Of several changes in each component, the one with the largest shift."""
    return (
        result.isel(change=abs(result["shift"]).fillna(-1).argmax("change")) if has_several_changes(result) else result
    )


def each_date(result: xr.Dataset) -> list[xr.Dataset]:
    """For `common_change`: the part of the result that belongs to each date that was found."""
    dates = (
        [result.isel(change=place) for place in range(result.sizes["change"])]
        if has_several_changes(result)
        else [result]
    )
    return [date for date in dates if date.pattern != Pattern.NONE]


def patterns_of(result: xr.Dataset) -> xr.DataArray:
    """A result without `pattern` describes each change as a step."""
    return result.pattern if "pattern" in result else result.changed * np.int8(Pattern.STEP)


def is_dated(result: xr.Dataset) -> xr.DataArray:
    """The components whose change is known to have a date."""
    return patterns_of(result).isin([Pattern.STEP, Pattern.STEPS])


def unexplained_misfit(result: xr.Dataset) -> xr.DataArray:
    """The components with a `misfit` that their `pattern` does not already tell of."""
    if "misfit" not in result:
        return xr.zeros_like(result.status, bool)
    return result.misfit.astype(bool) & (result.pattern == Pattern.NONE if "pattern" in result else True)


def with_one_band(result: xr.Dataset) -> tuple[xr.Dataset, str]:
    """For a scene monitor's result: the sizes in the band that leads the most alarms, and words that name it."""
    if (dim := result.attrs.get("bands")) not in result.dims:
        return result, ""
    counts = np.bincount(result.leading_band.values[result.changed.values], minlength=result.sizes[dim])
    place = int(counts.argmax()) if len(counts) == result.sizes[dim] else 0
    return result.isel({dim: place}), f" in {result[dim].values[place]}"
