"""The variables of a result."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from hdcp.engine.flattening import precision_of
from hdcp.engine.graph import Lazy, Parts, lazy
from hdcp.gradual.averaging import Subject
from hdcp.gradual.procedure import Procedure
from hdcp.panel import results
from hdcp.panel.inputs import Panel

_LONG_NAMES = {
    "deviation": "smoothed mean minus benchmark",
    "margin": "deviation that chance explains; missing where not tested",
    "benchmark": "estimated benchmark",
    "max_deviation": "largest deviation in the tested direction",
    "lower_bound": "largest threshold that is rejected",
    "changed": "threshold significantly exceeded",
    "first_time": "first time at which the estimated deviation reaches the threshold",
    "first_significant_time": "first time at which the threshold is significantly exceeded",
    "mean_lower_bound": "largest threshold that is rejected for the mean of the points",
    "mean_significant_time": "first time at which the mean of the points significantly exceeds the threshold",
    "threshold": "threshold of the point",
    "agreement": "share of the members whose latest deviation has the sign of their mean's",
    "onset": "earliest first time",
    "statistic": "test statistic",
    "critical_value": "statistic above which the threshold is significantly exceeded",
    "pvalue": "p-value of the test alone",
    "misfit": "the mean bends or jumps faster than the smoother can follow",
    "bandwidth": "half-width of the smoother, as a share of the record",
    "block_length": "length of the bootstrap's blocks",
}


def variable(name: str, dims: Any, values: Any, units: str = "1") -> xr.Variable:
    return results.variable(name, dims, values, units, _LONG_NAMES.get(name))


def _time_kind(panel: Panel) -> tuple[Any, str]:
    """The dtype and the units of a variable of time labels."""
    return panel.time.labels_or_missing().dtype, panel.time_units


def verdict_variables(
    panel: Panel, sizes: dict[Hashable, int], verdicts: Lazy, procedure: Procedure, has_means: bool
) -> dict[str, xr.Variable]:
    kinds: dict[str, tuple[Any, str]] = dict.fromkeys(("lower_bound", "max_deviation"), (np.float64, panel.units))
    if procedure.threshold is not None:
        kinds = {"changed": (bool, "1"), **kinds, "onset": _time_kind(panel)}
        kinds |= dict.fromkeys(("statistic", "critical_value", "pvalue", "pvalue_adjusted"), (np.float64, "1"))
    if has_means:
        kinds["mean_lower_bound"] = np.float64, panel.units
        kinds |= {} if procedure.threshold is None else {"mean_significant_time": _time_kind(panel)}
    shape = tuple(sizes.values())
    return {
        name: variable(name, tuple(sizes), lazy(np.reshape, verdicts.get(name), shape).array(dtype, shape), units)
        for name, (dtype, units) in kinds.items()
    }


def point_variables(subject: Subject, points: Parts, procedure: Procedure) -> dict[str, xr.Variable]:
    panel, kinds = subject.panel, dict[str, tuple[Any, str]]()
    if subject.thresholds is not None:
        kinds["threshold"] = np.float64, panel.units
    if procedure.members > 1:
        kinds["agreement"] = np.float64, "1"
    if procedure.threshold is not None:
        kinds |= dict.fromkeys(("first_time", "first_significant_time"), _time_kind(panel))
    if procedure.record.benchmark != "given":
        kinds["benchmark"] = np.float64, panel.units
    kinds |= {"persistence": (np.float64, "1"), "misfit": (bool, "1"), "status": (np.int8, "1")}
    if subject.unforced is not None:
        kinds["noise_records"] = np.float32, "1"
    precision = precision_of(panel.data.dtype)
    variables = {
        name: variable(name, panel.data.dims, points.field(name, precision, (len(panel.time),)), panel.units)
        for name in ("deviation", "margin")
    }
    for name, (dtype, units) in kinds.items():
        variables[name] = variable(name, panel.component_dims, points.field(name, dtype), units)
    return variables
