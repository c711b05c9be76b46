"""The summary of `homogenise`."""

from typing import Any

import numpy as np
import xarray as xr

from hdcp.report import wording as words
from hdcp.report.summary import Summary

_SHARED = (
    "A change that all stations share cannot be found this way, whether it is the climate's or that of new "
    "instruments everywhere. It stays in the adjusted series."
)


def summarise(result: xr.Dataset) -> Summary:
    counts, found = words.count_components(result), result.change_index.values >= 0
    is_tested = result.status.values == 0
    figures: dict[str, Any] = counts | {
        "breaks": int(found.sum()),
        "outliers": int(result.outlier.sum()),
        "global_pvalue": float(result.global_pvalue),
    }
    rows = {"Verdict": _verdict(result, figures)}
    rows["Stations"] = f"{counts['changed']:,} adjusted, {counts['unchanged']:,} without a break, "
    rows["Stations"] += words.untested_in_words(counts)
    if found.any():
        rows["Dates"] = words.steps_in_words(result, result.change_index.values[found])
        rows |= _sizes(result, found)
    if is_tested.any():
        slopes = {name: result[f"slope_{name}"].values[is_tested] for name in ("raw", "adjusted")}
        figures |= {f"median_slope_{name}": np.median(values) for name, values in slopes.items()}
        ranges = [f"{name} {_range(values, '+.3g')}" for name, values in slopes.items()]
        rows["Trends"] = f"{'; '.join(ranges)} ({words.rate_units(result)})"
        rows["Outliers"] = f"{figures['outliers']:,} values flagged in `outlier`: left out of the fit, and not removed"
    relation = "ratio to" if result.attrs["kind"] == "ratio" else "difference from"
    listed = int(result.attrs["known_dates"])
    rows |= {
        "Hypothesis": f"Each station's {relation} its neighbours keeps its level and its annual cycle, against steps "
        "at any time" + f", and at {listed:,} known date{'s' * (listed > 1)}" * bool(listed) + ".",
        "Record": words.record_in_words(result)
        + "; judged by monthly means" * (result.attrs["judged_by"] != "single values"),
        "Season": result.attrs["season"],
        "Method": f"a joint fit of each neighbourhood's breaks, seed {result.attrs['seed']}",
    }
    return Summary(
        f"Homogenisation{words.subject(result)}", rows, _notes(result, figures), figures | {"settings": result.attrs}
    )


def _verdict(result: xr.Dataset, figures: dict[str, Any]) -> str:
    if not figures["tested"]:
        return "Nothing could be tested, and nothing was adjusted."
    count, found = figures["breaks"], "No break was found"
    if count:
        found = f"{count:,} breaks were" if count > 1 else "1 break was"
        found += f" found and adjusted in {figures['changed']:,} of {figures['tested']:,} tested stations"
    return f"{found} at level {result.attrs['alpha']:g}; global p-value {figures['global_pvalue']:.3g}."


def _range(values: np.ndarray, form: str) -> str:
    low, median, high = np.quantile(values, [0, 0.5, 1])
    return f"{low:{form}}" if len(values) == 1 else f"{low:{form}} to {high:{form}}, median {median:{form}}"


def _sizes(result: xr.Dataset, found: np.ndarray) -> dict[str, str]:
    if result.attrs["kind"] == "ratio":
        return {"Factors": f"{_range(result['shift'].values[found], '.3g')} (after over before)"}
    return {"Shifts": words.shifts_in_words(result, found)}


def _notes(result: xr.Dataset, figures: dict[str, Any]) -> list[str]:
    notes = [_SHARED]
    if figures["breaks"]:
        notes.append(
            "Each station is adjusted to its latest segment. The trends are plain least squares: mean_trend on "
            "`adjusted` tests them."
        )
    elif figures["global_pvalue"] <= result.attrs["alpha"]:
        notes.append("Some station differs from its neighbours, but no single break is sure. It may have drifted.")
    if full := int(np.sum(result.n_changes.values >= result.attrs["max_changes"])):
        notes.append(
            f"The breaks reach max_changes in {full:,} of the stations. A larger one looks for further breaks."
        )
    if "no_neighbours" in figures["untested_because"]:
        notes.append(
            "A station needs two well correlated neighbours at the same time. Those without stay as they were, and "
            "may hold breaks."
        )
    return notes
