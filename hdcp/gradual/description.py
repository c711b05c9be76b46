"""Once the critical values are known: each point's deviation, its margin, and when it passed the threshold."""

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.gradual.procedure import Procedure, Settings
from hdcp.gradual.tally import fold, numbers_of, thresholds_of
from hdcp.noise.own_spectra import records_of
from hdcp.panel.tiles import for_lanes


def describe(
    block: np.ndarray,
    tests: np.ndarray,
    procedure: Procedure,
    settings: Settings,
    limits: Arrays,
    learnt: np.ndarray | None,
) -> Arrays:
    """Figures for each column of a block. `limits` has a row for each test; see `Procedure.bounds`."""
    numbers, record = numbers_of(tests), procedure.record
    deviation, margin = np.full((2, len(record.times), block.shape[1]), np.nan, block.dtype)
    (block, spread), thresholds = procedure.open(block, settings.bandwidth), thresholds_of(tests)
    screening, tiles = procedure.smooth(block, settings.bandwidth, thresholds)
    benchmark, slack, persistence = np.full((3, block.shape[1]), np.nan)
    misfit = np.zeros(block.shape[1], bool)
    for smoothed in tiles:
        tile, used = smoothed.tile, slice(smoothed.tile.width)
        own = {name: for_lanes(column[numbers[tile.columns]]) for name, column in limits.items()}
        drift = procedure.drift(smoothed, settings.noise, learnt)
        bounds = procedure.bounds(block, smoothed, drift, settings, own, spread)
        smoothed.scatter(smoothed.deviation() * tile.scale, deviation)
        smoothed.scatter(bounds.margin, margin)
        benchmark[tile.columns] = (smoothed.benchmark() * tile.scale)[used] + screening.mean[tile.columns]
        slack[tile.columns] = np.broadcast_to(bounds.slack, tile.scale.shape)[used]
        persistence[tile.columns] = drift.persistence(smoothed)
        misfit[tile.columns] = drift.misfit(smoothed)

    sizes = np.where(np.isnan(margin), np.nan, procedure.size(deviation))
    bounded = sizes - margin
    steps = record.row_of_step if len(deviation) < len(block) else slice(None)
    points = {
        "test": numbers,
        "status": screening.status,
        "deviation": deviation[steps],
        "margin": margin[steps],
        "benchmark": benchmark,
        "persistence": persistence,
        "misfit": misfit,
        "peak": np.fmax.reduce(sizes, axis=0),
        "bound": np.fmax.reduce(bounded, axis=0),
    }
    if learnt is not None:
        points["noise_records"] = records_of(learnt)
    if spread is not None:
        points["agreement"] = spread.agreement(deviation, round(settings.bandwidth * record.length / 2))
    if procedure.threshold is not None:
        points["threshold"] = thresholds
        points["first_time"] = _first_step(sizes >= thresholds - slack, record.first_steps)
        points["first_significant_time"] = _first_step(bounded > thresholds, record.first_steps)
    return points


def tabulate(points: Arrays) -> Arrays:
    """The block's table of tests. Its times are negated steps, so that the earliest is the largest."""
    table = {name: points[name] for name in ("test", "peak", "bound")}
    for name in {"first_time", "first_significant_time"} & set(points):
        table[name] = np.where(points[name] < 0, np.nan, -points[name])
    return fold([table])


def _first_step(is_past: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The time step of each column's first true row, or -1."""
    return np.where(is_past.any(axis=0), steps[is_past.argmax(axis=0)], -1)
