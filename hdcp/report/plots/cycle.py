"""Plots of a change of the seasonal cycle."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from hdcp.mean.harmonics import Harmonics
from hdcp.panel.inputs import as_panel
from hdcp.panel.rates import length_of_year
from hdcp.patterns import Pattern
from hdcp.report.plots.figures import Plot, axis_label, make_plot
from hdcp.report.plots.maps import Panels, draw_map
from hdcp.report.plots.series import FIT, cycle_and_line, draw_values, finish_series, season_of, title_of
from hdcp.report.plots.steps import shift_style
from hdcp.report.plots.times import dates_of_changes, time_numbers
from hdcp.report.selections import patterns_of
from hdcp.status import Status

_AFTER = "#b2182b"


def draw_phase_map(ax: Axes | Panels, result: xr.Dataset) -> None:
    delays, steps = result.phase_shift.where(result.changed), _unit_of_phase(result) + "s"
    draw_map(ax, delays, result, "Shift of the peak", f"{steps} later", **shift_style(delays.values))


def plot_cycle(result: xr.Dataset, observed: xr.DataArray, ax: Any) -> Plot:
    """One tested series without its slow mean: over the record, and over the year before and after the change."""
    panel, times = as_panel(observed, result.attrs["dim"]), time_numbers(result[result.attrs["dim"]])[0]
    harmonics = Harmonics.of(panel.time, length_of_year(panel), season_of(result))
    swings, plot = _without_slow_mean(observed.values.astype(float), times, harmonics), make_plot(ax, 2, (6, 3.6))
    is_dated, index = Pattern(int(patterns_of(result))) != Pattern.DRIFT, int(result.change_index)
    names = ("before", "after") if is_dated else ("earlier part", "later part")
    sides = [(slice(index), names[0], FIT), (slice(index, None), names[1], _AFTER)]

    draw_values(plot.axes[0], times, swings, False)
    for number, (part, name, colour) in enumerate(sides if result.changed else [(slice(None), "fit", FIT)]):
        sizes = _fit(harmonics.turns[part], swings[part], len(harmonics.waves))
        amplitude = result[f"amplitude_{('before', 'after')[number]}"] if result.changed else np.hypot(*sizes[1:3])
        style: dict[str, Any] = {"color": colour, "zorder": 3, "label": None if number else "± amplitude"}
        plot.axes[0].hlines([-float(amplitude), float(amplitude)], *times[part][[0, -1]], **style)
        for axes in plot.axes[1:]:
            turns, places = np.linspace(0, 1, 200), harmonics.turns[part] % 1 * harmonics.length
            axes.scatter(places, swings[part], 4, colour, alpha=0.25, linewidths=0, rasterized=True)
            curve = _waves(turns, len(harmonics.waves)) @ sizes
            axes.plot(turns * harmonics.length, curve, color=colour, linewidth=2, label=name)

    changes = np.column_stack(dates_of_changes(result))
    found = np.isfinite(changes[:, 0]) & is_dated
    finish_series(plot.axes[0], result, observed, changes[found], title_of(result, Status.TESTED, found))
    label = axis_label(f"{result.attrs['variable'] or 'value'} less its yearly mean", observed)
    plot.axes[0].set_ylabel(label)
    for axes in plot.axes[1:]:
        place = "day of the year" if _unit_of_phase(result) == "day" else "step of the cycle"
        axes.set(xlim=(0, harmonics.length), xlabel=place, title="The fitted cycle")
        axes.legend(frameon=False, fontsize="small")
    return plot


def _unit_of_phase(result: xr.Dataset) -> str:
    return "day" if result.phase_shift.attrs["units"] == "day" else "step"


def _without_slow_mean(values: np.ndarray, times: np.ndarray, harmonics: Harmonics) -> np.ndarray:
    years, usual = harmonics.by_year(values[:, None]), cycle_and_line(values, times, harmonics.season.phases, True)[0]
    return np.where(np.isnan(values), np.nan, usual + years.residuals[:, 0] * years.scales)


def _waves(turns: np.ndarray, count: int) -> np.ndarray:
    """(time, term): a constant, and then the cosine and the sine of each harmonic."""
    angles = 2 * np.pi * np.outer(np.arange(1, count + 1), turns)
    return np.column_stack([np.ones(len(turns)), *(wave(each) for each in angles for wave in (np.cos, np.sin))])


def _fit(turns: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    known = np.isfinite(values)
    return np.linalg.lstsq(_waves(turns[known], count), values[known])[0]
