"""Draw each station's breaks and segments, given those of its neighbours.

A segment has three coefficients: a level, and the cosine and sine of the year. They are Gaussian around the station's
baseline, so they can be integrated out, and a segment's evidence needs only nine sums over its values.
"""

import math

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine

SHORTEST = 3
"""The fewest values in a segment. Fewer are outliers."""

SUMS = 10
"""The columns of the running sums: weights times 1, c, s, cc, cs and ss; weighted values times 1, c and s; a count."""

_FAR_BETTER = 15.0  # In log odds. So poor a pair is too rare for its loss to bend the posterior.


@subroutine
def _factor(sums: np.ndarray, start: int, stop: int, level: float, cycle: float) -> tuple[float, ...]:
    """L D L' of a segment's posterior precision, and L⁻¹ times its sums. `level` and `cycle` are prior precisions."""
    d0 = sums[stop, 0] - sums[start, 0] + level
    l10, l20 = (sums[stop, 1] - sums[start, 1]) / d0, (sums[stop, 2] - sums[start, 2]) / d0
    d1 = sums[stop, 3] - sums[start, 3] + cycle - l10 * l10 * d0
    l21 = (sums[stop, 4] - sums[start, 4] - l10 * l20 * d0) / d1
    d2 = sums[stop, 5] - sums[start, 5] + cycle - l20 * l20 * d0 - l21 * l21 * d1
    z0 = sums[stop, 6] - sums[start, 6]
    z1 = sums[stop, 7] - sums[start, 7] - l10 * z0
    z2 = sums[stop, 8] - sums[start, 8] - l20 * z0 - l21 * z1
    return d0, d1, d2, l10, l20, l21, z0, z1, z2


@subroutine
def _evidence(sums: np.ndarray, start: int, stop: int, level: float, cycle: float) -> float:
    """The log Bayes factor of a segment with coefficients of its own, against one that lies on the baseline."""
    d0, d1, d2, _, _, _, z0, z1, z2 = _factor(sums, start, stop, level, cycle)
    return (z0 * z0 / d0 + z1 * z1 / d1 + z2 * z2 / d2 - math.log(d0 * d1 * d2 / (level * cycle * cycle))) / 2


@kernel
def add_up(weights: np.ndarray, weighted: np.ndarray, waves: np.ndarray, sums: np.ndarray) -> None:
    """Fill the running `sums` (time + 1, `SUMS`) of one station. `waves` is (time, cosine and sine)."""
    for t in range(len(weights)):
        w, x, c, s = weights[t], weighted[t], waves[t, 0], waves[t, 1]
        terms = (w, w * c, w * s, w * c * c, w * c * s, w * s * s, x, x * c, x * s, 1.0 if w > 0 else 0.0)
        for column in range(SUMS):
            sums[t + 1, column] = sums[t, column] + terms[column]


@kernel
def weigh_dates(
    sums: np.ndarray, start: int, stop: int, first: int, last: int, level: float, cycle: float, out: np.ndarray
) -> None:
    """`out[t]`, for `first` <= t < `last`: the log Bayes factor of cutting the segment from `start` to `stop` at t."""
    whole = _evidence(sums, start, stop, level, cycle)
    for t in range(first, last):
        before, after = sums[t, 9] - sums[start, 9], sums[stop, 9] - sums[t, 9]
        if before < SHORTEST or after < SHORTEST or sums[t + 1, 9] == sums[t, 9]:
            out[t] = -np.inf
        else:
            out[t] = _evidence(sums, start, t, level, cycle) + _evidence(sums, t, stop, level, cycle) - whole


@subroutine
def _draw_breaks(
    sums: np.ndarray,
    log_odds: np.ndarray,
    width: int,
    level: float,
    cycle: float,
    uniform: np.ndarray,
    breaks: np.ndarray,
    work: np.ndarray,
) -> None:
    """In each stretch of `width` steps that has at most one break, draw anew whether it has one, and where.

    Two breaks close around a large step would hold each other in place. They are drawn anew if one fits far better.
    """
    steps, start = len(breaks), 0
    for number, edge in enumerate(range(-int(uniform[-1] * width), steps, width)):
        first, last, count, one, other = max(edge, 0), min(edge + width, steps), 0, 0, 0
        for t in range(first, last):
            if breaks[t]:
                count, one, other = count + 1, other, t
        if count <= 2:
            stop, top, total, pair = last, 0.0, 0.0, -np.inf
            while stop < steps and not breaks[stop]:
                stop += 1
            weigh_dates(sums, start, stop, first, last, level, cycle, work)
            if count == 2:
                weigh_dates(sums, start, other, one, one + 1, level, cycle, work)
                pair = work[one] + log_odds[one] + work[other] + log_odds[other]
                weigh_dates(sums, start, stop, one, one + 1, level, cycle, work)
            for t in range(first, last):
                top = max(top, work[t] + log_odds[t])
            if pair < top - _FAR_BETTER:
                for t in range(first, last):
                    work[t] = math.exp(work[t] + log_odds[t] - top)
                    total += work[t]
                left = uniform[number] * (total + math.exp(-top))
                for t in range(first, last):
                    breaks[t] = 0 <= left < work[t]
                    left -= work[t]
        for t in range(first, last):
            if breaks[t]:
                start = t


@kernel
def sweep(
    precision: np.ndarray,
    waves: np.ndarray,
    log_odds: np.ndarray,
    width: int,
    level: float,
    cycle: float,
    uniform: np.ndarray,
    normal: np.ndarray,
    baselines: np.ndarray,
    breaks: np.ndarray,
    terms: np.ndarray,
    residuals: np.ndarray,
    sums: np.ndarray,
    work: np.ndarray,
) -> None:
    """Draw `breaks` (station, time) and `terms` (station, time, coefficient) anew, and keep `residuals` in step.

    `precision` is (station, time, station), and `residuals` (time, station). `work` is (3, time).
    """
    stations, steps = breaks.shape
    for s in range(stations):
        for t in range(steps):
            weight, pull = precision[s, t, s], 0.0
            if weight > 0:
                for other in range(stations):
                    pull += precision[s, t, other] * residuals[t, other]
            own = terms[s, t, 0] + terms[s, t, 1] * waves[t, 0] + terms[s, t, 2] * waves[t, 1]
            base = baselines[s, 0] + baselines[s, 1] * waves[t, 0] + baselines[s, 2] * waves[t, 1]
            work[0, t], work[1, t] = weight, pull + weight * (own - base)
            residuals[t, s] += own
        add_up(work[0], work[1], waves, sums)
        _draw_breaks(sums, log_odds[s], width, level, cycle, uniform[s], breaks[s], work[2])
        start = 0
        for stop in range(1, steps + 1):
            if stop < steps and not breaks[s, stop]:
                continue
            d0, d1, d2, l10, l20, l21, z0, z1, z2 = _factor(sums, start, stop, level, cycle)
            sine = z2 / d2 + normal[s, start + 2] / math.sqrt(d2)
            cosine = z1 / d1 + normal[s, start + 1] / math.sqrt(d1) - l21 * sine
            mean = z0 / d0 + normal[s, start] / math.sqrt(d0) - l10 * cosine - l20 * sine
            mean, cosine, sine = mean + baselines[s, 0], cosine + baselines[s, 1], sine + baselines[s, 2]
            for t in range(start, stop):
                terms[s, t, 0], terms[s, t, 1], terms[s, t, 2] = mean, cosine, sine
                residuals[t, s] -= mean + cosine * waves[t, 0] + sine * waves[t, 1]
            start = stop


@kernel
def fill_gram(running: np.ndarray, owners: np.ndarray, starts: np.ndarray, stops: np.ndarray, out: np.ndarray) -> None:
    """Add the products of all segments that overlap to `out`. `running` is the precision, summed over time."""
    for i in range(len(owners)):
        for j in range(len(owners)):
            first, last = max(starts[i], starts[j]), min(stops[i], stops[j])
            if first < last:
                out[i, j] += running[last, owners[i], owners[j]] - running[first, owners[i], owners[j]]
