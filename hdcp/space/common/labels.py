"""The variables of the result of `common_change`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from hdcp.engine.blocks import Blocks
from hdcp.engine.graph import Lazy, Parts, lazy
from hdcp.engine.merging import Arrays
from hdcp.noise.preparation import Model
from hdcp.panel import results
from hdcp.panel.inputs import Panel
from hdcp.space.anomalies import shifts_at
from hdcp.space.common.dating import Change, Dating
from hdcp.space.common.search import Candidate
from hdcp.stats.multiplicity import EXACT_COMPONENTS, Counts, FalseDiscoveryTable, count_pvalues, merge_counts
from hdcp.status import Status

_LONG_NAMES = {
    "changed": "common date found",
    "change_pvalue": "p-value of the date, beside those that were found before it",
    "pooled_pvalue": "p-value of the date from the sums over components alone",
    "took_part": "shifted at the date, with control of the false discovery rate",
    "pvalue": "p-value of the component's shift, if the date is taken as given",
    "evidence": "evidence for a common shift at about this time",
}


def variables_of(
    panel: Panel, blocks: Blocks, each: Parts, found: tuple[Lazy, Lazy, Lazy], model: Model, attrs: Mapping[str, Any]
) -> dict[str, xr.Variable]:
    """`found` has the candidates, their datings and the changes. `blocks` are read once more, for the shifts."""
    times, most, alpha = panel.time.labels_or_missing(), attrs["max_changes"], attrs["alpha"]
    whole = lazy(_of_the_whole, *found, lazy(np.asarray, times), model, most, alpha)
    tables = lazy(_tables, each.map(_count_pvalues, panel.components > EXACT_COMPONENTS).reduce(_merge_counts))
    cells = blocks.map(_shifts, model, each, found[2]).map(_of_each, each, tables, whole.get("n_changes"), most, alpha)
    dims, shape = (("change",), (most,)) if most > 1 else ((), ())

    def overall(name: str, dtype: Any) -> tuple[str, Any, Any, str]:
        return name, (), whole.get(name).array(dtype), "1"

    def each_date(name: str, dtype: Any, units: str = "1") -> tuple[str, Any, Any, str]:
        return name, dims, lazy(np.reshape, whole.get(name), shape).array(dtype, shape), units

    def each_component(name: str, dtype: Any, units: str = "1") -> tuple[str, Any, Any, str]:
        return name, (*dims, *panel.component_dims), cells.field(name, dtype, shape), units

    arrays: list[tuple[str, Any, Any, str]] = [
        overall("changed", bool),
        *([overall("n_changes", np.int32), each_date("change_pvalue", float)] if most > 1 else []),
        each_date("pooled_pvalue", float),
        each_date("pattern", np.int8),
        *(each_date(f"change_time{end}", times.dtype, panel.time_units) for end in ("", "_low", "_high")),
        each_date("change_index", np.int32),
        each_component("shift", float, panel.units),
        each_component("took_part", bool),
        each_component("pvalue", float),
        ("status", panel.component_dims, cells.field("status", np.int8), "1"),
        ("evidence", panel.dim, whole.get("evidence").array(float, (len(panel.time),)), "1"),
    ]
    return {each[0]: results.variable(*each, _LONG_NAMES.get(each[0])) for each in arrays}


def _of_the_whole(
    candidates: list[Candidate],
    datings: list[Dating],
    changes: list[Change],
    labels: np.ndarray,
    model: Model,
    most: int,
    alpha: float,
) -> dict[str, Any]:
    """If one date is asked for, its index is that of the best candidate, significant or not."""

    def column(items: list[Any], field: str, blank: float) -> np.ndarray:
        return _padded(np.array([getattr(each, field) for each in items], type(blank)), most, blank)

    tests = [dating.candidate for dating in datings]
    fields = {"change_index": "date", "low_index": "low", "high_index": "high", "pattern": "pattern"}
    rows = {name: column(changes, field, -1) for name, field in fields.items()}
    pvalues = {
        "change_pvalue": column(tests, "date_pvalue", np.nan),
        "pooled_pvalue": column(tests, "pooled_pvalue", np.nan),
    }
    blanks = {"change_index": -1} | dict.fromkeys(pvalues, np.nan) if most > 1 else {}
    rows = results.date_changes(
        rows | pvalues | {"changed": pvalues["change_pvalue"] <= alpha}, labels, blanks | {"pattern": 0}
    )
    first = (
        candidates[0] if candidates else Candidate(0, 0, np.nan, np.nan, np.nan, np.full(model.binning.size, np.nan))
    )
    nearest = (model.binning.positions + model.binning.width // 2) // model.binning.width
    return rows | {
        "changed": first.pvalue <= alpha,
        "evidence": np.append(first.evidence, np.nan)[nearest],
    }


def _count_pvalues(each: Arrays, rounded: bool) -> list[Counts]:
    return [count_pvalues(pvalues, rounded) for pvalues in each["pvalue"]]


def _merge_counts(parts: list[list[Counts]]) -> list[Counts]:
    return [merge_counts(counts) for counts in zip(*parts, strict=True)]


def _tables(counts: list[Counts]) -> list[FalseDiscoveryTable]:
    return [FalseDiscoveryTable(each) for each in counts]


def _shifts(block: np.ndarray, model: Model, each: Arrays, changes: list[Change]) -> Arrays:
    breaks = np.broadcast_to(np.array([change.date for change in changes], int)[:, None], each["pvalue"].shape)
    return {"shift": shifts_at(block, model, each["status"] == Status.TESTED, breaks)}


def _of_each(
    measured: Arrays, each: Arrays, tables: list[FalseDiscoveryTable], found: int, most: int, alpha: float
) -> Arrays:
    shown = found if most > 1 else 1
    shifts, pvalues = (_padded(values[:shown], most, np.nan) for values in (measured["shift"], each["pvalue"]))
    pvalues[np.isnan(shifts)] = np.nan
    cutoffs = _padded(np.array([table.cutoff(alpha) for table in tables[:found]]), most, -1)
    return {"shift": shifts, "pvalue": pvalues, "took_part": pvalues <= cutoffs[:, None], "status": each["status"]}


def _padded(values: np.ndarray, length: int, blank: float) -> np.ndarray:
    return np.concatenate([values, np.full((length - len(values), *values.shape[1:]), blank, values.dtype)])
