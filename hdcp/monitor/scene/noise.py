"""The pooled history: how the pixels' scores are distributed, and how long they remember."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

EDGES = np.linspace(-8, 8, 321)
"""Of the histogram of scores. Those beyond are counted in the outer bins."""

_KIND_EDGES = np.array([0.2, 0.4, 0.6, 0.8])  # Lag-one correlations. Strata between two of them share a law.
KINDS = len(_KIND_EDGES) + 1

_LAGS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48])
_LONGEST_LAG = 0.75  # Of the usual pixel's values. Longer lags have few pairs, from the least cloudy pixels only.


class Noise(NamedTuple):
    """Sums over pixels, so that strata can be pooled. A sample counts as much as the pixels that it stands for."""

    pixels: np.ndarray
    sampled: np.ndarray
    """The values that were looked at, in each band."""
    counts: np.ndarray
    """The pixels' numbers of values, and 1 over them."""
    doubt: np.ndarray
    """The variance of the log of a scale's error."""
    histogram: np.ndarray
    """(band, bin)"""
    variogram: np.ndarray
    """(2, band, lag): half the squared differences of normal scores, and their number. Lags pass over gaps."""
    products: np.ndarray
    """(band, band): of normal scores."""

    @classmethod
    def of(cls, scores: np.ndarray, doubt: float, pixels: int) -> "Noise":
        """`scores` is (date, band, pixel), for a sample of a stratum of so many `pixels`."""
        present = scores == scores
        bins = np.clip((np.nan_to_num(scores) - EDGES[0]) / (EDGES[1] - EDGES[0]), 0, len(EDGES) - 2).astype(np.intp)
        bands = range(scores.shape[1])
        histogram = np.stack([np.bincount(bins[:, b][present[:, b]], minlength=len(EDGES) - 1) for b in bands])
        ranks = (np.cumsum(histogram, axis=1) - histogram / 2 + 0.5) / (histogram.sum(axis=1, keepdims=True) + 1)
        normal = np.stack([special.ndtri(ranks[b]).astype(np.float32)[bins[:, b]] for b in bands], axis=1) * present
        counts = present.sum(axis=0).mean(axis=0)

        packed = np.take_along_axis(np.where(present, normal, np.nan), np.argsort(~present, 0, kind="stable"), 0)
        variogram = np.zeros((2, len(bands), len(_LAGS)))
        for place, lag in enumerate(_LAGS[_LONGEST_LAG * np.median(counts) >= _LAGS]):
            squares = np.square(packed[lag:] - packed[:-lag])
            variogram[:, :, place] = np.nansum(squares, axis=(0, 2)) / 2, np.sum(squares == squares, axis=(0, 2))
        weight, products = pixels / scores.shape[-1], np.einsum("tap,tbp->ab", normal, normal, dtype=np.float64)
        sums = np.array([counts.sum(), np.sum(1 / counts)]), np.array(doubt * len(counts)), histogram, variogram
        return cls(np.array(pixels), histogram.sum(axis=1), *(weight * each for each in (*sums, products)))

    @classmethod
    def total(cls, parts: Iterable["Noise"]) -> "Noise":
        return cls(*(functools.reduce(np.add, sums) for sums in zip(*parts, strict=True)))

    @property
    def kind(self) -> int:
        squares, pairs = self.variogram[:, :, 0].sum(axis=1)
        return int(np.searchsorted(_KIND_EDGES, 1 - squares / pairs))

    @property
    def clear_values(self) -> float:
        """The mean number of a pixel's values."""
        return float(self.counts[0] / self.pixels)

    @property
    def correlations(self) -> np.ndarray:
        sizes = np.sqrt(np.diag(self.products))
        return self.products / np.outer(sizes, sizes)

    def quantiles(self, band: int, normal: np.ndarray) -> np.ndarray:
        """The scores that are as rare as these Gaussian values. Beyond the sample they go on as Gaussian ones."""
        shares = np.cumsum(self.histogram[band])[:-1] / self.histogram[band].sum()
        is_known = np.minimum(shares, 1 - shares) * self.sampled[band] > 0.5
        if not is_known.any():
            return normal
        known = special.ndtri(shares[is_known])
        return np.interp(normal, known, EDGES[1:-1][is_known]) + normal - np.clip(normal, known[0], known[-1])

    def later_correlations(self, band: int, leads: np.ndarray) -> np.ndarray:
        """Of the normal scores so many values after the history, less the history's mean.

        They are white noise plus an AR(1) process. Both are fitted to the variogram, which the offsets do not bias.
        """
        history = round(float(self.pixels / self.counts[1]))
        squares, pairs = self.variogram[:, band]
        lags, found = _LAGS[pairs > 0], squares[pairs > 0] / pairs[pairs > 0]
        fits = {
            memory: optimize.nnls(np.stack([np.ones(len(lags)), 1 - memory**lags], axis=1), found)
            for memory in np.exp(-1 / np.geomspace(0.5, history, 24))
        }
        memory = min(fits, key=lambda each: fits[each][1])
        white, red = fits[memory][0]

        def covariance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            apart = np.abs(first[:, None] - second)
            return white * (apart == 0) + red * memory**apart

        past = -np.arange(history)
        with_mean = covariance(leads, past).mean(axis=1)
        later = covariance(leads, leads) - with_mean - with_mean[:, None] + covariance(past, past).mean()
        sizes = np.sqrt(np.diag(later))  # Each date's scores are divided by their own spread.
        return later / np.outer(sizes, sizes)


def pool(parts: Iterable[dict[int, Noise]]) -> dict[int, Noise]:
    """Add up the noise of each kind."""
    by_kind: dict[int, list[Noise]] = {}
    for part in parts:
        for kind, noise in part.items():
            by_kind.setdefault(kind, []).append(noise)
    return {kind: Noise.total(members) for kind, members in by_kind.items()}
