"""Which station is to blame for what: the bias of each, averaged over all sets of breaks that would explain the data.

One best set of breaks leaves the small ones out, and must take sides where several stations changed together. Both
errors add up in the network's trend. So the sets are drawn by Gibbs sampling, and their biases are averaged.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hdcp.kernels.network.segments import SUMS, fill_gram, sweep
from hdcp.network.comparison import Comparison, times

SWEEPS, WARM_UP = 30, 10
_HEAT = 4.0  # A chain starts with breaks e⁴ times as likely, so that all stations have one wherever some might.
_KNOWN_ODDS = 0.0  # The log odds of a break at a date from a station's history.
_MOST_RATE = 5  # Times the guess. More breaks than that are slow noise.
_CHEAP_SEGMENTS = 300  # With more, the joint fit costs more and is needed less: short segments move easily.
_LOOSE = 10  # A break's size is open if doubt about the other levels multiplies its variance by this.
_PRIOR_SEGMENTS = 2  # What the first guess of the sizes is worth.


class Habits(NamedTuple):
    """What the breaks of a neighbourhood are like."""

    rate: float
    """The chance of a break at one time step."""
    level: float
    """The variance of a segment's level around its station's baseline."""
    cycle: float
    """That of each of its two seasonal coefficients."""

    @classmethod
    def guessed(cls, noise: float, rate: float) -> "Habits":
        """Breaks are about twice the size of the `noise`, which is a variance, and hardly differ by season."""
        return cls(rate, 2 * noise, noise / 50)

    def log_odds(self, known: np.ndarray) -> np.ndarray:
        return np.where(known, _KNOWN_ODDS, np.log(self.rate) if self.rate else -np.inf)


class Draw(NamedTuple):
    bias: np.ndarray
    """(time, station)"""
    breaks: np.ndarray
    """(station, time)"""
    habits: Habits


def run_chain(
    comparison: Comparison,
    waves: np.ndarray,
    known: np.ndarray,
    guess: Habits,
    habits: Habits,
    rng: np.random.Generator,
) -> Iterator[Draw]:
    """The draws after the warm-up, which uses `habits`. `guess` is their prior. `known` is (station, time)."""
    stations, steps = known.shape
    by_station = np.ascontiguousarray(comparison.precision.transpose(1, 0, 2))
    running = np.concatenate([np.zeros((1, stations, stations)), comparison.precision.cumsum(axis=0)])
    breaks, terms, baselines = np.zeros(known.shape, bool), np.zeros((stations, steps, 3)), np.zeros((stations, 3))
    residuals, sums, work = comparison.anomalies.copy(), np.zeros((steps + 1, SUMS)), np.zeros((3, steps))
    chances = int(np.count_nonzero((comparison.weights > 0) & ~known.T))
    for number in range(SWEEPS):
        # Short stretches part close breaks, and long ones let a weak break move far.
        width = max(round((0.06, 0.5, 0.18)[number % 3] / guess.rate), 2)
        log_odds = habits.log_odds(known) + _HEAT * max(1 - number / WARM_UP, 0)
        draws = rng.random((stations, steps // width + 3)), rng.standard_normal((stations, steps + 2))
        priors = 1 / habits.level, 1 / habits.cycle
        sweep(by_station, waves, log_odds, width, *priors, *draws, baselines, breaks, terms, residuals, sums, work)

        owners, starts = np.nonzero(breaks | (np.arange(steps) == 0))
        lengths, coefficients = np.diff(owners * steps + starts, append=breaks.size), terms[owners, starts]
        if (number + 1) % math.ceil((len(owners) / _CHEAP_SEGMENTS) ** 2) == 0:
            pulls = np.add.reduceat(times(comparison.precision, residuals).T.ravel(), owners * steps + starts)
            root, pulls = _joint_fit(running, owners, starts, lengths, pulls, coefficients[:, 0], habits.level)
            mean, levels = (coefficients[:, 0] + each for each in _draw_moves(root, pulls, rng))
            if number % 3 == 0:
                odds = np.where(starts > 0, log_odds[owners, starts], np.nan)
                levels = _close_loose_breaks(root, mean, levels, coefficients[:, 1:], odds, habits.level, rng)
            moves = levels - levels.mean() - coefficients[:, 0]
            coefficients[:, 0] += moves
            moves = np.repeat(moves, lengths).reshape(stations, steps)
            terms[:, :, 0] += moves
            residuals -= moves.T

        counts = np.bincount(owners)[:, None]
        centres = np.add.reduceat(coefficients, np.flatnonzero(starts == 0)) / counts
        if number >= WARM_UP:
            squares = np.sum((coefficients - centres[owners]) ** 2, axis=0)
            habits = _draw_habits(guess, squares, breaks.sum(), np.sum(breaks & ~known), chances, rng)
            yield Draw(comparison.anomalies - residuals, breaks.copy(), habits)
        spreads = np.sqrt(np.array([habits.level, habits.cycle, habits.cycle]) / counts)
        baselines = centres + spreads * rng.standard_normal((stations, 3))


def _joint_fit(
    running: np.ndarray,
    owners: np.ndarray,
    starts: np.ndarray,
    lengths: np.ndarray,
    pulls: np.ndarray,
    levels: np.ndarray,
    variance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Generalised least squares for all segments' levels: the root of their precision, and the pull on each.

    One station at a time could hardly move what all of them share, and that is the network's trend.
    """
    # The baselines are free. The small ridge fixes the one constant that contrasts cannot tell.
    matrix = (owners[:, None] == owners) * (-1 / variance / np.bincount(owners)[owners])
    matrix[np.diag_indices_from(matrix)] += (1 + 1e-6) / variance
    pulls = pulls - matrix @ levels
    fill_gram(running, np.ascontiguousarray(owners), np.ascontiguousarray(starts), starts + lengths, matrix)
    matrix[np.diag_indices_from(matrix)] *= 1 + 1e-10  # Against rounding, if breaks dwarf the noise.
    return linalg.cholesky(matrix.T, overwrite_a=True, check_finite=False), pulls


def _draw_moves(root: np.ndarray, pulls: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """How far each level moves in the mean, and in one draw."""
    whitened = linalg.solve_triangular(root, pulls, trans="T", check_finite=False)
    both = np.column_stack([whitened, whitened + rng.standard_normal(len(pulls))])
    mean, drawn = linalg.solve_triangular(root, both, check_finite=False).T
    return mean, drawn


def _close_loose_breaks(
    root: np.ndarray,
    mean: np.ndarray,
    levels: np.ndarray,
    waves: np.ndarray,
    log_odds: np.ndarray,
    variance: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """The drawn `levels`, given that some of the breaks whose size the data leave open have the size 0.

    Where every station has a break, their common size is free. It would hardly ever be drawn so that one of them
    vanishes, though that is far likelier. So each such break is weighed with its size integrated out (Savage and
    Dickey's ratio). `waves` are the segments' seasonal terms, and `log_odds` is NaN for each station's first.
    """
    after = np.flatnonzero(np.isfinite(log_odds))
    inverse = linalg.lapack.dtrtri(root)[0]
    jumps, alone = inverse[after] - inverse[after - 1], 1 / np.sum(root**2, axis=0)
    alone = alone[after] + alone[after - 1]  # The variance of each size if all other levels were known.
    is_loose = np.sum(jumps**2, axis=1) > _LOOSE * alone
    after, jumps, alone = after[is_loose], jumps[is_loose], alone[is_loose]
    seasonal = np.sum((waves[after] - waves[after - 1]) ** 2, axis=1) / alone / 2
    luck = rng.logistic(size=len(after)) - log_odds[after] - seasonal
    while True:
        variances = np.sum(jumps**2, axis=1)
        if not len(loose := np.flatnonzero(variances > _LOOSE * alone)):
            return levels
        sizes = (mean[after] - mean[after - 1])[loose]
        against = luck[loose] + (np.log(2 * variance / variances[loose]) - sizes**2 / variances[loose]) / 2
        if against.max() < 0:
            return levels
        closed = loose[against.argmax()]
        gains, segment = inverse @ jumps[closed] / variances[closed], after[closed]
        mean, levels = (each - gains * (each[segment] - each[segment - 1]) for each in (mean, levels))
        jumps = jumps - np.outer(gains[after] - gains[after - 1], jumps[closed])


def _draw_habits(
    guess: Habits, squares: np.ndarray, breaks: int, unknown: int, chances: int, rng: np.random.Generator
) -> Habits:
    """From their conjugate laws. `squares` are those of each coefficient around its station's mean."""
    return Habits(
        min(rng.gamma(unknown + 1) / (chances + 1 / guess.rate), _MOST_RATE * guess.rate),
        (squares[0] + _PRIOR_SEGMENTS * guess.level) / rng.chisquare(breaks + _PRIOR_SEGMENTS),
        (squares[1:].sum() + _PRIOR_SEGMENTS * guess.cycle) / rng.chisquare(2 * breaks + _PRIOR_SEGMENTS),
    )
