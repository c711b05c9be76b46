"""The test for one more date.

At each date the components' squared contrasts are summed, over all and over those above each of a few thresholds, as
in Moen, Glad and Tveten's ESAC. A replicate gives the cosine coefficients random signs, the same in all components.
That keeps every spectrum and every correlation between components, whether the noise model fits or not, and destroys
only what ties a change to a date. It takes the noise to be equally strong at all times, so where it is stronger than
usual, the observed contrasts are lowered.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from hdcp.engine.merging import Arrays
from hdcp.kernels.lanes import LANES
from hdcp.kernels.signs import sum_with_signs
from hdcp.space.common.contrasts import Frame, batches
from hdcp.stats.draws import uniforms
from hdcp.stats.multiplicity import critical_maximum, share_of_maxima

_SPARSITIES = np.array([0, 1 / 3, 2 / 3, 1])  # Of n unchanged components, n ** (1 - sparsity) pass a threshold.
_EXCESS = 2.0  # The mean of what a squared normal has above a high threshold.
_LEAST_KEPT = 0.05  # A cosine that is nearly a given shape has no weight in any contrast.


def thresholds_for(components: int) -> np.ndarray:
    return special.ndtri(float(components) ** -_SPARSITIES / 2) ** 2


class Candidate(NamedTuple):
    """The best date of one search."""

    date: int
    threshold: float
    """The one that shows it best."""
    pvalue: float
    evidence: np.ndarray
    """For each date; NaN where none was sought."""
    critical_value: float


@dataclass(frozen=True, eq=False)
class Search:
    frame: Frame
    is_open: np.ndarray
    """For each date."""
    thresholds: np.ndarray
    bursts: np.ndarray
    """For each date, the factor by which the field's noise is stronger than usual, or 1."""
    n_resamples: int
    seed: int

    def add_up(self, cells: Arrays) -> Arrays:
        """A block's sums: `observed` is (threshold, date), and `replicates` has the replicate before these."""
        shapes, signs = self.frame.shapes, _signs(self.seed, self.n_resamples, self.frame.size)
        observed = np.zeros((len(self.thresholds), self.frame.size))
        replicates, thresholds = np.zeros((len(signs), *observed.shape, LANES)), self.thresholds.astype(np.float32)
        for innovations, spectra, dof, (squares, variances) in _examine(cells, self.frame):
            squares /= np.maximum(variances, self.bursts)
            observed += np.maximum(squares - self.thresholds[:, None, None], 0).sum(axis=1)
            # Gaps and the given shapes have taken variance from the coefficients, but not from the contrasts.
            kept = shapes.kept[spectra]
            kept = np.maximum(kept, _LEAST_KEPT) * (np.maximum(dof, 1) / kept.sum(axis=1))[:, None]
            coefficients = (fft.dct(innovations, norm="ortho") / np.sqrt(kept)).astype(np.float32)
            replicates += sum_with_signs(coefficients, spectra, shapes.step_cosines, signs, thresholds)
        by_replicate = np.moveaxis(replicates, -1, 1).reshape(-1, *observed.shape)
        return {"observed": observed, "replicates": by_replicate[: self.n_resamples]}

    def conclude(self, sums: Arrays, alpha: float) -> Candidate:
        """Each replicate is measured against the others, as the observed sums are against all."""
        observed, replicates = sums["observed"][:, self.is_open], sums["replicates"][..., self.is_open]
        first, second, count = replicates.sum(axis=0), np.square(replicates).sum(axis=0), self.n_resamples
        others = _surprise(replicates, first - replicates, second - replicates**2, count - 1)
        scores, maxima = _surprise(observed, first, second, count), np.sort(others.max(axis=(1, 2)))
        threshold, place = np.unravel_index(scores.argmax(), scores.shape)
        evidence = np.full(self.frame.size, np.nan)
        evidence[self.is_open] = scores.max(axis=0)
        date, pvalue = int(np.flatnonzero(self.is_open)[place]), float(share_of_maxima(maxima, scores.max()))
        return Candidate(date, float(self.thresholds[threshold]), pvalue, evidence, critical_maximum(maxima, alpha))


def bursts_in(sample: Arrays, frame: Frame) -> np.ndarray:
    """One component shows its variance at a date only roughly. The mean of many shows what they share."""
    parts = [variances[dof > 0] for _, _, dof, (_, variances) in _examine(sample, frame)]
    variances = np.concatenate(parts)
    return np.maximum(variances.sum(axis=0) / max(len(variances), 1), 1)


def _examine(cells: Arrays, frame: Frame) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, tuple[np.ndarray, ...]]]:
    """A series takes the spectrum that fits it best *without* a change. The signs would not alter that choice."""
    for batch in batches(cells):
        white = frame.whiten(batch)
        spectra = white.log_chances.argmax(axis=0)
        innovations = white.innovations[spectra, np.arange(len(spectra))]
        yield innovations, spectra, white.dof, frame.contrasts(innovations, batch.present, spectra)


def _surprise(sums: np.ndarray, first: np.ndarray, second: np.ndarray, count: int) -> np.ndarray:
    """One scale for all thresholds and dates: the deviance under a gamma law, from the moments of `count` replicates.

    One made-up exceedance is added to them, since a high threshold may have had none.
    """
    count = max(count, 1)
    variance = (np.maximum(second - first**2 / count, 0) + 2 * _EXCESS**2) / count
    mean = (np.maximum(first, 0) + _EXCESS) / count
    ratio = np.maximum(sums / mean, 1)
    return 2 * mean**2 / variance * (ratio - 1 - np.log(ratio))


@functools.lru_cache(4)
def _signs(seed: int, n_resamples: int, size: int) -> np.ndarray:
    draws = uniforms(seed, "cosine signs", range(n_resamples + -n_resamples % LANES), size)
    return np.ascontiguousarray(np.where(draws < 0.5, -1, 1).reshape(-1, LANES, size).mT, np.float32)
