"""The summary of `region_change`."""

import numpy as np
import xarray as xr

from hdcp.patterns import Pattern
from hdcp.report import wording as words
from hdcp.report.regions import by_region
from hdcp.report.summaries.estimates import coefficient_rows
from hdcp.report.summary import Summary

_LISTED = 5  # So that the summary fits on a screen.
_CLAIM = (
    "The claim is about a region's mean, not about each of its cells. Some of them may not have changed, and a "
    "region's edge is not the edge of the change."
)


def summarise(result: xr.Dataset) -> Summary:
    regions, counts = by_region(result), words.count_components(result)
    (dim,) = regions.changed.dims
    found = regions.isel({dim: np.flatnonzero(regions.changed)})
    found = found.isel({dim: np.lexsort((found.pvalue.values, -found.cells.values))})
    figures = counts | {
        "regions_tested": int(result.regions_tested),
        "regions_changed": found.sizes[dim],
        "global_pvalue": float(result.global_pvalue),
    }
    rows = {"Verdict": _verdict(result, figures)}
    for number in range(min(found.sizes[dim], _LISTED)):
        region = found.isel({dim: number})  # A scanned one has its number in the table, which `plot_series` takes.
        name = number + 1 if result.attrs["regions"] == "given" else int(region[dim])
        rows[f"Region {name}"] = _describe(region, str(dim))
    if found.sizes[dim] > _LISTED:
        rows["Others"] = f"{found.sizes[dim] - _LISTED:,} more, none of them larger: see the table."
    rows |= coefficient_rows(result) | {
        "Cells": f"{counts['changed']:,} in changed regions, {counts['unchanged']:,} outside them, "
        + words.untested_in_words(counts),
        "Hypothesis": f"The mean of each region {'follows a straight line' if result.attrs['trend'] else 'is constant'}"
        ", against steps or drifts at any time.",
        "Regions": _searched(result),
        "Record": words.record_in_words(result),
        "Season": result.attrs["season"],
        **words.members_in_words(result),
        "Method": f"{result.attrs['method']}, {words.resampling_in_words(result)}",
    }
    notes = [_CLAIM] * bool(counts["changed"]) + words.season_notes(result)
    return Summary(
        f"Change in regional means{words.subject(result)}", rows, notes, figures | {"settings": result.attrs}
    )


def _verdict(result: xr.Dataset, figures: dict[str, float]) -> str:
    if not figures["tested"]:
        return "Nothing could be tested."
    found, count = "No region's mean was found to have changed", figures["regions_changed"]
    if count:
        found = f"The mean changed in {count:,} region{'s' * (count != 1)}"
        found += f" ({figures['changed']:,} of {figures['tested']:,} tested cells)"
    return f"{found} at {words.level_in_words(result)}; global p-value {figures['global_pvalue']:.3g}."


def _searched(result: xr.Dataset) -> str:
    kind, count = result.attrs["regions"], int(result.regions_tested)
    text = f"{count:,} given ones"
    if kind != "given":
        text = f"{count:,} {kind} on {result.attrs['scales']} scales, from one cell to the whole field"
    return f"{text}; weights: {result.attrs['weights']}"


def _describe(region: xr.Dataset, dim: str) -> str:
    cells, pattern = int(region.cells), Pattern(int(region.pattern))
    size = words.with_units(f"{float(region['shift']):+.3g}", region["shift"])
    what = f"a drift, {size} from the earlier to the later part"
    if pattern != Pattern.DRIFT and region.change_index >= 0:
        kind = {Pattern.STEP: "a step", Pattern.STEPS: "several steps, the main one"}.get(
            pattern, "unclear; if a step,"
        )
        what = f"{kind} by {size} {words.date_in_words(region)}"
    where = _extent(region, dim)
    return f"{where}{cells:,} cell{'s' * (cells != 1)}: {what}; adjusted p-value {float(region.pvalue_adjusted):.2g}"


def _extent(region: xr.Dataset, dim: str) -> str:
    """The start of a sentence."""
    if region.attrs["regions"] == "given":
        label = region.coords.get("names", region.coords.get(dim))  # regionmask numbers its regions, and adds names.
        return "" if label is None else f"{label.item()}, "
    parts = []
    for name in region.attrs["extents"]:
        value = region[name].item()
        if name.endswith("_from"):
            last = region[f"{name[:-5]}_to"].item()
            parts.append(f"{name[:-5]} {value:.6g}" + f" to {last:.6g}" * (last != value))
        elif name.endswith("_label"):
            parts.append(f"{name[:-6]} {value}")
        elif not name.endswith("_to") and (value or name != "radius"):
            parts.append(
                words.with_units(f"{name} {value:.5g}", region[name]) if name == "radius" else f"{name} {value:.5g}"
            )
    return "".join(f"{part}, " for part in parts)
