"""One series with its changes, their intervals and the fitted levels."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from hdcp.errors import InputError
from hdcp.noise.cycle import DAILY_ONLY, Season, daily_cycle, find_season
from hdcp.panel.time_axis import TimeAxis
from hdcp.patterns import Pattern
from hdcp.report.plots.figures import axis_label, literal
from hdcp.report.plots.times import label_times, time_numbers
from hdcp.report.regional import as_analysed, less_regressors, regressors_in_words
from hdcp.report.selections import patterns_of, unexplained_misfit
from hdcp.report.wording import subject, time_in_words
from hdcp.status import Status

FIT, _CHANGE = "#0b5394", "#d95f02"
DOUBTFUL: dict[str, Any] = {"color": _CHANGE, "linestyle": "--", "linewidth": 1.2, "zorder": 3}
_FEW_VALUES, _MANY_VALUES = 150, 5000


def observed_series(result: xr.Dataset, data: xr.DataArray | None) -> xr.DataArray:
    """The values of the result's one component: from `data`, or else as the result has kept them."""
    if result.status.ndim:
        raise InputError(
            f"The plot of a series needs one component, but the result has {result.status.size:,}. "
            f"Pick one, as in result.isel({result.status.dims[0]}=0)."
        )
    if data is None and "observed" not in result:
        raise InputError("This result does not hold the values of its series. Pass the analysed DataArray as data=.")
    if data is None:
        return less_regressors(result, result.observed)
    dim = result.attrs["dim"]
    values = as_analysed(result, data)
    try:
        values = values.sel({name: result[name].values for name in values.dims[1:] if values.sizes[name] > 1})
        return less_regressors(result, values.squeeze().sel({dim: result[dim].values}).compute())
    except KeyError:
        raise InputError(
            f"data, with the dimensions {values.dims}, lacks the labels or the times of this result. "
            "Pass the analysed data, or just the one series."
        ) from None


def draw_series(ax: Axes, result: xr.Dataset, observed: xr.DataArray, changes: np.ndarray) -> None:
    """`changes` has a row for each: its time and the ends of its interval, as `time_numbers`, or NaN."""
    axis, status = result[result.attrs["dim"]], Status(int(result.status))
    times, values = time_numbers(axis)[0], observed.values.astype(float)
    values[np.isinf(values)] = np.nan
    pattern = Pattern(int(patterns_of(result)))
    found = np.isfinite(changes[:, 0]) & (pattern != Pattern.DRIFT)
    segments, quantity = np.isin(times, changes[found, 0]).cumsum(), result.attrs["quantity"]
    if status != Status.TESTED:
        draw_values(ax, times, values, False)
    else:
        steps = np.cumsum([0, *result["shift"].values.ravel()[found]])[segments] * (quantity == "mean")
        cycle, line = cycle_and_line(values - steps, times, phases_of(result), bool(result.attrs["trend"]))
        values, fit = values - cycle, line + steps
        draw_values(ax, times, values, cycle.any())
        if pattern != Pattern.DRIFT:
            _draw_fit(ax, times, values, fit, segments, quantity)
        if pattern == Pattern.NONE and quantity == "mean":
            _draw_best_step(ax, result, times, values)
        if pattern in (Pattern.DRIFT, Pattern.UNCLEAR):
            _draw_drift(ax, times, values, fit, quantity, "-" if pattern == Pattern.DRIFT else "--")
    finish_series(ax, result, observed, changes[found], title_of(result, status, found))


def _draw_best_step(ax: Axes, result: xr.Dataset, times: np.ndarray, values: np.ndarray) -> None:
    """The step that was not significant, if the result has one. The `values` are without their cycle."""
    if "change_index" in result and not result["shift"].ndim and np.isfinite(size := float(result["shift"])):
        step = size * (np.arange(len(times)) >= int(result.change_index))
        line = cycle_and_line(values - step, times, np.zeros(len(times), int), bool(result.attrs["trend"]))[1]
        ax.plot(times, line + step, label="best step, not significant", **DOUBTFUL)


def draw_values(ax: Axes, times: np.ndarray, values: np.ndarray, lack_cycle: bool | np.bool_) -> None:
    marker = "." if len(values) <= _FEW_VALUES or _has_lone_values(values) else ""
    is_long = len(values) > _MANY_VALUES
    style: dict[str, Any] = {
        "linewidth": 0.3 if is_long else 0.7,
        "markersize": 1 if is_long else 3,
        "rasterized": is_long,
    }
    label = "observed, less the seasonal cycle" if lack_cycle else "observed"
    ax.plot(times, values, marker=marker, color="0.55", label=label, **style)


def finish_series(ax: Axes, result: xr.Dataset, observed: xr.DataArray, changes: np.ndarray, title: str) -> None:
    """Mark the `changes`, and add the labels."""
    axis = result[result.attrs["dim"]]
    for number, (time, low, high) in enumerate(changes):
        names = (None, None) if number else ("change", f"{100 * (1 - result.attrs['alpha']):g}% interval")
        ax.axvline(time, color=_CHANGE, linewidth=1.3, label=names[0])
        ax.axvspan(low, high, color=_CHANGE, alpha=0.2, linewidth=0, zorder=2.5, label=names[1])
    name = (result.attrs["variable"] or "value") + regressors_in_words(result)
    ax.set(xlim=time_numbers(axis)[0][[0, -1]], ylabel=axis_label(name, observed))
    ax.set_title(literal(title))
    label_times(ax.xaxis, axis)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=3.6, ncols=5, frameon=False, fontsize="small")


def _has_lone_values(values: np.ndarray) -> bool:
    """A line does not show a value between two gaps."""
    known = np.pad(np.isfinite(values), 1)
    return bool(np.any(known[1:-1] & ~known[:-2] & ~known[2:]))


def season_of(result: xr.Dataset) -> Season | None:
    """The cycle that the analysis removed."""
    time, words = TimeAxis(result.get_index(result.attrs["dim"])), result.attrs["season"]
    if words.endswith(DAILY_ONLY):
        return daily_cycle(time)
    period = re.match(r"period of (\S+) steps", words)
    return find_season(time, float(period[1]) if period else "auto" if words.startswith("annual") else None)[0]


def phases_of(result: xr.Dataset) -> np.ndarray:
    """Each step's place in the cycle that the analysis removed. All are 0 if it removed none."""
    season = season_of(result)
    return np.zeros(result.sizes[result.attrs["dim"]], int) if season is None else season.phases


def cycle_and_line(
    values: np.ndarray, times: np.ndarray, phases: np.ndarray, trend: bool
) -> tuple[np.ndarray, np.ndarray]:
    """By least squares: the mean of each phase about zero, and the level with its slope."""

    def by_phase(series: np.ndarray) -> np.ndarray:
        return pd.Series(np.where(np.isnan(values), np.nan, series)).groupby(phases).transform("mean").to_numpy()

    elapsed = times - times.mean()
    within = np.where(np.isnan(values), np.nan, elapsed - by_phase(elapsed))
    slope = np.nansum(within * (values - by_phase(values))) / np.nansum(within**2) if trend else 0.0
    means = by_phase(values - slope * elapsed)
    level = np.nanmean(means[np.unique(phases, return_index=True)[1]])
    return np.nan_to_num(means - level) * phases.any(), level + slope * elapsed


def _draw_fit(
    ax: Axes, times: np.ndarray, values: np.ndarray, fit: np.ndarray, segments: np.ndarray, quantity: str
) -> None:
    for number, segment in enumerate(np.unique(segments)):
        inside = segments == segment
        if quantity == "mean":
            ax.plot(times[inside], fit[inside], color=FIT, linewidth=2, zorder=3, label=None if number else "fit")
            continue
        spread = np.nanstd((values - fit)[inside])
        for sign in (1, -1):
            label = None if number or sign < 0 else "mean ± standard deviation"
            ax.plot(times[inside], fit[inside] + sign * spread, color=FIT, linewidth=1.5, zorder=3, label=label)


def smooth_curve(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A polynomial through the values, with a degree for each 20 of them and at most 5."""
    known = np.isfinite(values)
    smooth = np.polynomial.Legendre.fit(times[known], values[known], int(np.clip(known.sum() // 20, 1, 5)))(times)
    smooth[(times < times[known][0]) | (times > times[known][-1])] = np.nan
    return smooth


def _draw_drift(ax: Axes, times: np.ndarray, values: np.ndarray, fit: np.ndarray, quantity: str, dashes: str) -> None:
    """A polynomial through the values, or through their squared distances from the `fit`."""
    smooth = smooth_curve(times, values if quantity == "mean" else (values - fit) ** 2)
    spread = np.sqrt(np.maximum(smooth, 0))
    for number, curve in enumerate([smooth] if quantity == "mean" else [fit + spread, fit - spread]):
        ax.plot(times, curve, dashes, color=FIT, linewidth=2, zorder=3, label=None if number else "smooth fit")


def title_of(result: xr.Dataset, status: Status, found: np.ndarray) -> str:
    count = int(found.sum())
    what = f"in the {result.attrs['quantity']}{subject(result)}" + " beside a trend" * result.attrs["trend"]
    if status != Status.TESTED:
        return f"Not tested for a change {what}: {status.name.lower().replace('_', ' ')}"
    pattern, title = (
        Pattern(int(patterns_of(result))),
        f"{count} changes {what}" if count else f"No change found {what}",
    )
    if pattern == Pattern.DRIFT:
        return f"A drift {what}"
    if count == 1:
        time = time_in_words(result.change_time.values.ravel()[found][0], result[result.attrs["dim"]])
        titles = {Pattern.STEPS: f"Several steps {what}, one from {time}", Pattern.UNCLEAR: f"A step or a drift {what}"}
        title = titles.get(pattern, f"A change {what} from {time}")
    return f"{title} (misfit)" if unexplained_misfit(result) else title
