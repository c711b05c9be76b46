"""The summary of `common_change`."""

from typing import Any

import numpy as np
import xarray as xr

from hdcp.patterns import Pattern
from hdcp.report import wording as words
from hdcp.report.selections import each_date
from hdcp.report.summary import Summary


def summarise(result: xr.Dataset) -> Summary:
    counts, dates = words.count_components(result), each_date(result)
    axis = result[result.attrs["dim"]]
    figures: dict[str, Any] = {name: count for name, count in counts.items() if "changed" not in name} | {
        "changed": bool(result.changed),
        "dates": [words.time_in_words(date.change_time.values[()], axis) for date in dates],
        "took_part": [int(date.took_part.sum()) for date in dates],
        "global_pvalue": float(result.global_pvalue),
    }
    rows = {"Verdict": _verdict(result, figures)}
    for number, date in enumerate(dates, 1):
        suffix = f" {number}" * (len(dates) > 1)
        own = f"; p-value {float(date.change_pvalue):.2g}" if len(dates) > 1 else ""
        doubt = {Pattern.DRIFT: "; more like a drift", Pattern.UNCLEAR: "; a drift fits as well"}
        rows[f"Date{suffix}"] = words.date_in_words(date) + own + doubt.get(Pattern(int(date.pattern)), "")
        if date.pooled_pvalue > result.attrs["alpha"] and counts["tested"] > 1:
            rows[f"Date{suffix}"] += "; it rests on the strongest component, and the sums alone do not show it"
        rows[f"Shifts{suffix}"] = _shifts(date, counts["tested"])
    null = "follows a straight line" if result.attrs["trend"] else "has a constant mean"
    rows |= {
        "Components": f"{counts['tested']:,} tested, {words.untested_in_words(counts)}",
        "Hypothesis": f"Each component {null}, against shifts of a few or many of them at one date, in any directions.",
        "Record": words.record_in_words(result),
        "Season": result.attrs["season"],
        "Method": f"sums of squared contrasts, against random signs: {words.resampling_in_words(result)}",
    }
    title = f"A common date of change{words.subject(result, 'in')}"
    return Summary(title, rows, _notes(result, dates), figures | {"settings": result.attrs})


def _verdict(result: xr.Dataset, figures: dict[str, Any]) -> str:
    if not figures["tested"]:
        return "Nothing could be tested."
    count = len(figures["dates"])
    found = f"{count} common dates were found" if count > 1 else f"{'A' if count else 'No'} common date was found"
    if count and all(date.pattern == Pattern.DRIFT for date in each_date(result)):
        found = "The field changed, more by a drift than at a date,"
    return f"{found} at level {result.attrs['alpha']:g}; global p-value {figures['global_pvalue']:.3g}."


def _shifts(date: xr.Dataset, tested: int) -> str:
    took_part, is_known = date.took_part.values.astype(bool), np.isfinite(date["shift"].values)
    if not took_part.any():
        sizes = f" Over all: {words.shifts_in_words(date, is_known)}." if is_known.any() else ""
        return f"No component shows its part alone.{sizes}"
    rises = int(np.sum(date["shift"].values[took_part] > 0))
    return (
        f"{took_part.sum():,} of {tested:,} components show their part alone, {rises:,} up and "
        f"{took_part.sum() - rises:,} down: {words.shifts_in_words(date, took_part)}."
    )


def _notes(result: xr.Dataset, dates: list[xr.Dataset]) -> list[str]:
    notes = []
    if dates:
        notes.append(
            "The claim is about the field. `took_part` marks the components whose own shift at the date is "
            "significant, with control of the false discovery rate; many more may have shifted a little."
        )
    elif np.isfinite(result.global_pvalue):
        notes.append(
            "This test looks for an abrupt shift. The field may still have drifted: region_change (hdcp regions) "
            "finds that."
        )
    if any(date.pattern != Pattern.STEP for date in dates):
        notes.append(
            "A drift has no date. To test for a date beside each component's trend, pass trend=True (--trend)."
        )
    if len(dates) == result.attrs["max_changes"]:
        notes.append("There may be further dates. A larger max_changes looks for them.")
    return notes + words.season_notes(result)
