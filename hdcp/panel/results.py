"""Put the labels back on: from arrays over the components to a result."""

import functools
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.engine.graph import Lazy, Parts, elementwise, lazy
from hdcp.engine.merging import Arrays
from hdcp.engine.running import compute, warn_from_task
from hdcp.errors import HdcpWarning
from hdcp.panel.conventions import describe_coordinates, global_attributes, point_to_mapping
from hdcp.panel.grid import coordinates
from hdcp.panel.inputs import Panel
from hdcp.panel.projection import find_grid_mapping
from hdcp.panel.seasons import split_attributes
from hdcp.panel.time_axis import MISSING_TEXT, labels_at
from hdcp.panel.years import calendar_of, decimal_years, year_name
from hdcp.patterns import FLAGS
from hdcp.status import ABSENT
from hdcp.versions import RESULT_FORMAT, VERSION

LONG_NAMES = {
    "statistic": "test statistic",
    "pvalue": "p-value of the component alone",
    "pvalue_adjusted": "p-value after control of multiplicity",
    "changed": "change found",
    "pattern": "what describes the change best",
    "change_pvalue": "p-value of the change, given the component's other changes",
    "change_index": "number of time steps before the best candidate change",
    "change_time": "first time after the change",
    "change_time_low": "earliest plausible first time after the change",
    "change_time_high": "latest plausible first time after the change",
    "shift": "after minus before",
    "shift_error": "standard error of the shift",
    "detectable": "step in the middle of the record that the test would find with a chance of 80%",
    "coefficient": "change for each unit of the regressor",
    "regressor_coefficient": "change for each unit of the further regressor",
    "correlation": "correlation with the index, beside the other terms",
    "agreement": "share of the members whose own estimate has the sign of their mean's",
    "total_change": "change along the trend from the first value to the last",
    "slope_before": "trend before the change",
    "slope_after": "trend after the change",
    "slope_change": "trend after minus trend before",
    "n_changes": "number of changes found",
    "slope": "linear trend",
    "amplitude_before": "amplitude of the cycle's first harmonic before the change",
    "amplitude_after": "amplitude of the cycle's first harmonic after the change",
    "phase_before": "time from the start of the cycle to its first harmonic's peak, before the change",
    "phase_after": "time from the start of the cycle to its first harmonic's peak, after the change",
    "phase_shift": "how much later the cycle's first harmonic peaks after the change",
    "persistence": "lag-one autocorrelation of the residuals",
    "misfit": "the fitted steps describe the series poorly",
    "status": "why the component was not tested",
    "critical_value": "statistic above which a change is found",
    "global_pvalue": "p-value for no change in any component",
    "noise_records": "length of the unforced data that the noise was learnt from, in lengths of the record",
    "ar_order": "order of the autoregressions",
    "factor_share": "share of the variance in the leading common factor",
}


def _long_name(name: str) -> str:
    estimate, _, end = name.rpartition("_")
    if name not in LONG_NAMES and end in ("low", "high"):
        return f"{'lower' if end == 'low' else 'upper'} end of the interval for: {LONG_NAMES[estimate]}"
    return LONG_NAMES[name]


def variable(name: str, dims: Any, values: Any, units: str = "1", long_name: str | None = None) -> xr.Variable:
    """A result's variable, with attributes and an encoding that let it survive NetCDF and Zarr."""
    attrs: dict[str, Any] = {"long_name": long_name or _long_name(name), "units": units}
    encoding: dict[str, Any] = {}
    if codes := FLAGS.get(name):
        attrs["flag_values"] = np.array(list(codes), values.dtype)
        attrs["flag_meanings"] = " ".join(code.name.lower() for code in codes)
    if name == "status":
        encoding = {"fill_value": ABSENT}  # What Zarr reads where a chunk is absent. Its own 0 would say "tested".
    if values.dtype.kind in "mM":  # xarray writes the units of these itself.
        del attrs["units"]
        since = " since 1970-01-01" if values.dtype.kind == "M" else ""
        # In a finer unit than their own, xarray writes times as infinity.
        unit = {"s": "seconds", "ms": "milliseconds"}.get(np.datetime_data(values.dtype)[0], "microseconds")
        encoding = {"units": f"{unit}{since}", "dtype": "float64"}
    elif values.dtype.kind in "TO":  # Dates as text.
        encoding = {"missing_value": MISSING_TEXT}
    return xr.Variable(dims, values, attrs, encoding)


def field(panel: Panel, parts: Parts, name: str, dtype: Any, units: str = "1", **leading: int) -> xr.Variable:
    """The variable `name` of each part, over the `leading` dimensions and the panel's components."""
    values = parts.field(name, dtype, tuple(leading.values()))
    return variable(name, (*leading, *panel.component_dims), values, units)


def scalar(value: Lazy, name: str, dtype: Any = np.float64) -> xr.Variable:
    return variable(name, (), value.array(dtype))


def year_variable(dates: xr.Variable, years: Any) -> xr.Variable:
    """The twin of a variable of `dates` that holds them as decimal `years`."""
    return variable("", dates.dims, years, "1", f"{dates.attrs.get('long_name', 'date')}, as a decimal year")


def date_changes(cells: Arrays, labels: np.ndarray, blanks: Mapping[str, float]) -> Arrays:
    """Add `n_changes`, and the dates and intervals of the changes that were found. Elsewhere, put in the `blanks`."""
    found = cells["changed"] & (cells["change_index"] >= 0)
    indices = {"change_time": "change_index", "change_time_low": "low_index", "change_time_high": "high_index"}
    dates = {name: labels_at(labels, np.where(found, cells[index], -1)) for name, index in indices.items()}
    blanked = {name: np.where(found, cells[name], blank) for name, blank in blanks.items()}
    return cells | dates | blanked | {"n_changes": found.sum(axis=0)}


def attributes(panel: Panel, analysis: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """All that made a result, in types that NetCDF and Zarr both hold."""
    name = "" if panel.data.name is None else str(panel.data.name)
    about = {
        **global_attributes(analysis, name),
        "analysis": analysis,
        "hdcp_version": VERSION,
        "format_version": RESULT_FORMAT,
        "variable": name,
        "dim": panel.dim,
        **panel.time.describe(),
        **settings,
        **split_attributes(panel, settings.get("season", "none")),
    }
    plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in about.items()}
    return {key: int(value) if isinstance(value, bool) else value for key, value in plain.items()}


def assemble(panel: Panel, variables: Mapping[str, xr.Variable], attrs: Mapping[str, Any]) -> xr.Dataset:
    """The variables, lazy or not, with the panel's coordinates."""
    panel.reserve(variables)
    return xr.Dataset(variables, xr.Coordinates(coordinates(panel.data), panel.data.xindexes), dict(attrs))


def finish(panel: Panel, result: xr.Dataset, global_pvalue: Lazy, concerns: Lazy) -> xr.Dataset:
    """Add `global_pvalue` and what other tools need, and compute if the input is in memory.

    `concerns` become warnings once they are known.
    """
    overall = lazy(warn_from_task, global_pvalue, concerns) if panel.is_lazy else global_pvalue
    result, messages = result.assign(global_pvalue=scalar(overall, "global_pvalue")), []
    if not panel.is_lazy:
        pending = [values for values in result.variables.values() if values.chunks is not None]
        messages, *arrays = compute(concerns, *(values.data for values in pending))
        for values, array in zip(pending, arrays, strict=True):
            values.data = array
    if panel.time.has_dates:
        result = result.assign(_years(result, panel.time.labels))
    if panel.time.has_ages and "change_time_low" in result:
        result = result.assign(_interval_of_ages(result))
    mapping = find_grid_mapping(result.coords.variables, panel.data)
    point_to_mapping(result.data_vars.variables, mapping, panel.component_dims)
    describe_coordinates(result.coords.variables, panel.dim if panel.time.has_dates else None, mapping)
    if isinstance(source := panel.data.encoding.get("source"), str):
        result.encoding = {"input": source}  # So that `save` can refuse to replace it.
    for message in messages:
        warnings.warn(message, HdcpWarning, stacklevel=4)
    return result


def _interval_of_ages(result: xr.Dataset) -> dict[str, xr.Variable]:
    """The latest time is the lowest age. As for any estimate, `_low` holds the lower number."""
    return {"change_time_low": result.change_time_high.variable, "change_time_high": result.change_time_low.variable}


def _years(result: xr.Dataset, labels: pd.Index) -> dict[str, xr.Variable]:
    """A decimal year for each variable of dates, unless the input uses its name."""
    convert = functools.partial(decimal_years, **calendar_of(labels))
    return {
        year_name(name): year_variable(dates, elementwise(convert, dates.data, np.float64))
        for name, dates in result.data_vars.variables.items()
        if (dates.dtype.kind == "M" or dates.encoding.get("missing_value") == MISSING_TEXT)
        and year_name(name) not in (*result.variables, *result.dims)
    }
