"""A result that the user has selected from, or that an earlier version made, in the form that reports expect."""

import numpy as np
import xarray as xr

from hdcp.errors import InputError
from hdcp.patterns import Pattern
from hdcp.status import Status

_OF_THE_WHOLE = ("global_pvalue", "ar_order", "factor_share", "steps_seen", "regions_tested")
_BLANKS = {
    "status": Status.EMPTY,
    "pattern": 0,
    "n_changes": 0,
    "change_index": -1,
    "alarm_index": -1,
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
    restored |= {name: result[name] == 1 for name in ("changed", "misfit") if name in result}
    restored |= {name: result[name].fillna(blank).astype(int) for name, blank in _BLANKS.items() if name in result}
    return result.assign(restored)


def has_several_changes(result: xr.Dataset) -> bool:
    """Whether "change" numbers each component's changes. It may also be a dimension of the input."""
    return "change" in result.dims and "change" not in result.status.dims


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
