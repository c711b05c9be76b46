"""Fill the gaps of yearly curves."""

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine

_ROUNDS = 4  # Of fitting the usual curve and the years in turn. Without gaps, one would be exact.


@subroutine
def _usual_curve(curves: np.ndarray) -> np.ndarray:
    """The mean of (year, phase) over the years, each less its own level, so that gaps in warm years do not cool it."""
    years, phases = curves.shape
    usual, levels = np.zeros(phases), np.zeros(years)
    for _ in range(_ROUNDS):
        totals, counts = np.zeros(phases), np.zeros(phases)
        for year in range(years):
            for phase in range(phases):
                if curves[year, phase] == curves[year, phase]:
                    totals[phase] += curves[year, phase] - levels[year]
                    counts[phase] += 1
        usual = totals / counts
        for year in range(years):
            total, count = 0.0, 0.0
            for phase in range(phases):
                if curves[year, phase] == curves[year, phase]:
                    total += curves[year, phase] - usual[phase]
                    count += 1
            levels[year] = total / count
    return usual


@subroutine
def _bridge(values: np.ndarray) -> None:
    """Replace NaN by a line between its neighbours, and at the ends by the nearest value."""
    last = -1
    for place in range(len(values)):
        if values[place] == values[place]:
            for gap in range(last + 1, place):
                share = (gap - last) / (place - last)
                values[gap] = values[place] if last < 0 else values[last] + share * (values[place] - values[last])
            last = place
    for gap in range(last + 1, len(values)):
        values[gap] = values[last]


@kernel
def fill_gaps(curves: np.ndarray, columns: np.ndarray) -> None:
    """In `columns` of (year, phase, column), bridge each year's departure from the usual curve. Empty years stay so."""
    years, phases, _ = curves.shape
    own, departure = np.empty((years, phases)), np.empty(phases)
    for column in columns:
        for year in range(years):
            for phase in range(phases):
                own[year, phase] = curves[year, phase, column]
        usual = _usual_curve(own)
        _bridge(usual)
        for year in range(years):
            for phase in range(phases):
                departure[phase] = own[year, phase] - usual[phase]
            _bridge(departure)
            for phase in range(phases):
                if own[year, phase] != own[year, phase]:
                    curves[year, phase, column] = usual[phase] + departure[phase]
