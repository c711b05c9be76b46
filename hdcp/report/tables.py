"""A result as a table with one row for each component."""

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.patterns import FLAGS
from hdcp.report.regions import by_region
from hdcp.report.selections import has_several_changes

_NUMBERED = "change"
_OF_TESTS = (
    "changed",
    "lower_bound",
    "max_deviation",
    "mean_lower_bound",
    "mean_significant_time",
    "mean_significant_year",
    "onset",
    "onset_year",
    "statistic",
    "critical_value",
    "pvalue",
    "pvalue_adjusted",
)


def component_table(result: xr.Dataset) -> pd.DataFrame:
    """The labels and variables that lie within the dimensions of `changed`. Lazy ones beyond these are not computed."""
    numbered = {_NUMBERED} if has_several_changes(result) else set()
    sizes = {dim: size for dim, size in result.changed.sizes.items() if dim not in numbered}
    stacked = [dim for dim in sizes if isinstance(result.indexes.get(dim), pd.MultiIndex)]
    result = result.assign_coords({dim: np.arange(sizes[dim]) for dim in sizes if dim not in result.coords})
    labels = [name for name in (*sizes, *result.coords) if name not in stacked and {*result[name].dims} <= {*sizes}]
    result = _coefficients_apart(result)
    names = [name for name, values in result.data_vars.items() if {*values.dims} <= {*sizes, *numbered}]
    variables = xr.Dataset({name: result.variables[name] for name in names}).compute().variables

    def column(values: xr.Variable) -> np.ndarray:
        flat = values.to_base_variable().set_dims(sizes).values.reshape(math.prod(sizes.values()))
        return np.where(flat == "NaT", np.array(None), flat.astype(object)) if flat.dtype.kind == "T" else flat

    columns: dict[Hashable, np.ndarray] = {name: column(result.variables[name]) for name in labels}
    per_change = [name for name in names if numbered & {*variables[name].dims}]
    for name in names:
        if name not in per_change:
            columns[name] = column(variables[name])
        elif name == per_change[0]:
            for place in range(result.sizes[_NUMBERED]):
                columns |= {f"{each}_{place + 1}": column(variables[each][{_NUMBERED: place}]) for each in per_change}
        if codes := FLAGS.get(str(name)):
            columns[f"{name}_meaning"] = (
                pd.Series(columns[name]).map({code: code.name.lower() for code in codes}).values
            )
    table = pd.DataFrame(columns)
    axis = result.coords.get(result.attrs.get("dim"))
    if axis is not None and axis.dtype.kind in "iu":  # Years were floats only to hold a missing value.
        times = [name for name in table if "time" in str(name) and name not in labels and table[name].dtype.kind == "f"]
        table = table.astype({name: "Int64" for name in times if (table[name].dropna() % 1 == 0).all()})
    return table


def _coefficients_apart(result: xr.Dataset) -> xr.Dataset:
    """A variable for each regressor or band, such as `coefficient_enso` and `coefficient_low_enso`."""
    dim = result.attrs.get("bands") or "regressor"
    if dim not in result.dims or dim in result.changed.dims:
        return result
    over = {name: values for name, values in result.data_vars.variables.items() if dim in values.dims}
    labels = enumerate(result[dim].values)
    return result.assign({f"{name}_{label}": over[name][{dim: at}] for at, label in labels for name in over})


def point_table(result: xr.Dataset) -> pd.DataFrame:
    """For `gradual_change`: one row for each point.

    Where a test has several, `changed` is the point's, and the names of the test's columns say that they are its.
    """
    if result.status.size > result.lower_bound.size:
        result = result.rename({name: f"test_{name}" for name in _OF_TESTS if name in result})
    table = component_table(result.assign(changed=exceeding(result)))
    return table if "first_time" in result else table.drop(columns="changed")


def region_table(result: xr.Dataset) -> pd.DataFrame:
    """For `region_change`: one row for each given region, or for each that the scan reports."""
    table = component_table(by_region(result))
    return table if "region_changed" in result else table.drop(columns="changed")


def common_table(result: xr.Dataset) -> pd.DataFrame:
    """For `common_change`: each component's part in the dates."""
    kept = [
        name for name in ("change_time", "shift", "took_part", "pvalue", "status", "global_pvalue") if name in result
    ]
    rows = result[kept].assign(changed=result.status).assign_coords(result.evidence.coords)
    return component_table(rows).drop(columns="changed")


def exceeding(result: xr.Dataset) -> xr.DataArray:
    """The points of `gradual_change` that are significantly past the threshold."""
    return result.first_significant_time.notnull() if "first_time" in result else xr.zeros_like(result.status, bool)
