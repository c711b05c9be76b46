"""The variables of a result that lie over the components."""

from typing import Any

import numpy as np
import xarray as xr

from hdcp.engine.graph import Parts, lazy
from hdcp.engine.merging import Arrays
from hdcp.panel import results
from hdcp.panel.inputs import Panel
from hdcp.patterns import Pattern
from hdcp.trend.bend import Bend
from hdcp.trend.procedure import Procedure

_LONG_NAMES = {
    "slope_low": "lower end of the interval for the trend",
    "slope_high": "upper end of the interval for the trend",
    "total_change": "change along the trend from the first value to the last",
    "slope_before": "trend before the change",
    "slope_after": "trend after the change",
    "slope_change": "trend after minus trend before",
    "shift": "jump at the change",
    "misfit": "steps fit clearly better",
}


def component_variables(
    panel: Panel, cells: Parts, procedure: Procedure, slope_units: str, has_noise: bool
) -> dict[str, xr.Variable]:
    labels, jumps = panel.time.labels_or_missing(), isinstance(procedure, Bend) and procedure.jumps
    cells, kinds = cells.map(_label, jumps), dict[str, tuple[Any, str]]()
    if isinstance(procedure, Bend):
        cells = cells.map(_date, lazy(np.asarray, labels))
        kinds |= {f"change_time{end}": (labels.dtype, panel.time_units) for end in ("", "_low", "_high")}
        kinds["change_index"] = np.int32, "1"
    kinds |= {name: (np.float64, slope_units) for name in procedure.figures if name.startswith("slope")}
    if jumps or not isinstance(procedure, Bend):
        kinds["shift" if jumps else "total_change"] = np.float64, panel.units
    figures = ["statistic", "critical_value", "pvalue", "pvalue_adjusted", "persistence"] + [
        "noise_records"
    ] * has_noise
    kinds = {"changed": (bool, "1"), **kinds, "pattern": (np.int8, "1"), **dict.fromkeys(figures, (np.float64, "1"))}
    return {
        name: results.variable(name, panel.component_dims, cells.field(name, dtype), units, _LONG_NAMES.get(name))
        for name, (dtype, units) in (kinds | {"misfit": (bool, "1"), "status": (np.int8, "1")}).items()
    }


def _label(cells: Arrays, jumps: bool) -> Arrays:
    pattern = np.where(cells["changed"], cells["pattern"], Pattern.NONE)
    return cells | {
        "statistic": cells["score"],
        "critical_value": cells["critical_score"],
        "pattern": pattern,
        "misfit": np.isin(pattern, [Pattern.STEP, Pattern.STEPS]) & (not jumps),
    }


def _date(cells: Arrays, labels: np.ndarray) -> Arrays:
    indices = {
        name: np.nan_to_num(values, nan=-1).astype(np.int32) for name, values in cells.items() if "index" in name
    }
    return results.date_changes(cells | indices, labels, {})
