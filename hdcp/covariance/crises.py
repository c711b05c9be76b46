"""What no ordinary burst of volatility explains.

A model that learns the persistence of bursts from the data takes a crisis for one more slow burst. So episodes, and
steps within a part of the record, are also measured against the slowest bursts that count as noise: those of a
GARCH(1, 1) model with alpha + beta = `PERSISTENCE`. `benchmarks/covariance_level.py` measures the cost in alarms.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from hdcp.covariance.procedure import BOTH_SIDES, Finding, Pair
from hdcp.stats.bridges import Weighting, bridge

PERSISTENCE = 0.96  # Bursts then halve in 17 steps. It is just above the 0.95 at which the level is to hold.

_INFLATION = (1 + PERSISTENCE) / (1 - PERSISTENCE)
_WINDOW = 16  # About the half-life of those bursts.
_WIDTH_RATIO = 1.3  # Between the widths that are tried. Any episode then keeps 1 / sqrt(1.3) of its contrast.
_LONGEST_SHARE = 0.6  # Of the stretch. A convention: a longer episode is found as a step.
_BETTER_THAN_STEP = 1.5  # A convention. It chooses the date that is reported, and changes no p-value.
_SHORTEST_HALF = 150  # That of the shortest GARCH series in the benchmark. Shorter stretches get no lower bar.


class _Scan(NamedTuple):
    """A search for an episode. Among n steps of such bursts, at most n / 25,000 (`rare` / Z)^`decay` reach Z."""

    transform: Callable[[np.ndarray], np.ndarray]
    shortest: int
    rare: float
    decay: float


def _clipped(values: np.ndarray) -> np.ndarray:
    return np.clip(values, -1.5, 1.5)


# Tuned: the tails are fitted to simulated GARCH(0.1, 0.85) series. The benchmark checks the level that results.
_SCANS = (
    _Scan(np.arcsinh, 24, 70.0, 3.0),  # Short and violent.
    _Scan(_clipped, 48, 24.0, 5.0),  # Long.
)
_RARE_STEPS, _FEWEST_STEPS = 25_000, 1000  # The unit of those fits, and the least length that is paid for.


def kept_by_mean(length: int) -> float:
    """The variance of the mean of `length` values of an AR(1) with variance 1."""
    lost = 2 * PERSISTENCE * (1 - PERSISTENCE**length) / (1 - PERSISTENCE) ** 2
    return (length * _INFLATION - lost) / length**2


def largest_variance(products: np.ndarray, breaks: Sequence[int], memory: float) -> float:
    """The long-run variance about `breaks`, if all that short averages show were the slowest of bursts.

    Products of persistent series may be slower still with no burst at all; their `memory` allows for that.
    """
    rest = np.concatenate([part - part.mean() for part in np.split(products, breaks) if len(part)])
    # A lone event, as of rain, fits an episode perfectly. That must not leave the noise at zero.
    window, variance = min(_WINDOW, max(len(rest) // 8, 1)), max(rest.var(), products.var() / 3)
    of_averages = np.mean(np.convolve(rest, np.full(window, 1 / window), "valid") ** 2)
    of_bursts = max(of_averages, variance / window) / kept_by_mean(window)
    return max(of_bursts * _INFLATION, 2 * variance * memory, 1e-20)


def linear_memory(pair: Pair, stretch: slice) -> float:
    """A bound on long-run variance over variance of the products, if the two series were Gaussian."""
    members = np.tanh([member[stretch] for member in pair.members])  # Else bursts would add much noise.
    size = fft.next_fast_len(2 * members.shape[1], real=True)
    covariances = fft.irfft(np.abs(fft.rfft(members, size)) ** 2, size)[:, : members.shape[1] // 4]
    squares = (covariances / np.maximum(covariances[:, :1], 1e-150)) ** 2
    return float(np.sqrt(np.prod(1 + 2 * squares[:, 1:].sum(axis=1))))


def score_beyond_bursts(pair: Pair, stretch: slice, weighting: Weighting) -> float:
    """-2 log p for a step in a part of the record, against the slowest bursts.

    Unlike the shared model's score it grows fast enough to pay for a search of many such parts.
    """
    products = _clipped(pair.members[0][stretch]) * _clipped(pair.members[1][stretch])
    path, half = bridge(products), max(len(products) // 2, _SHORTEST_HALF)
    variance = largest_variance(products, [int(np.abs(path).argmax()) + 1], linear_memory(pair, stretch))
    variance *= half * kept_by_mean(half) / _INFLATION  # A CUSUM's bursts add up over half the stretch at most.
    return float(weighting.gain * np.max(weighting.apply(path) ** 2) / variance - BOTH_SIDES)


def find_episodes(pair: Pair, stretch: slice, weighting: Weighting) -> list[Finding]:
    """For each kind of episode, the start of the one that stands out most, if it is at all unusual."""
    findings, length = [], stretch.stop - stretch.start
    scans = [scan for scan in _SCANS if scan.shortest < _LONGEST_SHARE * length]
    memory = linear_memory(pair, stretch)
    for scan in scans:
        products = scan.transform(pair.members[0][stretch]) * scan.transform(pair.members[1][stretch])
        contrast, first, last = _strongest_episode(products, scan.shortest)
        variance = largest_variance(products, [first, last], memory)
        size = contrast * _INFLATION / variance
        chance = max(length, _FEWEST_STEPS) / _RARE_STEPS * (scan.rare / max(size, 1e-9)) ** scan.decay
        if chance < 1:
            products = products[:last] if _beats_step(products, first, last) else products
            findings.append(Finding.with_score(products, weighting, -2 * np.log(chance), stretch.start))
    return findings


def _strongest_episode(products: np.ndarray, shortest: int) -> tuple[float, int, int]:
    """The squared difference of the means within and without, over its variance for unit bursts; and the ends."""
    length, width, best = len(products), shortest, (0.0, 0, shortest)
    sums = np.append(0, np.cumsum(products - products.mean()))
    while width < _LONGEST_SHARE * length:
        differences = np.abs(sums[width:] - sums[:-width]) * length / (width * (length - width))
        first = int(differences.argmax())
        contrast = differences[first] ** 2 / (kept_by_mean(width) + kept_by_mean(length - width))
        best, width = max(best, (contrast, first, first + width)), int(width * _WIDTH_RATIO)
    return best


def _beats_step(products: np.ndarray, first: int, last: int) -> bool:
    share = (last - first) / len(products)
    explained = np.sum(products[first:last] - products.mean()) ** 2 / (len(products) * share * (1 - share))
    return bool(explained > _BETTER_THAN_STEP * np.max(Weighting(0.5).apply(bridge(products)) ** 2))
