"""Take the breaks out of a block, and describe them, on the data's own time axis and in their own units."""

import numpy as np
from scipy import special

from hdcp.engine.merging import Arrays
from hdcp.network.neighbourhood import Settings
from hdcp.network.steps import Steps


def adjust_block(
    block: np.ndarray, found: Arrays, known: np.ndarray, settings: Settings, elapsed: np.ndarray
) -> Arrays:
    """`found` is as `findings.blank` says. `elapsed` is the time of each label, in the span that slopes are for."""
    steps, is_ratio = settings.steps, settings.kind == "ratio"
    dates = _on_the_time_axis(block, found, known, steps)
    waves, bias = steps.waves(steps.numbers + steps.offsets), np.zeros(block.shape)
    for station in np.flatnonzero(dates[0, 0] >= 0):
        breaks = dates[0, dates[0, :, station] >= 0, station]
        terms = found["coefficients"][np.searchsorted(breaks, np.arange(len(block)), "right"), :, station]
        bias[:, station] = terms[:, 0] + np.sum(terms[:, 1:] * waves, axis=1)
    adjustment = (np.exp(-bias) if is_ratio else 0 - bias).astype(block.dtype)
    adjusted = block * adjustment if is_ratio else block + adjustment

    present, departure = np.isfinite(block), found["departure"][steps.numbers]
    return _sizes(found, dates[0] >= 0, settings) | {
        **dict(zip(("change_index", "low_index", "high_index"), dates, strict=True)),
        **{name: found[name] for name in ("status", "change_pvalue", "neighbours", "neighbour_weight")},
        "changed": dates[0, 0] >= 0,
        "adjusted": adjusted,
        "adjustment": adjustment,
        "departure": np.where(present, np.exp(departure) if is_ratio else departure, np.nan),
        "outlier": present & found["outlier"][steps.numbers],
        "slope_raw": _slopes(block, steps, elapsed),
        "slope_adjusted": _slopes(adjusted, steps, elapsed),
    }


def _on_the_time_axis(block: np.ndarray, found: Arrays, known: np.ndarray, steps: Steps) -> np.ndarray:
    """A break in daily data lies at the first value of its month, unless the station's history gives the day."""
    dates = np.where(found["dates"] >= 0, np.searchsorted(steps.numbers, found["dates"]), -1)
    if not steps.are_means:
        return dates
    for change, station in zip(*np.nonzero(dates[0] >= 0), strict=True):
        step, _, latest = found["dates"][:, change, station]
        listed = known[(known[:, 0] == found["station"][station]) & (steps.step_from(known[:, 1]) == step), 1]
        start = listed[0] if len(listed) else dates[0, change, station]
        date = start + np.isfinite(block[start:, station]).argmax()
        low, high = dates[1, change, station], np.searchsorted(steps.numbers, latest, "right") - 1
        dates[:, change, station] = date, min(low, date), max(high, date)
    return dates


def _sizes(found: Arrays, is_found: np.ndarray, settings: Settings) -> Arrays:
    """For ratios, the intervals are those of the logarithm."""
    steps = np.where(is_found[:, None], np.diff(found["coefficients"], axis=0), np.nan)
    margins = special.ndtri(1 - settings.alpha / 2) * found["errors"]
    sizes = {"shift": steps[:, 0], "shift_low": steps[:, 0] - margins, "shift_high": steps[:, 0] + margins}
    sizes["seasonal_shift"] = np.sqrt(2) * np.hypot(steps[:, 1], steps[:, 2])
    if settings.kind == "additive":
        return sizes | {"shift_error": found["errors"]}
    return {name: np.exp(values) for name, values in sizes.items()} | {
        "shift_error": found["errors"] * np.exp(steps[:, 0])
    }


def _slopes(block: np.ndarray, steps: Steps, elapsed: np.ndarray) -> np.ndarray:
    """By least squares, beside a mean for each phase of the cycle."""
    means = steps.means(block)
    seen, times = np.isfinite(means), np.arange(steps.count) * _step_length(steps, elapsed)
    centred = np.zeros(means.shape)
    for phase in range(steps.period):
        own, at = seen[phase :: steps.period], times[phase :: steps.period, None]
        centred[phase :: steps.period] = own * (at - np.sum(own * at, axis=0) / np.maximum(own.sum(axis=0), 1))
    squares = np.sum(centred**2, axis=0)
    return np.sum(centred * np.nan_to_num(means), axis=0) / np.where(squares > 0, squares, np.nan)


def _step_length(steps: Steps, elapsed: np.ndarray) -> float:
    return float(elapsed[-1] / np.ptp(steps.numbers + steps.offsets))
