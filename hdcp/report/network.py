"""The tables of `homogenise`: its breaks, and the adjusted series."""

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.report.tables import component_table

_OF_STATIONS = ("n_changes", "slope_raw", "slope_adjusted", "status")


def break_table(result: xr.Dataset) -> pd.DataFrame:
    """One row for each break. A station without any has one row, with no date."""
    of_breaks = [name for name, values in result.data_vars.items() if "change" in values.dims]
    part = result[[*of_breaks, *_OF_STATIONS]].compute().rename(change="number").transpose(..., "number")
    axis = {result.attrs["dim"]: result[result.attrs["dim"]]}  # It tells whether the dates are whole years.
    table = component_table(part.assign(changed=part.change_index.variable >= 0).assign_coords(axis))
    table["number"] = (table["number"] + 1).where(is_break := table.pop("changed")).astype("Int64")
    return table[is_break | (np.arange(len(table)) % result.sizes["change"] == 0)].reset_index(drop=True)


def series_table(result: xr.Dataset) -> pd.DataFrame:
    """One row for each value of the input, with the labels of its station."""
    names = ("adjusted", "adjustment", "outlier", "status")
    part = result[list(names)].compute().transpose(..., result.attrs["dim"])
    table = component_table(part.assign(changed=part.adjusted.variable.notnull()))
    return table[table.pop("changed")].reset_index(drop=True)
