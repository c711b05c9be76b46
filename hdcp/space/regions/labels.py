"""The variables of the result of `region_change`.

How many regions a scan reports is not known while the result is lazy. So each cell holds the figures of its region.
Given regions have a dimension of their own.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hdcp.engine.blocks import Blocks
from hdcp.engine.graph import Lazy, Parts, lazy
from hdcp.engine.merging import Arrays, stacked
from hdcp.noise.outline import coefficient_variables
from hdcp.noise.preparation import Model, choose_spectra
from hdcp.noise.question import Question
from hdcp.panel import results
from hdcp.panel.inputs import Panel
from hdcp.space.anomalies import agreement_at, shifts_at
from hdcp.space.digest import first_steps
from hdcp.space.regions.dating import FIGURES
from hdcp.space.regions.drivers import fit_cells
from hdcp.space.regions.family import Family
from hdcp.space.regions.level import SharedLevel
from hdcp.space.regions.pooling import look_up, means_by_key
from hdcp.space.regions.scan import Plan
from hdcp.space.regions.selection import UNCLAIMED
from hdcp.status import Status

_MOST_MEANS = 2**22  # Values of `region_mean`, which is one chunk: 32 MB, or 280 regions by 40 years of days.
_LONG_NAMES = {
    "changed": "in a region whose mean changed",
    "region_id": "number of the reported region that holds the cell, or -1",
    "shift": "the cell's own mean after minus before its region's date, or else the reference time",
    "cell_weight": "weight of the cell in a region's mean",
    "region_mean": "the region's mean of its cells' anomalies from their own mean, cycle, and any trend or regressors",
    "region_changed": "the region's mean changed",
    "region_cells": "number of tested cells in the region, each by its share",
    "region_shift": "the region's mean after minus before",
    "region_shift_error": "standard error of the region's shift",
    "pvalue": "p-value of the region alone",
    "reference_time": "about the likeliest date of the strongest region, significant or not",
    "regions_tested": "number of regions that were tested",
}


class Findings(NamedTuple):
    """Each pair has the rows of the regions within each block, and those of the regions that span blocks."""

    places: Parts
    claims: Parts
    tests: tuple[Parts, Lazy]
    dates: tuple[Parts, Lazy]
    level: Lazy


def keeps_means(panel: Panel, plan: Plan) -> bool:
    """A result does not hold the masks of given regions, so it holds their series, unless they are too many."""
    return plan.labels is not None and math.prod(plan.labels.sizes.values()) * len(panel.time) <= _MOST_MEANS


def variables_of(question: Question, blocks: Blocks, plan: Plan, found: Findings) -> dict[str, xr.Variable]:
    """`blocks` are read once more, for the cells' own shifts and coefficients."""
    panel, model, alpha = question.panel, question.model, question.rule.alpha
    times = panel.time.labels_or_missing()
    labels, reference = lazy(np.asarray, times), lazy(_reference_index, found.level, model)
    owners = found.claims.map(dict.get, "owner")
    cells = blocks.map(
        _shifts, model, found.places, owners, *found.dates, reference, choose_spectra(question.method), alpha
    )
    of_cells = {"changed": (bool, "1"), "region_id": (np.int64, "1"), "shift": (float, panel.units)}
    of_cells["cell_weight"] = float, "1"
    if model.members > 1:
        of_cells["agreement"] = float, "1"
    of_regions: dict[str, tuple[Any, str]] = {
        "pattern": (np.int8, "1"),
        **{f"change_time{end}": (times.dtype, panel.time_units) for end in ("", "_low", "_high")},
        "change_index": (np.int32, "1"),
        **dict.fromkeys(("region_shift", "region_shift_error"), (float, panel.units)),
        "region_cells": (np.int32, "1"),
        **{name: (float, units) for name, (units, _) in plan.extents.items()},
        **dict.fromkeys(("statistic", "pvalue", "pvalue_adjusted"), (float, "1")),
    }
    arrays: dict[str, tuple[Any, Any, str]] = {}
    if plan.labels is None:
        cells = cells.map(
            _of_each_cell, found.places, plan.family, *found.tests, *found.dates, found.level, labels, alpha
        )
        of_cells |= of_regions
    else:
        (dim, count), pairs = *plan.labels.sizes.items(), (found.tests, found.dates)
        rows = [each for own, shared in pairs for each in (own.reduce(stacked), shared)]
        regions = lazy(_describe, np.arange(count), *rows, found.level, labels, alpha)
        for name, (dtype, units) in ({"region_changed": (bool, "1")} | of_regions).items():
            arrays[name] = dim, regions.get(name).array(dtype, (count,)), units
        if keeps_means(panel, plan):
            means = lazy(means_by_key, count, *rows[2:]).array(float, (len(panel.time), count))
            arrays["region_mean"] = (panel.dim, dim), means, panel.units
    for name, (dtype, units) in (of_cells | {"status": (np.int8, "1")}).items():
        arrays[name] = panel.component_dims, cells.field(name, dtype), units
    for name, (units, dtype, leading, _) in coefficient_variables(model, panel.units).items():
        arrays[name] = (*leading, *panel.component_dims), cells.field(name, dtype, tuple(leading.values())), units
    arrays["reference_time"] = (), lazy(np.take, labels, reference).array(times.dtype), panel.time_units
    arrays["regions_tested"] = (), lazy(getattr, found.level, "tested").array(np.int64), "1"
    long_names = _LONG_NAMES | {name: text for name, (_, text) in plan.extents.items()}
    return {name: results.variable(name, *each, long_names.get(name)) for name, each in arrays.items()}


def _reference_index(level: SharedLevel, model: Model) -> int:
    return int(np.clip(first_steps(model.binning)[level.top_step], 1, len(model.times) - 1)) if level.tested else -1


def _shifts(
    block: np.ndarray,
    model: Model,
    places: Arrays,
    owners: np.ndarray,
    own: Arrays,
    shared: Arrays,
    reference: int,
    *settings: Any,
) -> Arrays:
    is_tested, dates = places["status"] == Status.TESTED, _column(stacked([own, shared]), "change_index", owners)
    indices = np.where(is_tested, np.where(np.isnan(dates), reference, dates), -1).astype(np.int32)
    if model.regressors:
        fitted = fit_cells(block, model, is_tested, indices, *settings)
    else:
        fitted = {"shift": shifts_at(block, model, is_tested, indices[None])[0]}
    if model.members > 1:
        fitted["agreement"] = agreement_at(block, model, is_tested, indices)
    return fitted | {
        "changed": owners != UNCLAIMED,
        "region_id": owners,
        "change_index": indices,
        "cell_weight": places["weight"],
        "status": places["status"],
    }


def _of_each_cell(cells: Arrays, places: Arrays, family: Family, *findings: Any) -> Arrays:
    """A cell in no reported region has its own p-values, as the smallest region."""
    owners, is_changed = cells["region_id"], cells["changed"]
    alone = family.members(0, places["number"])[0]
    regions = _describe(np.where(is_changed, owners, alone), *findings)
    return regions | family.extents(owners) | dict(cells) | {"region_cells": regions["region_cells"] * is_changed}


def _describe(
    keys: np.ndarray,
    own_tests: Arrays,
    shared_tests: Arrays,
    own_dates: Arrays,
    shared_dates: Arrays,
    level: SharedLevel,
    labels: np.ndarray,
    alpha: float,
) -> Arrays:
    tests, dates = stacked([own_tests, shared_tests]), stacked([own_dates, shared_dates])
    scores, adjusted = _column(tests, "score", keys), np.full(len(keys), np.nan)
    is_tested = ~np.isnan(scores)
    adjusted[is_tested] = level.adjusted({"key": keys[is_tested], "score": scores[is_tested]})
    figures, changed = {name: _column(dates, name, keys) for name in FIGURES}, adjusted <= alpha
    figures |= {name: np.nan_to_num(figures[name], nan=-1).astype(np.int32) for name in FIGURES[:3]}
    dated = results.date_changes(figures | {"changed": changed}, labels, {})
    return {name: values for name, values in dated.items() if name != "n_changes"} | {
        "region_changed": changed,
        "pattern": np.where(changed, _column(tests, "pattern", keys), 0).astype(np.int8),
        "region_cells": np.nan_to_num(_column(tests, "cells", keys)).astype(np.int32),
        "statistic": scores,
        "pvalue": np.exp(-scores / 2),
        "pvalue_adjusted": adjusted,
    }


def _column(rows: Arrays, name: str, keys: np.ndarray) -> np.ndarray:
    """NaN for a key that has no row."""
    values, is_known = np.full(len(keys), np.nan), np.isin(keys, rows["key"])
    values[is_known] = look_up({"key": rows["key"], name: rows[name]}, keys[is_known])[name]
    return values
