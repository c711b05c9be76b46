"""The summary of `mean_change` and `mean_segments`."""

from typing import Any

import numpy as np
import xarray as xr

from hdcp.patterns import Pattern
from hdcp.report import wording as words
from hdcp.report.estimates import Estimate, units_of
from hdcp.report.selections import has_several_changes, is_dated, largest_change, patterns_of
from hdcp.report.summaries.estimates import further_rows, interval_in_words, size_rows
from hdcp.report.summary import Summary

_CHANCE_MISFIT = 0.02
_STRONG_FACTOR = 0.3
_SHORT_EFFECTIVE_LENGTH = 25
_INDEPENDENT_METHODS = ("gumbel", "kolmogorov", "parametric")
_PATTERNS = {
    Pattern.STEP: ("a step", "in one step"),
    Pattern.STEPS: ("several steps", "in several steps"),
    Pattern.DRIFT: ("a drift", "more like a drift than a step"),
    Pattern.UNCLEAR: ("unclear", "but it is unclear whether by a step, a drift or both"),
}
"""Words for a count, and for a sentence."""

_MEASURES = {"variance": "standard deviation", "cycle": "amplitude"}


def estimate_of(result: xr.Dataset) -> Estimate:
    """Of several changes, it is the `largest_change` that this describes."""
    drifts, measure = patterns_of(result) == Pattern.DRIFT, _MEASURES.get(result.attrs["quantity"])
    which = "drift" if drifts.any() and (drifts == result.changed).all() else "change"
    which = "largest change" if which == "change" and has_several_changes(result) else which
    title = f"Size of the {which}{words.subject(result, 'in')}"
    title = f"Shift of the {measure}{words.subject(result)}" if measure else title
    step = "A step of {} in the middle of the record"
    return Estimate("shift", "change", title, units_of(result["shift"]), detectable=step)


def summarise(result: xr.Dataset) -> Summary:
    counts, quantity, codes = words.count_components(result), result.attrs["quantity"], patterns_of(result).values
    figures = counts | {
        "patterns": {pattern.name.lower(): int(np.sum(codes == pattern)) for pattern in _PATTERNS},
        "misfit": int(result.misfit.sum()),
        "global_pvalue": float(result.global_pvalue),
    }
    describe = _one_component if result.status.size == 1 else _many_components
    largest, estimate = largest_change(result), estimate_of(result)
    rows = {
        "Verdict": _verdict(result, figures),
        **(describe(result) | _cycle(result) if counts["changed"] else _best_fit(largest, estimate)),
        **_slope(result),
        **further_rows(largest, estimate),
        "Components": words.components_in_words(counts),
        "Hypothesis": _hypothesis(result),
        "Record": words.record_in_words(result),
        "Season": result.attrs["season"],
        **words.members_in_words(result),
        **words.noise_in_words(result),
        "Method": _method(result),
    }
    title = f"{'Changes' if 'n_changes' in result else 'Change'} in the {quantity}{words.subject(result)}"
    return Summary(title, rows, _notes(result, figures), figures | {"settings": result.attrs})


def _seeks_any_change(result: xr.Dataset) -> bool:
    """Else the test was for steps alone."""
    return "pattern" in result and "ar_order" in result


def _hypothesis(result: xr.Dataset) -> str:
    whose = "The series" if result.status.size == 1 else "Each component"
    quantity = result.attrs["quantity"]
    null = f"has a constant {quantity}"
    if result.attrs["trend"]:
        null = "follows a straight line" if quantity == "mean" else f"{null} about a straight line"
    alternative = "against steps or drifts" if _seeks_any_change(result) else words.alternative_in_words(result)
    return f"{whose} {null}, {alternative}."


def _verdict(result: xr.Dataset, figures: dict[str, Any]) -> str:
    verdict = words.verdict_in_words(result, figures)
    if doubtful := _doubtful(result, figures):
        doubt = "a few odd values may be a change" if _seeks_any_change(result) else "one step is a poor description"
        verdict += f" But {words.in_how_many(doubtful, figures['tested'])}{doubt}: see the note."
    return verdict


def _doubtful(result: xr.Dataset, figures: dict[str, Any]) -> int:
    """The components whose misfit casts doubt on the verdict, if there are more than chance gives."""
    if _seeks_any_change(result):
        return int((result.misfit & ~result.changed).sum())
    return figures["misfit"] if figures["misfit"] > _CHANCE_MISFIT * figures["tested"] else 0


def _best_fit(result: xr.Dataset, estimate: Estimate) -> dict[str, str]:
    """The size of what the test has not found."""
    if result.status.size > 1 or result.status != 0 or result["shift"].isnull():
        return dict(zip(["Best fit"], size_rows(result, estimate).values(), strict=False))
    one, measure = result.squeeze(result.status.dims), _MEASURES.get(result.attrs["quantity"])
    move, where = estimate.directions[int(one["shift"] < 0)], f" in the {measure}" if measure else ""
    size = words.with_units(words.number(abs(one["shift"].item())), one["shift"])
    return {"Best fit": f"{move} of {size}{where}{interval_in_words(one, 'shift')}, {words.best_date(one)}"}


def _slope(result: xr.Dataset) -> dict[str, str]:
    if "slope" not in result or result.slope.isnull().all():
        return {}
    return {
        "Slope": "median " * (result.status.size > 1)
        + f"{float(result.slope.median()):+.3g} {words.rate_units(result)}"
    }


def _cycle(result: xr.Dataset) -> dict[str, str]:
    """The first harmonic before and after, as medians over the components that changed."""
    if "phase_shift" not in result:
        return {}
    names, median = ("amplitude_before", "amplitude_after", "phase_shift"), "median " * (result.status.size > 1)
    before, after, delay = (np.median(result[name].values[result.changed.values]) for name in names)
    steps = "days" if result.phase_shift.attrs["units"] == "day" else "steps"
    return {
        "Amplitude": words.with_units(f"{median}{before:.4g} before and {after:.4g} after", result["shift"]),
        "Peak": f"{median}{abs(delay):.2g} {steps} {'later' if delay > 0 else 'earlier'}",
    }


def _many_components(result: xr.Dataset) -> dict[str, str]:
    codes, found = patterns_of(result).values, result.changed & (result.change_index >= 0)
    counts = sorted(((int(np.sum(codes == code)), names[0]) for code, names in _PATTERNS.items()), reverse=True)
    rows = {"Pattern": ", ".join(f"{name} in {count:,}" for count, name in counts if count)}
    found, dated = (each.transpose(*result.change_index.dims).values for each in (found, found & is_dated(result)))
    if dated.any():
        only = "" if dated.sum() == found.sum() else ", for the steps alone"
        rows["When"] = words.steps_in_words(result, result.change_index.values[dated]) + only
    return rows | {"Shift": f"{words.shifts_in_words(result, found)} (after minus before)"}


def _one_component(result: xr.Dataset) -> dict[str, str]:
    found = result.change_index.values >= 0
    pattern, shifts = Pattern(patterns_of(result).item()), result["shift"].values[found]
    is_one_way = abs(np.sign(shifts).sum()) == len(shifts) and (pattern != Pattern.STEPS or len(shifts) > 1)
    move = ("risen" if shifts[0] > 0 else "fallen") if is_one_way and not result.attrs["trend"] else "changed"
    move = "changed" if result.attrs["quantity"] == "cycle" else move
    rows = {"Pattern": f"The {result.attrs['quantity']} has {move}, {_PATTERNS[pattern][1]}."}
    if pattern == Pattern.DRIFT:
        size = words.with_units(f"{shifts.sum():+.4g}", result["shift"])
        size += interval_in_words(result, "shift") if result["shift"].size == 1 else ""
        return rows | {"Shift": f"{size}, from the earlier to the later part of the record"}

    one = result.squeeze(result.status.dims)
    changes = [one.isel(change=place) for place in np.flatnonzero(found)] if has_several_changes(one) else [one]
    for number, change in enumerate(changes):
        size = words.with_units(f"{float(change['shift']):+.4g}", result["shift"])
        error = interval_in_words(change, "shift") or f" (standard error {float(change.shift_error):.2g})"
        text = f"{words.date_in_words(change)}, by {size}{error}"
        if len(shifts) > 1:
            own = f"; p-value {float(change.change_pvalue):.2g}" if "change_pvalue" in result else ""
            rows[f"Change {number + 1}"] = text + own
        else:
            rows[{Pattern.STEPS: "Main step", Pattern.UNCLEAR: "If a step"}.get(pattern, "Change")] = text
    return rows


def _method(result: xr.Dataset) -> str:
    method = result.attrs["method"]
    if method in _INDEPENDENT_METHODS:
        return f"{method} (Jirak), critical value from a limit law for independent components"
    name = f"{method} (Jirak)"
    if _seeks_any_change(result):
        name = f"{method} (averaged over noise spectra {'of any' if method == 'mixture' else 'of short'} memory)"
    elif "ar_order" in result:
        name = f"sieve bootstrap of order {int(result.ar_order)}"
    return f"{name}, {words.resampling_in_words(result)}"


def _notes(result: xr.Dataset, figures: dict[str, Any]) -> list[str]:
    if not figures["tested"]:
        return []
    notes, method = words.discovery_notes(result, figures) + _misfit_notes(result, figures), result.attrs["method"]
    persistence = words.median_persistence(result)
    shortness = words.shortness(result, persistence, _SHORT_EFFECTIVE_LENGTH)
    if "ar_order" in result and shortness and figures["unchanged"]:
        notes.append(f"{shortness}, so only large changes can be found.")
    notes += words.plug_in_notes(result, figures["tested"], persistence)
    are_many = figures["tested"] > words.FEW_ENOUGH
    if method in _INDEPENDENT_METHODS and are_many and result.factor_share > _STRONG_FACTOR:
        notes.append(
            f"One common factor holds {float(result.factor_share):.0%} of the variance, but {method!r} takes the "
            "components as independent. A bootstrap does not."
        )
    return notes + words.season_notes(result)


def _misfit_notes(result: xr.Dataset, figures: dict[str, Any]) -> list[str]:
    doubtful, notes = _doubtful(result, figures), []
    share = f"In {doubtful:,} of {figures['tested']:,} tested components"
    if doubtful and not _seeks_any_change(result):
        return [
            f"{share} a trend or a further step fits clearly better (`misfit`). There a step is a poor description, "
            "and 'unchanged' does not mean steady. The default method tests for those too."
        ]
    if doubtful:
        notes.append(
            f"{share} a few values lie far from the rest (`misfit`). They are too few to tell a change from outliers."
        )
    if figures["patterns"]["steps"] and "n_changes" not in result and result.attrs["quantity"] != "cycle":
        notes.append("Where there are several steps, the date and the shift are those of one. mean_segments finds all.")
    return notes
