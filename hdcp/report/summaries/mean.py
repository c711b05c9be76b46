"""The summary of `mean_change` and `mean_segments`."""

from typing import Any

import xarray as xr

from hdcp.report import wording as words
from hdcp.report.summary import Summary

_CHANCE_MISFIT = 0.02
_STRONG_FACTOR = 0.3
_SHORT_EFFECTIVE_LENGTH = 25
_INDEPENDENT_METHODS = ("gumbel", "kolmogorov", "parametric")


def summarise(result: xr.Dataset) -> Summary:
    counts, quantity = words.count_components(result), result.attrs["quantity"]
    figures = counts | {"misfit": int(result.misfit.sum()), "global_pvalue": float(result.global_pvalue)}
    rows = {
        "Hypothesis": _hypothesis(result),
        "Verdict": _verdict(result, figures),
        "Components": words.components_in_words(counts),
        "Misfit": f"{figures['misfit']:,} (noise alone flags about one component in a hundred)",
        **_changes(result),
        "Record": words.record_in_words(result),
        "Season": result.attrs["season"],
        "Method": _method(result),
    }
    title = f"{'Changes' if 'n_changes' in result else 'Change'} in the {quantity}{words.subject(result)}"
    return Summary(title, rows, _notes(result, figures), figures | {"settings": result.attrs})


def _hypothesis(result: xr.Dataset) -> str:
    whose = "The series" if result.status.size == 1 else "Each component"
    quantity = result.attrs["quantity"]
    null = f"has a constant {quantity}"
    if result.attrs["trend"]:
        null = "follows a straight line" if quantity == "mean" else f"{null} about a straight line"
    return f"{whose} {null}, {words.alternative_in_words(result)}."


def _verdict(result: xr.Dataset, figures: dict[str, Any]) -> str:
    verdict = words.verdict_in_words(result, figures)
    if _is_misfit(figures):
        verdict += f" But the model fits poorly in {figures['misfit']:,}: see the note."
    return verdict


def _is_misfit(figures: dict[str, Any]) -> bool:
    return bool(figures["misfit"] > _CHANCE_MISFIT * figures["tested"])


def _changes(result: xr.Dataset) -> dict[str, str]:
    axis, found = result[result.attrs["dim"]], result.change_time.notnull().values
    if not found.any():
        return {}
    if result.status.size > 1:
        when = words.steps_in_words(result, result.change_index.values[found])
        return {"When": when, "Shift": words.shifts_in_words(result, found)}
    rows, confidence = {}, f"{100 * (1 - result.attrs['alpha']):g}%"
    names = ("change_time", "change_time_low", "change_time_high", "shift", "shift_error")
    for number, (*times, shift, error) in enumerate(zip(*(result[name].values[found] for name in names), strict=True)):
        time, low, high = (words.time_in_words(label, axis) for label in times)
        size = words.with_units(f"{shift:+.4g}", result["shift"])
        label = f"Change {number + 1}" if found.sum() > 1 else "Change"
        rows[label] = f"from {time} ({confidence} interval {low} to {high}), by {size} (standard error {error:.2g})"
    return rows


def _method(result: xr.Dataset) -> str:
    method = result.attrs["method"]
    if method in _INDEPENDENT_METHODS:
        return f"{method} (Jirak), critical value from a limit law for independent components"
    name = f"sieve bootstrap of order {int(result.ar_order)}" if "ar_order" in result else f"{method} (Jirak)"
    return f"{name}, {words.resampling_in_words(result)}"


def _notes(result: xr.Dataset, figures: dict[str, Any]) -> list[str]:
    if not figures["tested"]:
        return []
    notes, method = [], result.attrs["method"]
    if _is_misfit(figures):
        ways = "" if result.attrs["trend"] else "trend=True for a step beside a trend, "
        more = "a larger max_changes" if "n_changes" in result else "mean_segments"
        notes.append(
            f"In {figures['misfit']:,} of {figures['tested']:,} tested components a trend or a further step fits "
            f"clearly better (`misfit`). There a step is a poor description, and 'unchanged' does not mean steady. "
            f"Try {ways}{more} for more steps, or gradual_change for a drift."
        )
    persistence = words.median_persistence(result)
    shortness = words.shortness(result, persistence, _SHORT_EFFECTIVE_LENGTH)
    if method == "sieve" and shortness and figures["unchanged"]:
        notes.append(f"{shortness}, so only large changes can be found.")
    notes += words.plug_in_notes(result, figures["tested"], persistence)
    are_many = figures["tested"] > words.FEW_ENOUGH
    if method in _INDEPENDENT_METHODS and are_many and result.factor_share > _STRONG_FACTOR:
        notes.append(
            f"One common factor holds {float(result.factor_share):.0%} of the variance, but {method!r} takes the "
            "components as independent. A bootstrap does not."
        )
    return notes + words.season_notes(result)
