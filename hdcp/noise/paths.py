"""The largest error along a path of weighted sums of a series, such as its smoothed mean at each time.

Under one spectrum the standardised errors are a smooth curve on a sphere, and Hotelling's tube formula gives the
chance that they cross a boundary (Knafl, Sacks and Ylvisaker, "Confidence bands for regression functions"). That
chance is averaged over the spectra.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from hdcp.noise.spectra import Spectra

_KNOTS = 12  # The boundary changes slowly along the path, so its crossings are added up from these few places.
_BRACKET, _HALVINGS = (0.1, 1e4), 10  # For a multiple of the standard error. Five digits are then right.
_LEAST_CHANCE = 1e-300


class Path(NamedTuple):
    """What follows from the weights alone, for noise whose bins have variance 1."""

    weights: np.ndarray
    """(place, bin)"""
    variances: np.ndarray
    """(spectrum, place)"""
    knots: np.ndarray
    """Places that are evenly spread along the path."""
    arcs: np.ndarray
    """(spectrum, knot): the length of the path around each."""

    @classmethod
    def of(cls, weights: np.ndarray, counts: np.ndarray, spectra: Spectra) -> "Path":
        """`weights` is (place, value), and `counts` the number of values in each bin."""
        weights, filled = weights.astype(np.float64), counts > 0
        binned = np.zeros((len(weights), len(counts)))
        binned[:, filled] = np.add.reduceat(weights, (np.cumsum(counts) - counts)[filled].astype(np.int64), axis=1)
        waves, (densities, fastest) = fft.rfft(binned, 2 * len(counts)), _densities(spectra, len(counts))

        def covariances(one: slice, other: slice) -> np.ndarray:
            # Weights that vary within a bin, or rest on a thin one, meet noise that the bins' means average out.
            within = counts[filled].mean() * np.vecdot(weights[one], weights[other])
            within -= np.vecdot(binned[one], binned[other])
            return densities @ (waves[one] * waves[other].conj()).real.T + np.outer(fastest, within)

        variances = np.maximum(covariances(slice(None), slice(None)), 1e-12)
        cosines = covariances(slice(1, None), slice(-1)) / np.sqrt(variances[:, 1:] * variances[:, :-1])
        along = np.pad(np.arccos(np.clip(cosines, -1, 1)).cumsum(axis=1), ((0, 0), (1, 0)))
        usual = spectra.prior @ along
        knots = np.searchsorted(usual, np.linspace(0, usual[-1], _KNOTS))
        ends = along[:, np.pad(knots, 1, "edge")]
        return cls(binned, variances, knots, (ends[:, 2:] - ends[:, :-2]) / 2)


@functools.lru_cache(32)
def _densities(spectra: Spectra, size: int) -> tuple[np.ndarray, np.ndarray]:
    """(spectrum, frequency): what turns a periodogram into a variance. And each spectrum's level at short periods."""
    correlations = spectra.candidates(size).correlations
    densities = fft.dct(np.pad(correlations, ((0, 0), (0, 1))), type=1) / size
    densities[:, [0, -1]] /= 2
    return densities, 1 - np.maximum(correlations[:, 1], 0)


class Tube(NamedTuple):
    """For each series, the law of its largest error, in units of the errors' root mean square over the spectra."""

    chances: np.ndarray
    """(series, spectrum)"""
    precisions: np.ndarray
    """(series, spectrum, knot): the squared unit, over the error's variance under the spectrum."""
    arcs: np.ndarray
    dof: np.ndarray
    """Of each series' scale."""

    @classmethod
    def of(cls, path: Path, chances: np.ndarray, variances: np.ndarray, dof: np.ndarray) -> tuple["Tube", np.ndarray]:
        """For series that share a `path`, with the `variances` of a bin. Also returns the units, (series, place)."""
        squares = (chances * variances) @ path.variances
        precisions = squares[:, None, path.knots] / (variances[..., None] * path.variances[:, path.knots])
        return cls(chances, precisions, np.broadcast_to(path.arcs, precisions.shape), dof), np.sqrt(squares)

    @classmethod
    def join(cls, parts: Sequence["Tube"]) -> "Tube":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def scores(self, multiples: np.ndarray, sides: int) -> np.ndarray:
        """-2 log of the chance that an error exceeds so many units anywhere, on one given side or on either."""
        squares = multiples[:, None, None] ** 2 * self.precisions
        heights = np.exp(np.log1p(squares / self.dof[:, None, None]) * ((1 - self.dof) / 2)[:, None, None])
        # Student's tail where the boundary is lowest, by the usual upper bound on Mills's ratio; then the crossings.
        lowest = squares.min(axis=2)
        beyond = heights.max(axis=2) * (2 / np.pi) ** 0.5 / (np.sqrt(lowest) + np.sqrt(lowest + 8 / np.pi))
        crossed = np.minimum(sides * (beyond + np.vecdot(heights, self.arcs) / (2 * np.pi)), 1)
        return -2 * np.log(np.clip(np.vecdot(self.chances, crossed), _LEAST_CHANCE, 1))

    def multiples(self, scores: np.ndarray, sides: int) -> np.ndarray:
        """The inverse of `scores`: by halving, and at last along a line."""
        ends = np.log(np.multiply.outer(_BRACKET, np.ones(len(scores))))
        misses, each = np.array([-scores, -2 * np.log(_LEAST_CHANCE) - scores]), np.arange(len(scores))
        single = Tube(self.chances, *(each.astype(np.float32) for each in self[1:]))  # Twice as fast, and enough.
        for _ in range(_HALVINGS):
            middle = ends.mean(axis=0)
            miss = single.scores(np.exp(middle, dtype=np.float32), sides) - scores
            side = (miss > 0).astype(np.int64)
            ends[side, each], misses[side, each] = middle, miss
        return np.exp(ends[0] + (ends[1] - ends[0]) * misses[0] / (misses[0] - misses[1]))
