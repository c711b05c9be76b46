"""The variables of a result that lie over the components."""

from typing import Any

import numpy as np
import xarray as xr

from hdcp.engine.graph import Parts, lazy
from hdcp.engine.merging import Arrays
from hdcp.mean.procedure import Procedure
from hdcp.panel import results
from hdcp.panel.inputs import Panel
from hdcp.panel.rates import Rate


def component_variables(
    panel: Panel, cells: Parts, procedure: Procedure, max_changes: int | None, rate: Rate, has_noise: bool
) -> dict[str, xr.Variable]:
    labels, per_change = panel.time.labels_or_missing(), {"change": max_changes} if max_changes else {}
    cells = cells.map(_label, procedure, lazy(np.asarray, labels), bool(max_changes))
    further = procedure.further_variables(panel.units) | ({"noise_records": "1"} if has_noise else {})
    if procedure.model.tests_against_trend:
        cells, further = cells.map(_add_slope, rate.span), {"slope": rate.units(panel.units)} | further

    def each(name: str, dtype: Any) -> tuple[str, xr.Variable]:
        return name, results.field(panel, cells, name, dtype)

    def each_change(name: str, dtype: Any, units: str = "1") -> tuple[str, xr.Variable]:
        return name, results.field(panel, cells, name, dtype, units, **per_change)

    return dict(
        [
            each("changed", bool),
            each("pattern", np.int8),
            *([each("n_changes", np.int32)] if max_changes else []),
            *(each_change(f"change_time{end}", labels.dtype, panel.time_units) for end in ("", "_low", "_high")),
            each_change("change_index", np.int32),
            *(each_change(name, np.float64, panel.units) for name in ("shift", "shift_error")),
            *(each_change(name, np.float64) for name in procedure.further_figures_by_change),
            *((name, results.field(panel, cells, name, np.float64, units)) for name, units in further.items()),
            *(
                each(name, np.float64)
                for name in ("statistic", "critical_value", "pvalue", "pvalue_adjusted", "persistence")
            ),
            each("misfit", bool),
            each("status", np.int8),
        ]
    )


def _add_slope(cells: Arrays, span: float) -> Arrays:
    """A step that was not found must not bend the line."""
    return cells | {"slope": span * np.where(cells["changed"], cells["slope"], cells["slope_alone"])}


def _label(cells: Arrays, procedure: Procedure, labels: np.ndarray, only_found: bool) -> Arrays:
    """Dates are given for the changes that were found; with `only_found`, so are indices and shifts."""
    sizes = dict.fromkeys(("shift", "shift_error", *procedure.further_figures_by_change), np.nan)
    return results.date_changes(cells, labels, {"change_index": -1} | sizes if only_found else {}) | {
        "statistic": procedure.statistic_of(cells["score"]),
        "critical_value": procedure.statistic_of(cells["critical_score"]),
        "pattern": cells["pattern"] * cells["changed"],
        "misfit": procedure.misfit(cells),
    }
