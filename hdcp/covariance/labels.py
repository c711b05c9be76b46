"""The variables and coordinates of a result."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from hdcp.covariance.directions import Directions
from hdcp.covariance.pairs import MOMENTS
from hdcp.covariance.vectors import DIM
from hdcp.engine.graph import Lazy, Parts, lazy
from hdcp.engine.merging import Arrays
from hdcp.panel import results
from hdcp.panel.inputs import Panel
from hdcp.panel.projection import find_grid_mapping

_OWN_LABELS = (DIM, "pair", "first", "second", "change")
_LONG_NAMES = results.LONG_NAMES | {
    "covariance_before": "covariance before the change",
    "covariance_after": "covariance after the change",
    "correlation_before": "correlation before the change",
    "correlation_after": "correlation after the change",
    "shift": "covariance after minus before",
    "pvalue": "p-value of the pair alone",
    "global_pvalue": "p-value for no change in any pair",
    "status": "why the pair was not tested",
    "persistence": "lag-one autocorrelation of the products about their steps",
    "misfit": "the reported changes are a poor description",
    "further_change": "there are more changes than reported",
    "mean_shifted": "the mean of a member has a step or a trend",
    "coverage_shifted": "the share of cells with data shifts at the change",
    "cusum": "standardised CUSUM of the products before this time",
    "projections": "weight of the component in the projection",
    "projected": "projected series",
    "coverage": "share of the projection's weight that has data",
    "omnibus_statistic": "quadratic form of all pairs' statistics",
    "omnibus_pvalue": "p-value of the omnibus test",
}


def without_clashes(panel: Panel) -> Panel:
    """Scalar coordinates give way to the result's own. A grid mapping named `projection` becomes `crs`."""
    scalars = [name for name in _OWN_LABELS if name in panel.data.coords and not panel.data[name].ndim]
    mapping, data = find_grid_mapping(panel.data.coords.variables, panel.data), panel.data.drop_vars(scalars)
    if mapping in scalars and "crs" not in (*data.coords, *data.dims):
        data = data.assign_coords(crs=panel.data[mapping].variable)
    panel = dataclasses.replace(panel, data=data)
    panel.reserve(_OWN_LABELS)
    return panel


def variable(name: str, dims: Any, values: Any, units: str = "1") -> xr.Variable:
    return results.variable(name, dims, values, units, _LONG_NAMES[name])


def pair_labels(labels: np.ndarray, pairs: np.ndarray) -> dict[str, Any]:
    # Zarr has no stable type for text of a fixed width.
    labels = labels.astype(object) if labels.dtype.kind == "U" else labels
    first, second = labels[pairs.T]
    names = np.array([f"{a} ~ {b}" for a, b in zip(first, second, strict=True)], object)
    return {
        DIM: (DIM, labels, {"long_name": "projection"}),
        "pair": ("pair", names, {"long_name": "pair"}),
        "first": ("pair", first, {"long_name": "first projection of the pair"}),
        "second": ("pair", second, {"long_name": "second projection of the pair"}),
    }


def pair_variables(panel: Panel, cells: Parts, max_changes: int) -> dict[str, xr.Variable]:
    labels, per_change = panel.time.labels_or_missing(), {"change": max_changes} if max_changes > 1 else {}
    cells = cells.map(_label, lazy(np.asarray, labels), bool(per_change))
    squared = "1" if panel.units == "1" else f"{panel.units}^2" if panel.units.isalpha() else f"({panel.units})^2"

    def each(name: str, dtype: Any, units: str = "1", leading: Mapping[str, int] = {}) -> tuple[str, xr.Variable]:
        return name, variable(name, (*leading, "pair"), cells.field(name, dtype, tuple(leading.values())), units)

    return dict(
        [
            *([each("n_changes", np.int32)] if per_change else []),
            *(each(f"change_time{end}", labels.dtype, panel.time_units, per_change) for end in ("", "_low", "_high")),
            each("change_index", np.int32, "1", per_change),
            *(each(name, np.float64, "1" if "correlation" in name else squared, per_change) for name in MOMENTS),
            each("shift", np.float64, squared, per_change),
            *(each(name, np.float64) for name in ("statistic", "critical_value", "pvalue", "pvalue_adjusted")),
            each("persistence", np.float64),
            *(each(name, bool) for name in ("misfit", "further_change", "mean_shifted", "coverage_shifted")),
            each("status", np.int8),
            each("cusum", np.float32, "1", {panel.dim: len(panel.time)}),
        ]
    )


def projection_variables(
    panel: Panel, directions: Directions, projected: Lazy, weights: Parts
) -> dict[str, xr.Variable]:
    count = len(directions.labels)

    def in_time(name: str) -> Any:
        return lazy(getattr, projected, name).array(np.float64, (len(panel.time), count))

    maps = weights.field("projections", np.float64, (count,))
    return {
        "projections": variable("projections", (DIM, *panel.component_dims), maps),
        "projected": variable("projected", (panel.dim, DIM), in_time("values"), panel.units),
        "coverage": variable("coverage", (panel.dim, DIM), in_time("coverage")),
    }


def _label(cells: Arrays, labels: np.ndarray, only_found: bool) -> Arrays:
    """Dates are given for the changes that were found; with `only_found`, so is all else about a change."""
    blanks = dict.fromkeys(MOMENTS, np.nan) | {"change_index": -1} if only_found else {}
    cells = results.date_changes(cells, labels, blanks)
    with np.errstate(invalid="ignore"):
        return cells | {"shift": cells["covariance_after"] - cells["covariance_before"]}
