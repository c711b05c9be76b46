"""Test a block, and describe each candidate change: its date, interval and size, and how well the model fits."""

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.kernels.dating import measure
from hdcp.kernels.misfit import diagnose
from hdcp.kernels.sieve import FIGURES
from hdcp.mean.preparation import Series, prepare
from hdcp.mean.procedure import Findings, Procedure
from hdcp.panel.tiles import Tile, by_column
from hdcp.stats.resampled import group_of
from hdcp.stats.scores import dating_tolerance
from hdcp.stats.tuning import Tuning
from hdcp.status import Status

_PER_COMPONENT = ("statistic", "score", "dof", "gain", "long_run_variance", "persistence", "misfit")
_PER_CHANGE = ("change_index", "low_index", "high_index", "shift", "shift_error")


def describe(block: np.ndarray, procedure: Procedure, tuning: Tuning | None, changes: int, alpha: float) -> Arrays:
    """Figures for each column, and (change, column) for each of up to `changes` candidates."""
    status, all_series = prepare(block, procedure.model)
    with_trend = procedure.model.tests_against_trend
    tolerance = dating_tolerance(alpha)
    tests, diagnoses, steps, scales = [], [], [], []
    for series in all_series:
        tile, found = series.tested, procedure.examine(series, tuning)
        tests.append(found.figures)
        diagnoses.append(diagnose(tile.values, tile.lengths, tile.line, with_trend, found.breaks))
        steps.append(_measure_changes(series, found, with_trend, tolerance))
        scales.append(series.measured.scale)

    tested = status == Status.TESTED
    per_component = np.concatenate([by_column(tests, tested, len(FIGURES)), by_column(diagnoses, tested, 2)])
    per_change = by_column(steps, tested, len(_PER_CHANGE), changes)
    per_change[3:] *= by_column(scales, tested)
    cells = dict(zip(_PER_COMPONENT, per_component, strict=True)) | dict(zip(_PER_CHANGE, per_change, strict=True))
    for name in _PER_CHANGE[:3]:
        cells[name] = np.nan_to_num(cells[name], nan=-1).astype(np.int32)
    group = group_of(np.where(tested, cells["dof"], 1).astype(np.float32))
    return cells | {"status": status, "group": group, "misfit": cells["misfit"] == 1}


def _measure_changes(series: Series, found: Findings, with_trend: bool, tolerance: float) -> np.ndarray:
    tile = series.tested
    measured = tile.values[:0] if series.measured is tile else series.measured.values
    changes = measure(
        tile.values, measured, tile.lengths, tile.trend(with_trend), tile.steps, found.breaks, found.figures, tolerance
    )
    if series.mean_square is not None:  # From the variance to the standard deviation.
        with np.errstate(all="ignore"):
            spreads = np.sqrt(np.maximum(_segment_means(series.measured, found.breaks) + series.mean_square, 0))
            changes[3] = np.where(found.breaks > 0, spreads[1:] - spreads[:-1], np.nan)
            changes[4] /= spreads[1:] + spreads[:-1]
    return changes


def _segment_means(tile: Tile, breaks: np.ndarray) -> np.ndarray:
    edges = np.vstack([np.zeros_like(tile.lengths), np.where(breaks > 0, breaks, tile.lengths), tile.lengths])
    edges = edges.astype(np.int64)
    sums = np.vstack([np.zeros_like(tile.lengths), tile.values.cumsum(axis=0, dtype=np.float64)])
    return np.diff(np.take_along_axis(sums, edges, axis=0), axis=0) / np.diff(edges, axis=0)
