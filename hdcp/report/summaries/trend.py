"""The summary of `mean_trend` and `trend_change`."""

from typing import Any

import numpy as np
import xarray as xr

from hdcp.panel.places import find_place
from hdcp.panel.weights import cosine_of_latitude
from hdcp.report import wording as words
from hdcp.report.summary import Summary

_ESTIMATORS = {"least_squares": "least squares", "theil_sen": "Theil and Sen's median"}


def summarise(result: xr.Dataset) -> Summary:
    is_trend, counts = result.attrs["analysis"] == "mean_trend", words.count_components(result)
    figures = counts | {"misfit": int(result.misfit.sum()), "global_pvalue": float(result.global_pvalue)}
    slopes, what = (result.slope, "trend") if is_trend else (result.slope_change, "change of trend")
    figures |= _shares(result, slopes, ("rising", "falling") if is_trend else ("upwards", "downwards"))
    rows = {
        "Verdict": words.verdict_in_words(result, figures, outcomes=(f"No {what} was found", f"A {what} was found"))
    }
    if counts["tested"] and result.status.size == 1:
        rows |= _one_trend(result) if is_trend else _one_bend(result)
    elif counts["tested"]:
        rows |= _many_trends(result, figures) if is_trend else _many_bends(result, figures)
    rows |= {
        "Components": words.components_in_words(counts),
        "Hypothesis": _hypothesis(result, is_trend),
        "Record": words.record_in_words(result),
        "Season": result.attrs["season"],
        **words.noise_in_words(result),
        "Method": _method(result),
    }
    title = f"Trend{words.subject(result)}" if is_trend else f"Change in the trend{words.subject(result)}"
    return Summary(title, rows, _notes(result, figures, is_trend), figures | {"settings": result.attrs})


def _shares(result: xr.Dataset, slopes: xr.DataArray, names: tuple[str, str]) -> dict[str, Any]:
    """Of the tested area on a grid with latitudes, and else of the tested components."""
    latitude = find_place(result.status, "latitude")
    by_area = result.status.ndim > 1 and latitude is not None and latitude.ndim > 0
    weights = (result.status == 0) * (cosine_of_latitude(result.status) if by_area else 1.0)
    total = float(weights.sum()) or np.nan
    shares = (float((weights * (result.changed & (side * slopes > 0))).sum()) / total for side in (1, -1))
    return {f"share_{name}": share for name, share in zip(names, shares, strict=True)} | {
        "shares_of": "area" if by_area else "components"
    }


def _percent(share: float) -> str:
    """Never 0% for some, nor 100% for not all."""
    return "under 1%" if 0 < share < 0.01 else "over 99%" if 0.99 < share < 1 - 1e-9 else f"{share:.0%}"


def _spread(values: np.ndarray, result: xr.Dataset) -> str:
    low, median, high = np.quantile(values, [0, 0.5, 1])
    return f"median {median:+.3g} {words.rate_units(result)}, from {low:+.3g} to {high:+.3g}"


def _many_trends(result: xr.Dataset, figures: dict[str, Any]) -> dict[str, str]:
    rising, falling = (_percent(figures[f"share_{name}"]) for name in ("rising", "falling"))
    return {
        "Significant": f"a rise in {rising} of the tested {figures['shares_of']}, and a fall in {falling}",
        "Slope": f"{_spread(result.slope.values[result.status.values == 0], result)}, over all tested components",
    }


def _many_bends(result: xr.Dataset, figures: dict[str, Any]) -> dict[str, str]:
    if not (found := result.changed.values).any():
        return {}
    up, down = (_percent(figures[f"share_{name}"]) for name in ("upwards", "downwards"))
    return {
        "Significant": f"a bend upwards in {up} of the tested {figures['shares_of']}, and downwards in {down}",
        "When": words.steps_in_words(result, result.change_index.values[found]),
        "Before": _spread(result.slope_before.values[found], result),
        "After": _spread(result.slope_after.values[found], result),
    }


def _one_trend(result: xr.Dataset) -> dict[str, str]:
    slope, low, high = (result[name].item() for name in ("slope", "slope_low", "slope_high"))
    total = words.with_units(f"{result.total_change.item():+.4g}", result.total_change)
    return {
        "Slope": f"{slope:+.4g} {words.rate_units(result)} ({_confidence(result)} interval {low:+.3g} to {high:+.3g})",
        "Total": f"{total} from the first value to the last",
    }


def _one_bend(result: xr.Dataset) -> dict[str, str]:
    if not result.changed.item():
        return {}
    axis, names = result[result.attrs["dim"]], ("change_time", "change_time_low", "change_time_high")
    time, low, high = (words.time_in_words(result[name].values.ravel()[0], axis) for name in names)
    before, after = result.slope_before.item(), result.slope_after.item()
    rows = {
        "Change": f"from {time} ({_confidence(result)} interval {low} to {high})",
        "Slope": f"{before:+.4g} before and {after:+.4g} after, {words.rate_units(result)}",
    }
    if "shift" in result:
        rows["Jump"] = words.with_units(f"{result['shift'].item():+.4g}", result["shift"])
    return rows


def _confidence(result: xr.Dataset) -> str:
    return f"{100 * (1 - result.attrs['alpha']):g}%"


def _hypothesis(result: xr.Dataset, is_trend: bool) -> str:
    whose = "The series" if result.status.size == 1 else "Each component"
    if is_trend:
        return f"{whose} has a constant mean, against a linear trend."
    jump = "" if result.attrs["continuous"] else ", with a jump,"
    return f"{whose} follows a straight line, against one change of slope{jump} at any time."


def _method(result: xr.Dataset) -> str:
    method, fit = result.attrs["method"], _ESTIMATORS[result.attrs.get("estimator", "least_squares")]
    noise = "slow ones too" if method == "mixture" else "of short memory only"
    return f"{fit}; {method}: averaged over noise spectra, {noise}, {words.resampling_in_words(result)}"


def _notes(result: xr.Dataset, figures: dict[str, Any], is_trend: bool) -> list[str]:
    if not figures["tested"]:
        return []
    notes = words.discovery_notes(result, figures)
    if figures["misfit"]:
        where = "" if result.status.size == 1 else f" in {figures['misfit']:,} of the flagged components"
        way = "mean_change" if is_trend else "continuous=False, or mean_change with trend=True,"
        notes.append(
            f"A step fits better than a {'trend' if is_trend else 'bend'}{where} (`pattern`). {way} dates and sizes it."
        )
    return notes + words.season_notes(result)
