"""The summary of a monitor's result."""

from typing import Any

import numpy as np
import xarray as xr

from hdcp.report import wording as words
from hdcp.report.selections import with_one_band
from hdcp.report.summary import Summary
from hdcp.status import Status

_CHANCE_MISFIT = 0.01  # Twice the share of stable histories that get the flag by chance.
_MOST_LISTED = 100  # In the JSON.
_MOST_NAMED = 8  # In the text.


def summarise(result: xr.Dataset) -> Summary:
    """With the attribute `steps_taken`, it also reports on the latest update, which took that many steps."""
    result, band = with_one_band(result)
    counts, seen = words.count_components(result), int(result.steps_seen)
    left = int(result.attrs["horizon"]) - seen if "horizon" in result.attrs else None
    figures = counts | {"steps_seen": seen, "steps_left": left}
    figures |= {name: int(result[name].sum()) if name in result else 0 for name in ("moved", "earlier_alarms")}
    figures |= {"last_time": _time(result, -1), "misfit": int(result.misfit.sum()) if "misfit" in result else 0}
    figures |= {"global_pvalue": float(result.global_pvalue)}
    scene_rows, scene_figures = _scene(result, figures)
    figures |= scene_figures
    latest_rows, latest_figures = _latest_update(result)
    rows = {
        "Hypothesis": _hypothesis(result),
        "Verdict": _verdict(result, figures),
        **latest_rows,
        "Components": words.components_in_words(counts),
        **_alarms(result, band),
        **scene_rows,
        "History": _stretch(result, 0, int(result.attrs["history_length"])),
        "Monitored": _monitored(result, figures),
        "Season": result.attrs["season"],
        "Method": _method(result),
    }
    if scene_rows:  # Pixels need no model of the season.
        rows["Season"] = f"only for the references: {rows['Season']}"
    title = f"Monitor of the {result.attrs['analysis'].removesuffix('_monitor')}{words.subject(result)}"
    return Summary(title, rows, _notes(result, figures), figures | latest_figures | {"settings": result.attrs})


def _time(result: xr.Dataset, index: int) -> str:
    axis = result[result.attrs["dim"]]
    return words.time_in_words(axis.values[index], axis)


def _stretch(result: xr.Dataset, start: int, count: int) -> str:
    if count < 2:
        return f"1 step, {_time(result, start)}" if count else "no step"
    return f"{count:,} steps, {_time(result, start)} to {_time(result, start + count - 1)}"


def _hypothesis(result: xr.Dataset) -> str:
    attrs = result.attrs
    terms = ["a trend"] * int(attrs["trend"])
    terms += [f"the {name} {attrs[name]}" for name in ("regressors", "lags") if attrs.get(name)]
    kept = f"its regression on {' and '.join(terms)}" if terms else "its mean"
    subject = "The series" if result.status.size == 1 else "Each component"
    if attrs["method"] == "scene":
        subject, kept = "Each pixel", "its distance to like pixels near it"
    return f"{subject} keeps {kept} from the history.{_interest(attrs)}"


def _interest(attrs: dict[str, Any]) -> str:
    side, smallest = attrs.get("alternative", "two-sided"), attrs.get("min_shift", 0)
    kind = {"two-sided": "change", "less": "fall", "greater": "rise"}.get(side, f"change ({side})")
    size = "" if not smallest else f" of at least {smallest if isinstance(smallest, str) else format(smallest, 'g')}"
    return f" Only a {kind}{size} counts." if side != "two-sided" or smallest else ""


def _scene(result: xr.Dataset, figures: dict[str, Any]) -> tuple[dict[str, str], dict[str, Any]]:
    """The rows and the figures that only the method "scene" has."""
    if "scene_changed" not in result:
        return {}, {}
    own = {name: int(result[name].sum()) for name in ("recovered", "reference_changed")}
    own["scene_changed"] = bool(result.scene_changed)
    compared = (
        result.pixels_compared.values[int(result.attrs["history_length"]) :] if result.pixels_compared.ndim == 1 else []
    )
    own["unusable_steps"] = int(np.sum(np.equal(compared, 0)))
    state = "could not be watched" if np.isnan(result.scene_pvalue.max()) else "no change so far"
    if own["scene_changed"]:
        since = words.time_in_words(result.scene_change_time.values.max(), result[result.attrs["dim"]])
        state = f"changed for {own['reference_changed']:,} pixels, first from {since}"
    strata = result.attrs["strata"]
    rows = {"Recovered": f"{own['recovered']:,} of {figures['changed']:,}"} if figures["changed"] else {}
    return rows | {"References": f"{strata:,} {'stratum' if strata == 1 else 'strata'} of like pixels; {state}"}, own


def _verdict(result: xr.Dataset, figures: dict[str, Any]) -> str:
    if figures["tested"] and not figures["steps_seen"]:
        return f"Ready to monitor at {words.level_in_words(result)}."
    quiet = "No alarm so far"
    if figures["moved"] or figures["earlier_alarms"]:
        quiet = "No new alarm" if figures["earlier_alarms"] else "No tested component has alarmed"
    if figures.get("scene_changed"):
        quiet = "No single pixel has alarmed"
    verdict = words.verdict_in_words(result, figures, outcomes=(quiet, "An alarm was raised"))
    if figures.get("scene_changed"):
        moved = {"less": "fallen", "greater": "risen"}.get(result.attrs["alternative"], "changed")
        return (
            f"The scene itself has {moved}: most of the reference of {figures['reference_changed']:,} pixels "
            f"(`reference_changed`). There the pixels' own alarms cannot be relied on. {verdict}"
        )
    if not figures["moved"]:
        return verdict
    who = (
        "The series"
        if result.status.size == 1
        else f"{figures['moved']:,} untested component" + "s" * (figures["moved"] > 1)
    )
    return (
        f"{verdict} {who} had a constant history and {'have' if figures['moved'] > 1 else 'has'} since moved (`moved`)."
    )


def _latest_update(result: xr.Dataset) -> tuple[dict[str, str], dict[str, Any]]:
    if "relearnt" in result.attrs:
        count = int(result.attrs["relearnt"])
        return {"Learnt anew": f"{count:,} components" if count else "none"}, {"relearnt": count}
    if "steps_taken" not in result.attrs:
        return {}, {}
    taken, skipped = int(result.attrs["steps_taken"]), int(result.attrs.get("steps_skipped", 0))
    first = result.sizes[result.attrs["dim"]] - taken
    update = f"took {_stretch(result, first, taken)}" if taken else "no new step"
    update += f"; skipped {skipped:,} that overlap what was already seen" if skipped else ""
    places = np.argwhere(result.alarm_index.values >= first)
    cells = [_cell(result, tuple(place)) for place in places[:_MOST_LISTED]]
    alarms = f"{len(places):,}" if len(places) else "none"
    if cells and result.status.ndim:
        names = [", ".join(f"{dim}={label}" for dim, label in cell["cell"].items()) for cell in cells[:_MOST_NAMED]]
        alarms += f": {'; '.join(names)}{'; ...' * (len(places) > _MOST_NAMED)}"
    figures = {"steps_taken": taken, "steps_skipped": skipped, "new_alarms": len(places), "new_alarm_cells": cells}
    return {"Last update": update, "New alarms": alarms}, figures


def _cell(result: xr.Dataset, place: tuple[int, ...]) -> dict[str, Any]:
    labels = {str(dim): result[dim].values[index] for dim, index in zip(result.status.dims, place, strict=True)}
    times = {f"{name}_time": _time(result, result[f"{name}_index"].values[place]) for name in ("alarm", "change")}
    cell = {dim: label if isinstance(label, np.number) else str(label) for dim, label in labels.items()}
    return {"cell": cell, **times, "shift": result["shift"].values[place]}


def _alarms(result: xr.Dataset, band: str) -> dict[str, str]:
    found = result.changed.values
    if not found.any():
        return {}
    up, count = int((result.direction > 0).sum()), int(found.sum())
    return {
        "Noticed": words.steps_in_words(result, result.alarm_index.values[found]),
        "Began": words.steps_in_words(result, result.change_index.values[found]),
        "Shift": words.shifts_in_words(result, found & np.isfinite(result["shift"].values))
        + band
        + f"; {up:,} up, {count - up:,} down" * (count > 1),
    }


def _monitored(result: xr.Dataset, figures: dict[str, Any]) -> str:
    text = _stretch(result, int(result.attrs["history_length"]), figures["steps_seen"])
    if figures["steps_left"] is None:
        per, steps = result.attrs["alpha_per"], result.attrs["alpha_per_steps"]
        return f"{text}; no horizon: the level holds for each {f'year of {steps:,} steps' if per == 'year' else per}"
    return f"{text}; {figures['steps_left']:,} of the horizon's {result.attrs['horizon']:,} are left"


def _method(result: xr.Dataset) -> str:
    attrs = result.attrs
    if attrs["method"] in ("scan", "scene"):
        confirm = attrs["method_confirm"]
        needed = f"{confirm} values confirm" if confirm > 1 else "one value can raise"
        if attrs["method"] == "scene":
            return f"scene, in tiles of about {attrs['method_window']} pixels a side; {needed} an alarm"
        return f"scan of recent forecast errors; {needed} an alarm"
    text = f"{attrs['method']} ({'Ghezzi' if 'eta' in attrs else 'Gösmann'} et al.)"
    if attrs["method"] == "sieve":
        text = f"sieve bootstrap of order {attrs['ar_order']}"
    if attrs["method"] in ("sieve", "gaussian"):
        text += f", {words.resampling_in_words(result)}"
    return f"{text}; eta {attrs['eta']}, trimming {attrs['trimming']}" if "eta" in attrs else text


def _notes(result: xr.Dataset, figures: dict[str, Any]) -> list[str]:
    if not figures["tested"]:
        return []
    notes, attrs, tested = [], result.attrs, result.status == Status.TESTED
    if figures["misfit"] > _CHANCE_MISFIT * figures["tested"]:
        notes.append(
            f"The history is not stable in {figures['misfit']:,} of {figures['tested']:,} tested components "
            "(`misfit`). There an alarm may come from the history, and a change may be missed."
        )
    if figures["steps_seen"] and (blind := int((tested & (result.values_seen == 0)).sum())):
        notes.append(f"{blind:,} tested components have had no usable value since the history (`values_seen`).")
    if figures["earlier_alarms"]:
        notes.append(f"{figures['earlier_alarms']:,} earlier alarms were cleared by learning anew (`earlier_alarms`).")
    if attrs["method"] == "scene":
        notes += _scene_notes(attrs, figures)
    else:
        notes += words.plug_in_notes(result, figures["tested"], words.median_persistence(result))
        notes += words.season_notes(result, "history")
    if (attrs["absent_steps"] and attrs["method"] != "scene") or attrs["infinite_values"]:
        notes.append(
            f"{attrs['absent_steps']:,} absent steps and {attrs['infinite_values']:,} infinite values are gaps."
        )
    if attrs["time_axis"] != "regular" and attrs["method"] != "scene":
        notes.append(f"The time axis is {attrs['time_axis']}.")
    if figures["steps_left"] == 0:
        notes.append("The horizon is used up, and the monitor takes no more steps. Fit a new one to go on.")
    return notes


def _scene_notes(attrs: dict[str, Any], figures: dict[str, Any]) -> list[str]:
    notes = [
        "The p-values rest on the pooled history: unchanged pixels must go on differing from their like as they did "
        "then. Any real change counts, however harmless."
    ]
    if count := figures["unusable_steps"]:
        notes.append(f"{count:,} of the monitored steps had too few clear pixels to be used (`pixels_compared`).")
    if figures["scene_changed"] and str(attrs["season"]).startswith("not removed"):
        notes.append("The history is too short to learn the scene's own annual cycle, which may pass for its change.")
    return notes
