"""Test a block, and describe each candidate change: its date, interval and size."""

from collections import defaultdict

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.kernels.fitting.dating import measure
from hdcp.mean.procedure import Findings, Procedure
from hdcp.noise.lines import along_line, slope_of_line
from hdcp.noise.model import NoiseModel
from hdcp.noise.own_spectra import records_of
from hdcp.noise.preparation import Series, prepare
from hdcp.panel.tiles import Tile, by_column
from hdcp.stats.resampled import GROUPS
from hdcp.stats.scores import dating_tolerance
from hdcp.status import Status

_PER_COMPONENT = ("score", "persistence", "pattern", "misfit")
_SLOPES = ("slope_alone", "slope")
_INDICES = ("change_index", "low_index", "high_index")
_PER_CHANGE = (*_INDICES, "shift", "shift_error")


def describe(
    block: np.ndarray,
    procedure: Procedure,
    noise: NoiseModel | None,
    learnt: np.ndarray | None,
    changes: int,
    alpha: float,
) -> Arrays:
    """Figures for each column, and (change, column) for each of up to `changes` candidates.

    `learnt` is what unforced data have told about each column, if there are any.
    """
    status, all_series = prepare(block, procedure.model)
    with_trend, tolerance = procedure.model.tests_against_trend, dating_tolerance(alpha)
    parts: dict[str, list[np.ndarray]] = defaultdict(list)
    for series, found in procedure.examine((each._replace(learnt=learnt) for each in all_series), noise):
        measures = dict(zip(_PER_CHANGE, _measure_changes(series, found, with_trend, tolerance), strict=True))
        if with_trend:
            measures |= _slopes(series.measured, found.breaks, measures["shift"], procedure.model.times)
        for name, values in (found.figures | measures | {"scale": series.measured.scale}).items():
            parts[name].append(values)

    tested = status == Status.TESTED
    cells = {name: by_column(parts[name], tested) for name in _PER_COMPONENT + procedure.further_figures}
    cells |= {
        name: by_column(parts[name], tested, changes) for name in _PER_CHANGE + procedure.further_figures_by_change
    }
    cells |= {name: by_column(parts[name], tested) for name in _SLOPES if with_trend}
    cells |= {} if learnt is None else {"noise_records": records_of(learnt)}
    scales = by_column(parts["scale"], tested)
    cells |= {name: cells[name] * scales for name in ("shift", "shift_error")}
    cells |= {name: np.nan_to_num(cells[name], nan=-1).astype(np.int32) for name in _INDICES}
    flags = {"pattern": np.nan_to_num(cells["pattern"]).astype(np.int8), "misfit": cells["misfit"] == 1}
    return cells | flags | {"status": status, "group": np.full(len(status), GROUPS - 1, np.int8)}


def _measure_changes(series: Series, found: Findings, with_trend: bool, tolerance: float) -> np.ndarray:
    tile = series.tested
    measured = tile.values[:0] if series.measured is tile else series.measured.values
    changes = measure(
        tile.values, measured, tile.lengths, tile.trend(with_trend), tile.steps, found.breaks, found.long_run, tolerance
    )
    if series.mean_square is not None:  # From the variance to the standard deviation.
        with np.errstate(all="ignore"):
            spreads = np.sqrt(np.maximum(_segment_means(series.measured, found.breaks) + series.mean_square, 0))
            changes[3] = np.where(found.breaks > 0, spreads[1:] - spreads[:-1], np.nan)
            changes[4] /= spreads[1:] + spreads[:-1]
    return changes


def _slopes(tile: Tile, breaks: np.ndarray, shifts: np.ndarray, times: np.ndarray) -> Arrays:
    """By least squares: that of a line alone, and that of one beside these steps."""
    after = -np.take_along_axis(tile.line.cumsum(axis=0, dtype=float), np.maximum(breaks.astype(int) - 1, 0), axis=0)
    alone, units = along_line(tile.values, tile), slope_of_line(tile, times)[0]
    return {"slope_alone": alone * units, "slope": (alone - np.nansum(shifts * after, axis=0)[: tile.width]) * units}


def _segment_means(tile: Tile, breaks: np.ndarray) -> np.ndarray:
    edges = np.vstack([np.zeros_like(tile.lengths), np.where(breaks > 0, breaks, tile.lengths), tile.lengths])
    edges = edges.astype(np.int64)
    sums = np.vstack([np.zeros_like(tile.lengths), tile.values.cumsum(axis=0, dtype=np.float64)])
    return np.diff(np.take_along_axis(sums, edges, axis=0), axis=0) / np.diff(edges, axis=0)
