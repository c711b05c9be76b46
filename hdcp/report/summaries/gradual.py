"""The summary of `gradual_change`."""

from typing import Any

import numpy as np
import xarray as xr

from hdcp.report import wording as words
from hdcp.report.summary import Summary
from hdcp.report.tables import exceeding

_VERBS = {"two-sided": "moves from", "greater": "rises above", "less": "falls below"}
_MEANS = {"area": "area-weighted mean", "equal": "mean", "given": "weighted mean"}
_MOST_LISTED = 8
_MOST_PHASES = 73  # Pentads. Finer curves are of days.
_HOPELESS = 10  # A usual margin of so many times the largest deviation.
_CHANCE_MISFIT = 0.1
_SHORT_EFFECTIVE_LENGTH = 15


def summarise(result: xr.Dataset) -> Summary:
    figures = _figures(result)
    rows = {"Hypothesis": _hypothesis(result)} if "changed" in result else {}
    rows["Verdict"] = _verdict(result, figures)
    if figures["tested"]:
        rows |= _findings(result)
    if result.status.size > 1 or figures["untested"]:
        rows["Points"] = _points(figures)
    rows |= {"Benchmark": result.attrs["benchmark"], "Record": words.record_in_words(result)}
    if not result.attrs["season"].startswith("none"):
        rows["Season"] = result.attrs["season"]
    if figures["smooth"] > 1:
        rows["Curves"] = f"running means over {figures['smooth']} phases of the year"
    rows |= words.members_in_words(result, "the latest sign", "points")
    rows |= words.noise_in_words(result) | {"Method": _method(result)}
    title = f"Gradual change{words.subject(result)}"
    return Summary(title, rows, _notes(result, figures), figures | {"settings": result.attrs})


def _figures(result: xr.Dataset) -> dict[str, Any]:
    """The counts are of points; "tests" and "tests_changed" are over `by`."""
    figures = words.count_components(xr.Dataset({"status": result.status, "changed": exceeding(result)}))
    figures |= {
        "misfit": int(result.misfit.sum()),
        "tests": int(result.lower_bound.count()),
        "smooth": _smoothing(result),
    }
    figures |= {name: float(np.fmax.reduce(result[name].values, None)) for name in ("lower_bound", "max_deviation")}
    if "changed" not in result:
        return {name: figure for name, figure in figures.items() if name not in ("changed", "unchanged")}
    figures |= {"tests_changed": int(result.changed.sum()), "global_pvalue": float(result.global_pvalue)}
    return figures | {name: _earliest(result, name) for name in ("onset", "first_significant_time")}


def _sized(value: Any, result: xr.Dataset) -> str:
    return words.with_units(f"{float(value):.3g}", result.lower_bound)


def _times(result: xr.Dataset, name: str) -> list[str]:
    """The earliest, the median and the latest of the times in a variable, or nothing."""
    known = np.sort(result[name].values[result[name].notnull().values])
    axis = result[result.attrs["dim"]]
    known = known[::-1] if words.has_ages(axis) else known
    return [words.time_in_words(label, axis) for label in known[[0, len(known) // 2, -1]]] if len(known) else []


def _earliest(result: xr.Dataset, name: str) -> str | None:
    return next(iter(_times(result, name)), None)


def _hypothesis(result: xr.Dataset) -> str:
    mean = f"{_MEANS[result.attrs['weights']]} over the domain" if result.attrs["weights"] != "none" else "mean"
    where = " at any point" if result.status.size > result.lower_bound.size else ""
    return (
        f"The smoothed {mean} never {_VERBS[result.attrs['alternative']]} the benchmark{_by_how_much(result)}{where}."
    )


def _by_how_much(result: xr.Dataset) -> str:
    threshold = result.attrs["threshold"]
    if "threshold" not in result:
        return f" by more than {_sized(threshold, result)}" * bool(threshold)
    what = "its threshold" if threshold == "a map" else f"{threshold} of the benchmark's years"
    tested = result.threshold.where(result.status == 0)
    low, high = (_sized(end, result) for end in (tested.min(), tested.max()))
    return f" by more than {what} ({low if low == high else f'{low} to {high}'})"


def _level(result: xr.Dataset) -> str:
    return words.level_in_words(result) if result.lower_bound.size > 1 else f"level {result.attrs['alpha']:g}"


def _verdict(result: xr.Dataset, figures: dict[str, Any]) -> str:
    if not figures["tested"]:
        return "Nothing could be tested."
    if "changed" not in result:
        if figures["lower_bound"] == 0:
            return f"No threshold is significantly exceeded at {_level(result)}."
        where = " in at least one test" if figures["tests"] > 1 else ""
        return f"Any threshold below {_sized(figures['lower_bound'], result)} is exceeded{where} at {_level(result)}."
    found = "The threshold is exceeded" if figures["tests_changed"] else "The threshold is not shown to be exceeded"
    if figures["tests_changed"] and result.changed.size > 1:
        found += f" in {figures['tests_changed']:,} of {figures['tests']:,} tests"
    return f"{found} at {_level(result)}; global p-value {figures['global_pvalue']:.3g}."


def _findings(result: xr.Dataset) -> dict[str, str]:
    peak, bound = (_sized(result[name].max(), result) for name in ("max_deviation", "lower_bound"))
    rows = {"Deviation": f"largest estimate {peak}; lower bound {bound} (the largest threshold that is rejected)"}
    for label, name in (("Reached", "first_time"), ("Significant", "first_significant_time")):
        is_trivial = name == "first_time" and result.attrs.get("threshold") == 0
        if name in result and not is_trivial and (times := _times(result, name)):
            spread = f"; over the points, median {times[1]} and latest {times[2]}" if times[0] != times[2] else ""
            rows[label] = f"from {times[0]}{spread}"
    if "mean_lower_bound" in result and result.mean_lower_bound.max() > 0:
        since = _earliest(result, "mean_significant_time") if "changed" in result else None
        rows["Mean"] = f"lower bound {_sized(result.mean_lower_bound.max(), result)} for the mean of the points"
        rows["Mean"] += f"; significantly past the threshold from {since}" * bool(since)
    if result.lower_bound.ndim == 1 and 1 < result.lower_bound.size <= _MOST_LISTED:
        dim = result.lower_bound.dims[0]
        for place, label in enumerate(result[dim].values):
            rows[f"{dim} {label}"] = _one_test(result.isel({dim: place}))
    return rows


def _one_test(result: xr.Dataset) -> str:
    if result.lower_bound.isnull():
        return "untested"
    text = f"lower bound {_sized(result.lower_bound, result)}"
    if "changed" not in result:
        return text
    since = _earliest(result, "first_significant_time")
    if not since and result.changed:
        return f"exceeded by the mean of its points from {_earliest(result, 'mean_significant_time')}; {text}"
    return f"{f'exceeded from {since}' if since else 'not shown to be exceeded'}; {text}"


def _points(figures: dict[str, Any]) -> str:
    untested = words.untested_in_words(figures)
    if "changed" not in figures:
        return f"{figures['tested']:,} tested, {untested}"
    return f"{figures['changed']:,} significantly past the threshold, {figures['unchanged']:,} not, {untested}"


def _smoothing(result: xr.Dataset) -> int:
    """The `smooth` of `to_curves`."""
    return int(result.phase.attrs.get("smooth", 1)) if "phase" in result.coords else 1


def _method(result: xr.Dataset) -> str:
    if "ar_order" in result:
        memory = "short" if "method_order" in result.attrs else "any"
        name = f"simultaneous band (averaged over noise spectra of {memory} memory)"
    else:
        name = f"{result.attrs['method']} (Bastian and Dette) with blocks of {int(result.block_length)}"
    return f"{name}, bandwidth {float(result.bandwidth):.0%} of the record, {words.resampling_in_words(result)}"


def _notes(result: xr.Dataset, figures: dict[str, Any]) -> list[str]:
    if not figures["tested"]:
        return []
    notes, method = [], result.attrs["method"]
    if method != "band":
        notes.append(
            f"The method {method!r} leaves out the first and last {float(result.bandwidth):.0%} of the record, and "
            "ignores the benchmark's own error. Where the deviation is flat at its maximum, as under even warming, it "
            "raises false alarms far above the level, and its times for single points are not simultaneous. The "
            "default 'band' has none of these faults."
        )
    if figures["misfit"] > _CHANCE_MISFIT * figures["tested"]:
        notes.append(
            f"At {figures['misfit']:,} of {figures['tested']:,} tested points the mean bends or jumps faster than the "
            "smoother can follow (`misfit`), so the deviation may overshoot, and times are blurred. Try a smaller "
            "bandwidth, or mean_segments for abrupt changes."
        )
    persistence, is_short_memory = words.median_persistence(result), method != "band" or "method_order" in result.attrs
    if persistence > words.PERSISTENT and (shortness := words.shortness(result, persistence, _SHORT_EFFECTIVE_LENGTH)):
        effect = "false alarms may exceed the level" if is_short_memory else "the band is wide"
        notes.append(f"{shortness}. Drift and noise are then hard to tell apart, so {effect}.")
    if method == "band" and not figures.get("tests_changed", figures["lower_bound"]):
        if result.sizes.get("phase", 0) > _MOST_PHASES and figures["smooth"] == 1:
            notes.append("Single days are noisy. Running means give a higher bound: pass smooth=31 to to_curves.")
        if result.status.size > result.lower_bound.size and "mean_lower_bound" not in result:
            notes.append("Single points are noisy. Their mean may still be past the threshold: test it with weights=.")
    if (
        "agreement" in result
        and result.margin.isel({result.attrs["dim"]: -1}).compute().median() > _HOPELESS * figures["max_deviation"]
    ):
        notes.append(
            f"The members' signals differ, as between models, and {result.attrs['n_members']} are too few to bound "
            "that spread. To ask about just these runs, pass their mean without members=."
        )
    if figures.get("tests_changed") and not figures["changed"] and "mean_lower_bound" in result:
        notes.append(
            "The mean of the points is past the threshold, so some point is, but none can be named at this level. To "
            "see which are likely to be, test each with by= and control='fdr'."
        )
    return notes + words.season_notes(result)
