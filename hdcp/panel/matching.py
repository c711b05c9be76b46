"""Find the times of one panel among those of another, whatever their stamps and calendars."""

import numpy as np
import pandas as pd

from hdcp.errors import InputError
from hdcp.panel.ages import years_per_unit
from hdcp.panel.inputs import Panel
from hdcp.panel.rates import length_of_year

_FIELDS = ("year", "month", "day", "hour")
_SPANS = np.array([1, 1 / 12, 1 / 365.25, 1 / 8766])  # Of the fields, in years.
_SHORTEST = 0.9  # Of a field's usual span. February has 0.92.
_OTHER_STEP = 1.5  # Calendars and months differ by less, and the next usual time step by more.
_EARLY = 0.1  # In months. As a decimal year, 1 March lies 0.06 before the end of two twelfths.
_ROUNDING = 0.01  # Of the shortest time step.


def places_among(given: Panel, panel: Panel, called: str) -> np.ndarray:
    """Where each of the panel's steps is among the `given` ones, or -1. `called` names those in a message.

    Files stamp a year, a month, a day or an hour at its start, middle or end. So those match as such. Scenes, whose
    dates are irregular or some days apart, get the value of the year, month or day that they lie in.
    """
    own, wanted = (_step_in_years(each) for each in (given, panel))
    are_scenes = not panel.time.is_regular or _OTHER_STEP * _SPANS[2] < wanted < _SHORTEST * _SPANS[1]
    if given.time.is_regular and not are_scenes and max(own / wanted, wanted / own) > _OTHER_STEP:
        raise InputError(
            f"The {called} has {1 / own:.3g} time steps a year, and the data have {1 / wanted:.3g}. "
            "Average the finer of the two to the time step of the other."
        )
    is_period = (given.time.is_regular and len(given.time) > 1) or not given.time.has_dates
    first = 1 + np.count_nonzero(own < _SHORTEST * _SPANS) if is_period else _FIELDS.index("day") + 1
    for depth in range(first, len(_FIELDS) + 1):
        known, sought = (_periods(each, depth) for each in (given, panel))
        if known is not None and sought is not None and known.is_unique:
            return known.get_indexer(sought)
    return _same_labels(given, panel)


def _periods(panel: Panel, depth: int) -> pd.MultiIndex | None:
    """The first `depth` of the `_FIELDS` of each label. None if the labels do not tell them."""
    labels = panel.time.labels
    if panel.time.has_dates:
        return pd.MultiIndex.from_arrays([getattr(labels, name) for name in _FIELDS[:depth]])
    if depth > 2 or length_of_year(panel) != 1 or panel.time.has_ages:
        return None
    months = np.floor(12 * labels.to_numpy(float) + _EARLY).astype(int)
    return pd.MultiIndex.from_arrays([months // 12, months % 12 + 1][:depth])


def _same_labels(given: Panel, panel: Panel) -> np.ndarray:
    """Numbers may differ by rounding, and ages in their units."""
    known, sought = given.time.labels, panel.time.labels
    if {known.dtype.kind, sought.dtype.kind} <= set("iuf") and len(known) > 1:
        own, wanted = (years_per_unit(each.data[each.dim]) for each in (given, panel))
        known, sought = known.astype(float) * (own / wanted if own and wanted else 1), sought.astype(float)
        return known.get_indexer(sought, "nearest", tolerance=_ROUNDING * np.abs(np.diff(known)).min())
    try:
        return known.get_indexer(sought)
    except TypeError:  # Dates of another calendar.
        return np.full(len(sought), -1)


def _step_in_years(panel: Panel) -> float:
    """NaN if it is not known."""
    time = panel.time
    if len(time) < 2:
        return np.nan
    step = time.elapsed[-1] / time.positions[-1] if time.is_regular else time.usual_step
    return step / (length_of_year(panel) or np.nan)
