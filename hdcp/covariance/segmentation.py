"""Where a pair changes: the best stretch to test, the date within it, and binary segmentation."""

import itertools
from collections.abc import Iterator

import numpy as np

from hdcp.covariance.asymptotic import long_run_covariance, usual_lags
from hdcp.covariance.procedure import Finding, Pair, Procedure, floor_of
from hdcp.panel.screening import FEWEST_VALUES
from hdcp.stats.bridges import Weighting, bridge
from hdcp.stats.scores import dating_tolerance

DEEPEST = 6  # The shortest stretches are then an eleventh of their segment.

_SHRINKAGE = 2 / 3  # Seeded binary segmentation allows any ratio from 1/2 to 1. Nearer to 1 costs more time.
_SHORTEST_SEEDED = 4 * FEWEST_VALUES
_LEAST_SQUARES = Weighting(0.5)


def search(pair: Pair, procedure: Procedure, start: int, stop: int, depth: int, caution: float = 0.0) -> Finding:
    """The best finding in a segment, or in its stretches down to `depth`.

    A change that is soon undone, as by the end of a crisis, hardly moves the CUSUM of a long segment. `caution` is
    added to the penalty of the stretches.
    """
    stretches, penalties = zip(*_stretches(start, stop, 0 if procedure.follows_paper else depth, caution), strict=True)
    findings = list(map(Finding.penalised, procedure.examine(pair, stretches), penalties))
    return max(findings + procedure.episodes(pair, slice(start, stop)), key=lambda finding: finding.score)


def _stretches(start: int, stop: int, depth: int, caution: float) -> Iterator[tuple[slice, float]]:
    """Ever shorter stretches that overlap by half, each with Bonferroni's penalty on the scale of the scores."""
    yield slice(start, stop), 0.0
    for level in range(1, depth + 1):
        width = int((stop - start) * _SHRINKAGE**level)
        if width >= _SHORTEST_SEEDED:
            count = round(2 / _SHRINKAGE**level - 1)
            for first in np.linspace(start, stop - width, count).astype(int):
                yield slice(first, first + width), caution + 2 * np.log(count * level * (level + 1))


def locate(procedure: Procedure, finding: Finding) -> int:
    """The number of products before the change.

    Steland's estimate leans to the middle of the stretch. The most likely place does not; as for the mean, only
    places where the path has half its height compete.
    """
    heights = np.abs(finding.path)
    if not procedure.follows_paper:
        heights = np.where(heights >= heights.max() / 2, _gains(finding.products), -np.inf)
    return finding.start + int(heights.argmax()) + 1


def split_further(
    pair: Pair, procedure: Procedure, first: Finding, critical_score: float, most: int, depth: int
) -> tuple[dict[int, Finding], bool]:
    """Up to `most` breaks by binary segmentation from `first`, strongest first; and whether there would be more."""
    breaks, known = {locate(procedure, first): first}, dict[tuple[int, int], Finding]()
    while True:
        edges = itertools.pairwise([0, *sorted(breaks), len(pair.steps)])
        segments = [segment for segment in edges if segment[1] - segment[0] >= FEWEST_VALUES]
        known = {segment: known.get(segment) or search(pair, procedure, *segment, depth) for segment in segments}
        best = max(known.values(), key=lambda finding: finding.score, default=None)
        is_more = best is not None and best.score > critical_score
        if best is None or not is_more or len(breaks) == most:
            return dict(sorted(breaks.items())), is_more
        breaks[locate(procedure, best)] = best


def interval(finding: Finding, before: int, split: int, after: int, alpha: float) -> tuple[int, int]:
    """The first and last split that the likelihood ratio does not tell from the best, with `split` between them.

    The search ends at the neighbouring breaks. The noisier side sets the variance.
    """
    start = max(before, finding.start)
    products, split = finding.products[start - finding.start : after - finding.start], split - start
    floor, lags, gains = floor_of(products), 2 * usual_lags(len(products)), _gains(products)
    sides = [(side - side.mean()) / (side.mean() + floor if floor else 1) for side in np.split(products, [split])]
    variance = max(max(long_run_covariance(side[None], "bartlett", lags).item(), side.var()) for side in sides)
    plausible = np.flatnonzero(gains >= gains[split - 1] - dating_tolerance(alpha) * variance) + 1
    return start + int(plausible[0]), start + int(plausible[-1])


def _gains(products: np.ndarray) -> np.ndarray:
    """The fall in the deviance from a step at each place.

    The noise of squares grows with their mean, and least squares would date a step too far into the noisy side.
    """
    length, floor = len(products), floor_of(products)
    if not floor:
        return _LEAST_SQUARES.apply(bridge(products)) ** 2
    sums, counts = np.cumsum(products + floor), np.arange(1, length)
    early, late = sums[:-1] / counts, (sums[-1] - sums[:-1]) / (length - counts)
    return 2 * (length * np.log(sums[-1] / length) - counts * np.log(early) - (length - counts) * np.log(late))
