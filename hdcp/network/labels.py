"""The variables of a result of `homogenise`."""

from typing import Any

import numpy as np
import xarray as xr

from hdcp.engine.flattening import precision_of
from hdcp.engine.graph import Parts, lazy
from hdcp.engine.merging import Arrays
from hdcp.network.neighbourhood import Settings
from hdcp.network.neighbours import MEMBERS
from hdcp.panel import results
from hdcp.panel.inputs import Panel
from hdcp.panel.rates import Rate

_LONG_NAMES = {
    "adjusted": "the series without its breaks, level with its latest segment",
    "adjustment": "what was added to the series",
    "departure": "the raw series less its reference, level with its latest segment",
    "outlier": "far from the reference, and left out of the fit",
    "changed": "breaks found and adjusted",
    "shift_low": "lower end of the shift's interval",
    "shift_high": "upper end of the shift's interval",
    "seasonal_shift": "how far the shift in one season lies from that of the whole year, at most",
    "slope_raw": "linear trend of the raw series",
    "slope_adjusted": "linear trend of the adjusted series",
    "neighbours": "the stations in the reference, by falling weight",
    "neighbour_weight": "mean weight of each neighbour in the reference",
}
_OF_RATIOS = {
    "adjustment": "what the series was multiplied by",
    "departure": "the raw series over its reference, level with its latest segment",
    "shift": "after over before",
    "seasonal_shift": "the factor between the shift in one season and that of the whole year, at most",
}
_SIZES = ("shift", "shift_low", "shift_high", "shift_error", "seasonal_shift")


def variables(panel: Panel, cells: Parts, settings: Settings, rate: Rate) -> dict[str, xr.Variable]:
    times, names = panel.time.labels_or_missing(), _names_or_missing(panel)
    cells, is_ratio = cells.map(_label, lazy(np.asarray, times), lazy(np.asarray, names)), settings.kind == "ratio"
    long_names, units = _LONG_NAMES | (_OF_RATIOS if is_ratio else {}), "1" if is_ratio else panel.units
    by_time, by_change = {panel.dim: len(panel.time)}, {"change": settings.max_changes}
    by_neighbour, precision = {"neighbour": MEMBERS - 1}, precision_of(panel.data.dtype)

    def field(
        name: str, dtype: Any, units: str = "1", leading: dict[str, int] | None = None
    ) -> tuple[str, xr.Variable]:
        values = cells.field(name, dtype, tuple((leading or {}).values()))
        return name, results.variable(
            name, (*(leading or {}), *panel.component_dims), values, units, long_names.get(name)
        )

    fields = dict(
        [
            field("adjusted", precision, panel.units, by_time),
            field("adjustment", precision, units, by_time),
            field("departure", np.float32, units, by_time),
            field("outlier", bool, "1", by_time),
            field("changed", bool),
            field("n_changes", np.int32),
            *(field(f"change_time{end}", times.dtype, panel.time_units, by_change) for end in ("", "_low", "_high")),
            field("change_index", np.int32, "1", by_change),
            *(field(name, np.float64, units, by_change) for name in _SIZES),
            field("change_pvalue", np.float64, "1", by_change),
            *(field(name, np.float64, rate.units(panel.units)) for name in ("slope_raw", "slope_adjusted")),
            field("neighbours", names.dtype, "1", by_neighbour),
            field("neighbour_weight", np.float64, "1", by_neighbour),
            field("status", np.int8),
        ]
    )
    fields["neighbours"].encoding = {}
    return fields


def _names_or_missing(panel: Panel) -> np.ndarray:
    """The stations' labels, and then a missing one for the index -1. Integers become floats."""
    labels = panel.data[panel.component_dims[0]].values
    if labels.dtype.kind in "iuf":
        return np.append(labels.astype(float), np.nan)
    return np.array([*map(str, labels), ""], object)


def _label(cells: Arrays, times: np.ndarray, names: np.ndarray) -> Arrays:
    return results.date_changes(cells, times, {}) | {"neighbours": names[cells["neighbours"]]}
