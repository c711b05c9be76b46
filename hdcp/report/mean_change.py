"""The summary and the plot of `mean_change`."""

from typing import Any

import numpy as np
import xarray as xr

from hdcp.report import summary as words
from hdcp.report.summary import Summary
from hdcp.status import Status

_CHANCE_MISFIT = 0.02
_STRONG_FACTOR = 0.3
_FEW_ENOUGH = 10  # Components for which a plug-in variance does little harm.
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


def plot(result: xr.Dataset, ax: Any, **options: Any) -> Any:
    from hdcp.report.change_plots import plot_changes  # Matplotlib is slow to import.

    return plot_changes(result, ax, **options)


def _hypothesis(result: xr.Dataset) -> str:
    whose = "The series" if result.status.size == 1 else "Each component"
    quantity, steps = result.attrs["quantity"], result.attrs.get("max_changes", 1)
    null = f"has a constant {quantity}"
    if result.attrs["trend"]:
        null = "follows a straight line" if quantity == "mean" else f"{null} about a straight line"
    return f"{whose} {null}, against {'one step' if steps == 1 else f'up to {steps} steps'} at any time."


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
        first, middle, last = np.quantile(result.change_index.values[found], [0, 0.5, 1], method="nearest")
        first, middle, last = (words.time_in_words(axis.values[index], axis) for index in (first, middle, last))
        low, median, high = np.quantile(result["shift"].values[found], [0, 0.5, 1])
        sizes = words.with_units(f"{low:+.3g} to {high:+.3g}, median {median:+.3g}", result["shift"])
        return {"When": f"{first} to {last}, median {middle}", "Shift": sizes}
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
    return f"{name}, {result.attrs['n_resamples']:,} replicates, seed {result.attrs['seed']}"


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
    persistence = float(result.persistence.where(result.status == Status.TESTED).median())
    effective = result.sizes[result.attrs["dim"]] * (1 - persistence) / (1 + max(persistence, 0))
    if method == "sieve" and effective < _SHORT_EFFECTIVE_LENGTH and figures["unchanged"]:
        notes.append(
            f"With a median persistence of {persistence:.2f}, a series is worth about {effective:.0f} independent "
            "values, so only large changes can be found."
        )
    if method != "sieve" and (figures["tested"] > _FEW_ENOUGH or persistence > 0.3):
        notes.append(
            f"The method {method!r} takes each estimated long-run variance as exact. With many components or "
            "persistent noise it is out of its depth, and raises false alarms far above the level. The default "
            "'sieve' does not."
        )
    if method in _INDEPENDENT_METHODS and figures["tested"] > _FEW_ENOUGH and result.factor_share > _STRONG_FACTOR:
        notes.append(
            f"One common factor holds {float(result.factor_share):.0%} of the variance, but {method!r} takes the "
            "components as independent. A bootstrap does not."
        )
    if result.attrs["season"].startswith("not removed"):
        notes.append("The record is too short to remove the annual cycle, which may hide a change or pass for one.")
    return notes
