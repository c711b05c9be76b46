"""How high a pixel's charts get if nothing changes, by simulation from the pooled history.

A million pixels need chances of 1e-8, far beyond plain simulation. Subset simulation (Au and Beck, "Estimation of
small failure probabilities in high dimensions by subset simulation") gets there in stages: each keeps the highest
paths, and draws new ones that are at least as high.
"""

from collections.abc import Callable

import numpy as np

from hdcp.kernels.monitor.scene import highest_levels
from hdcp.monitor.scene.charts import DEPTHS, KNOTS, Charts
from hdcp.monitor.scene.noise import Noise

_LONGEST = 96  # Values. A chart has forgotten its start by then, and a longer watch counts as several of this length.
_PATHS, _KEPT = 2000, 200
_STAGES = 9  # Each is a factor of 10 in the chance. The table goes on from there in a straight line.
_NORMAL = np.linspace(-12, 12, 4801)

Curve = Callable[[np.ndarray], np.ndarray]


def chart_laws(noise: Noise, charts: Charts, values: int, seed: int) -> np.ndarray:
    """(depth, knot): the evidence of each level, which is -log of a pixel's p-value over so many values.

    The law of each depth makes the depths comparable. That of the best of them then allows for the choice.
    """
    length, rng, depths = min(values, _LONGEST), np.random.default_rng(seed), range(len(DEPTHS))
    simulate, size = _simulator(noise, charts, np.arange(values - length, values) + 1), 1 + charts.bands * length

    def highest(scores: list[np.ndarray], depth: int) -> np.ndarray:
        levels = np.zeros(scores[0].shape[1])
        for channel, own in enumerate(scores):
            highest_levels(own, charts.chart(channel, depth), levels)
        return levels

    def best(draws: np.ndarray) -> np.ndarray:
        scores = simulate(draws)
        return np.max([np.interp(highest(scores, depth), KNOTS, alone[depth]) for depth in depths], axis=0)

    def law_of(depth: int) -> np.ndarray:
        return _tail(lambda draws: highest(simulate(draws), depth), size, rng)(KNOTS)

    alone = np.stack([law_of(depth) for depth in depths])
    # The exact law lies between that of one depth and Bonferroni's bound, which reins in the simulation's error.
    together = np.clip(_tail(best, size, rng)(alone), alone - np.log(len(DEPTHS)), alone)
    return np.maximum(together - np.log(values / length), 0)


def _simulator(noise: Noise, charts: Charts, leads: np.ndarray) -> Callable[[np.ndarray], list[np.ndarray]]:
    """A function from Gaussian draws (pixel, draw) to each channel's scores (step, pixel)."""
    bands, step = range(charts.bands), _NORMAL[1] - _NORMAL[0]
    in_time = [_root(noise.later_correlations(band, leads) / step**2) for band in bands]
    across, doubt = _root(noise.correlations), float(np.sqrt(noise.doubt / noise.pixels))
    quantiles = [noise.quantiles(band, _NORMAL).astype(np.float32) for band in bands]

    def simulate(draws: np.ndarray) -> list[np.ndarray]:
        mixed = np.dot(across, draws[:, 1:].T.reshape(len(bands), -1)).reshape(len(bands), len(leads), -1)
        places = [(in_time[band] @ mixed[band] + len(_NORMAL) / 2).astype(np.intp) for band in bands]
        scores = [quantiles[band].take(places[band], mode="clip") * np.exp(doubt * draws[:, 0]) for band in bands]
        return [*scores, charts.joint_scores(np.stack(scores))] if charts.joint else scores

    return simulate


def _root(covariance: np.ndarray) -> np.ndarray:
    return np.linalg.cholesky(covariance + 1e-6 * np.eye(len(covariance))).astype(np.float32)


def _tail(height_of: Curve, size: int, rng: np.random.Generator) -> Curve:
    """From a height to -log of the chance that a function of `size` Gaussian values reaches it."""
    draws = rng.standard_normal((_PATHS, size), np.float32)
    heights, points, logs, reached, stride = height_of(draws), [0.0], [0.0], 0.0, 0.6
    for stage in range(_STAGES + 1):
        ordered = np.sort(heights)
        floor = ordered[-_KEPT]
        if floor == ordered[0]:  # Most paths tie, at 0 or where all of their values are capped.
            floor = ordered[min(np.searchsorted(ordered, floor, "right"), _PATHS - 1)]
        for point in np.unique(np.minimum(ordered[_PATHS // 2 :: _KEPT // 2], floor)):
            if point > points[-1]:
                points.append(point)
                logs.append(reached - np.log(np.mean(heights >= point)))
        if floor == ordered[0] or stage == _STAGES:
            break
        reached -= np.log(np.mean(heights >= floor))
        chosen = np.resize(np.flatnonzero(heights >= floor), _KEPT)
        chains = [(draws[chosen], heights[chosen])]
        for _ in range(_PATHS // _KEPT):  # This step leaves the Gaussian law as it is.
            old, old_heights = chains[-1]
            new = (1 - stride**2) ** 0.5 * old + stride * rng.standard_normal(old.shape, np.float32)
            is_high = (new_heights := height_of(new)) >= floor
            chains.append((np.where(is_high[:, None], new, old), np.where(is_high, new_heights, old_heights)))
            stride = min(stride * float(np.exp(is_high.mean() - 0.4)), 0.95)
        draws, heights = (np.concatenate(each) for each in zip(*chains[1:], strict=True))
    slope = logs[-1] / max(points[-1], 1e-6)
    return lambda height: np.interp(height, points, logs) + slope * np.maximum(height - points[-1], 0)
