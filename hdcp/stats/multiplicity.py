"""Control over many components: Benjamini and Hochberg's for p-values that arrive in blocks, Šidák's, and max-T."""

from collections.abc import Sequence

import numpy as np

EXACT_COMPONENTS = 4_000_000
"""On larger panels p-values are rounded up by at most 0.1% first, so that the table of them stays small."""

Counts = tuple[np.ndarray, np.ndarray]


def count_pvalues(pvalues: np.ndarray, rounded: bool) -> Counts:
    """The distinct p-values of the tested components, and how often each occurs."""
    tested = pvalues[~np.isnan(pvalues)]
    if rounded:
        mantissa, exponent = np.frexp(tested)
        tested = np.ldexp(np.ceil(mantissa * 2048) / 2048, exponent)
    return np.unique(tested, return_counts=True)


def merge_counts(parts: Sequence[Counts]) -> Counts:
    values, places = np.unique(np.concatenate([values for values, _ in parts]), return_inverse=True)
    return values, np.bincount(places, np.concatenate([counts for _, counts in parts]), len(values))


class FalseDiscoveryTable:
    """The adjusted value of each p-value of a panel."""

    def __init__(self, counts: Counts) -> None:
        self.values, ranks = counts[0], np.cumsum(counts[1])
        self.shares = ranks / ranks[-1] if len(ranks) else ranks
        self.size = int(ranks[-1]) if len(ranks) else 0
        self.adjusted = np.minimum.accumulate((self.values / self.shares)[::-1])[::-1]

    def adjust(self, pvalues: np.ndarray) -> np.ndarray:
        return self.adjusted[np.searchsorted(self.values, pvalues)]

    def cutoff(self, level: float) -> float:
        """The components with a p-value up to this are the discoveries."""
        found = self.shares[self.adjusted <= level]
        return float(level * (found[-1] if len(found) else 1 / self.size))


def any_of(pointwise: np.ndarray, components: np.ndarray | float) -> np.ndarray:
    """The chance that one or more of so many independent components score as high."""
    with np.errstate(divide="ignore"):
        return -np.expm1(components * np.log1p(-np.minimum(pointwise, 1)))


def share_of_maxima(maxima: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Westfall and Young's single-step max-T p-values, from the replicates' sorted `maxima`."""
    return (1 + len(maxima) - np.searchsorted(maxima, scores)) / (1 + len(maxima))


def critical_maximum(maxima: np.ndarray, level: float) -> float:
    """The score above which `share_of_maxima` is at most `level`."""
    allowed = int(level * (len(maxima) + 1) + 1e-9)
    return float(maxima[-allowed]) if allowed else np.inf
