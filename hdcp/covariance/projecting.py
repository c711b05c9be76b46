"""From a panel in any chunking to its projected series.

One pass does, unless cells have gaps of their own. Only then are the data read twice more: for the cells' means,
which stand in for missing values, and to project with them.
"""

from dataclasses import dataclass

import numpy as np

from hdcp.covariance.cycles import parts_of_cycle
from hdcp.covariance.directions import Directions, check_not_zero
from hdcp.engine.graph import Lazy, Parts, lazy
from hdcp.engine.merging import Arrays, added, stacked
from hdcp.engine.slabs import Slabs
from hdcp.kernels.preparing.bilinear import HAS_INFINITY, HAS_VALUE, copy_finite
from hdcp.noise.cycle import Season
from hdcp.panel.inputs import Panel
from hdcp.panel.screening import first_fault
from hdcp.status import Status

_STRIP_VALUES = 2**16  # As float64, a strip stays in cache.
_ROUNDING = 1e-13  # A few hundred times the precision of float64.
_LEAST_COVERAGE = 0.5  # Of the usual one. A convention: below it most of a projection would be filled in.


@dataclass(frozen=True)
class Projected:
    """The projected series, as (time, projection), with NaN in gaps."""

    values: np.ndarray
    coverage: np.ndarray
    """The share of each projection's absolute weights that has data."""
    status: np.ndarray
    """Faults that the values do not show."""
    divisors: np.ndarray
    """What the weights were divided by."""
    infinite_cells: int


def project(panel: Panel, directions: Directions, season: Season | None) -> tuple[Lazy, Parts]:
    """`Projected`, and for each column the `projections` that made it, with NaN where a cell has no data."""
    slabs = Slabs(panel.values)
    weights = slabs.alongside(directions.weights).map(_without_nan)
    first = slabs if directions.learnt is None else slabs.after(directions.learnt)
    columns = first.fold(_project_raw, _join_raw, weights)
    flags = columns.map(_flags)
    totals = columns.map(_summarise_column, weights).reduce(added)

    wanted = lazy(_has_own_gaps, totals)
    cycle = lazy(np.asarray, np.zeros(len(panel.time), np.int64) if season is None else parts_of_cycle(season))
    means = slabs.after(wanted, only_if_true=True).fold(_sum_cells, added, cycle, wanted=wanted).map(_cell_means, flags)
    # The last pass waits for all means, or the chunks that it reads would wait for them in memory.
    ready = means.map(bool).reduce(any)
    filled = slabs.after(ready, only_if_true=True).fold(_project_filled, stacked, cycle, means, weights, wanted=wanted)

    labels = directions.labels if directions.learnt is None else None
    projected = lazy(_finish, totals, filled.reduce(added), directions.are_averages, labels)
    return projected, weights.map(_as_used, flags, lazy(getattr, projected, "divisors"))


def _without_nan(weights: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(weights), weights, 0) if not np.isfinite(weights).all() else weights


def _project_raw(pieces: list[np.ndarray], steps: slice, weights: np.ndarray) -> Arrays:
    length, width = steps.stop - steps.start, weights.shape[1]
    sums, counts, flags = np.zeros((length, len(weights))), np.zeros(length, np.int64), np.zeros(width, np.uint8)
    edges, size, largest = np.cumsum([0, *map(len, pieces)]), min(max(_STRIP_VALUES // length, 256), width), 0.0
    memory = np.empty(length * size)
    for start in range(0, width, size):
        stop = min(start + size, width)
        strip = memory[: length * (stop - start)].reshape(length, -1)
        for piece, low, high in zip(pieces, edges, edges[1:], strict=False):
            copy_finite(piece, start, strip[low:high], counts[low:high], flags[start:stop])
        with np.errstate(over="ignore", invalid="ignore"):
            sums += strip @ weights[:, start:stop].T
    for piece in pieces[:1] if steps.start == 0 else ():
        largest = np.abs(weights) @ np.nan_to_num(np.abs(piece[0], dtype=np.float64), posinf=0)
    return {"sums": sums, "counts": counts, "flags": flags, "size": largest + np.zeros(len(weights))}


def _join_raw(parts: list[Arrays]) -> Arrays:
    joined = stacked([{name: part[name] for name in ("sums", "counts")} for part in parts])
    return joined | {"flags": np.bitwise_or.reduce([part["flags"] for part in parts]), "size": parts[0]["size"]}


def _flags(column: Arrays) -> np.ndarray:
    return column.get("flags", np.zeros(0, np.uint8))


def _summarise_column(column: Arrays, weights: np.ndarray) -> Arrays:
    if not column:
        return {}
    usable, infinite = column["flags"] == HAS_VALUE, column["flags"] >= HAS_INFINITY
    return {name: column[name] for name in ("sums", "counts", "size")} | {
        "cells": usable.sum(),
        "infinite_cells": infinite.sum(),
        "weight": weights.sum(axis=1, where=usable, dtype=np.float64),
        "absolute_weight": np.abs(weights).sum(axis=1, where=usable, dtype=np.float64),
        "squared_weight": np.square(weights, dtype=np.float64).sum(axis=1, where=usable),
        "weighted_cells": np.count_nonzero(weights, axis=1),
        "weighted_infinite_cells": np.count_nonzero(weights[:, infinite], axis=1),
    }


def _has_own_gaps(totals: Arrays) -> bool:
    """Land, and steps that are missing in all cells, do not count."""
    return bool(totals["infinite_cells"] or not np.isin(totals["counts"], [0, int(totals["cells"])]).all())


def _sum_cells(pieces: list[np.ndarray], steps: slice, cycle: np.ndarray) -> Arrays:
    block = np.concatenate(pieces)
    shape, present = (cycle.max() + 1, block.shape[1]), np.isfinite(block)
    sums, counts = np.zeros(shape), np.zeros(shape, np.int32)
    for part in np.unique(cycle[steps]):
        rows = cycle[steps] == part
        sums[part] = block[rows].sum(axis=0, where=present[rows], dtype=np.float64)
        counts[part] = present[rows].sum(axis=0)
    return {"sums": sums, "counts": counts}


def _cell_means(cells: Arrays, flags: np.ndarray) -> Arrays:
    """(part of the cycle, cell). A part without values takes the cell's overall mean."""
    if not cells:
        return {}
    overall = cells["sums"].sum(axis=0) / np.maximum(cells["counts"].sum(axis=0), 1)
    means = np.where(cells["counts"] > 0, cells["sums"] / np.maximum(cells["counts"], 1), overall)
    return {"means": means, "usable": flags == HAS_VALUE}


def _project_filled(
    pieces: list[np.ndarray], steps: slice, cycle: np.ndarray, cells: Arrays, weights: np.ndarray
) -> Arrays:
    block, strips = np.concatenate(pieces), Arrays()
    size = max(4 * _STRIP_VALUES // len(block), 256)
    for start in range(0, block.shape[1], size):
        window = np.s_[:, start : start + size]
        used, means = (weights[window] * cells["usable"][window[1]]).T.astype(np.float64), cells["means"][window]
        present = np.isfinite(block[window])
        anomalies, present = np.where(present, block[window] - means[cycle[steps]], 0), present.astype(np.float64)
        sums = {
            "anomaly": anomalies @ used,
            "level": (means @ used)[cycle[steps]],
            "own_variance": anomalies**2 @ used**2,
            "absolute_weight": present @ np.abs(used),
            "squared_weight": present @ used**2,
        }
        strips = added([strips, sums])
    return strips


def _restore_variance(filled: Arrays, totals: Arrays, kept: np.ndarray) -> np.ndarray:
    """The factor that makes up for the variance of missing cells, if all cells are alike and equally correlated."""

    def typical(values: np.ndarray) -> np.ndarray:
        return values.sum(axis=0, where=kept)

    alone, together = filled["squared_weight"], filled["absolute_weight"] ** 2
    gain = typical(filled["anomaly"] ** 2) / typical(filled["own_variance"])
    correlation = np.clip(np.nan_to_num((gain - 1) / (typical(together) / typical(alone) - 1)), 0, 1)
    whole = (1 - correlation) * totals["squared_weight"] + correlation * totals["absolute_weight"] ** 2
    return np.sqrt(whole / ((1 - correlation) * alone + correlation * together))


def _finish(totals: Arrays, filled: Arrays, are_averages: bool, labels: np.ndarray | None) -> Projected:
    if labels is not None and not are_averages:
        check_not_zero(labels, totals["weighted_cells"] > 0)
    has_data = totals["absolute_weight"] > 0
    with np.errstate(all="ignore"):
        if filled:
            coverage = np.nan_to_num(filled["absolute_weight"] / totals["absolute_weight"])
            usual = np.ma.median(np.ma.masked_equal(coverage, 0), axis=0).filled(1)
            kept = coverage >= (_LEAST_COVERAGE - 1e-9) * usual
            values = filled["level"] + filled["anomaly"] * _restore_variance(filled, totals, kept)
        else:
            kept = (totals["counts"] > 0)[:, None] & has_data
            values, coverage = totals["sums"], kept.astype(np.float64)
        values = np.where(kept, values, np.nan)
        spread = np.fmax.reduce(values) - np.fmin.reduce(values)
        divisors = np.where(has_data & are_averages, totals["weight"], 1.0)
    faults = {
        Status.NOT_FINITE: ~has_data & (totals["weighted_infinite_cells"] > 0),
        Status.CONSTANT: (spread <= _ROUNDING * totals["size"]) & (kept.sum(axis=0) > 1),
    }
    return Projected(values / divisors, coverage, first_fault(faults), divisors, int(totals["infinite_cells"]))


def _as_used(weights: np.ndarray, flags: np.ndarray, divisors: np.ndarray) -> Arrays:
    return {"projections": np.where(flags == HAS_VALUE, weights / divisors[:, None], np.nan)}
