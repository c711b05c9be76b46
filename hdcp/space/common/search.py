"""The test for one more date.

At each date the components' squared contrasts are summed: over all, over those above each of a few thresholds as in
Moen, Glad and Tveten's ESAC, and after decorrelation. Each of these sums has its peak ranked among the replicates'.

A replicate gives the cosine coefficients random signs, the same in all components. That keeps every spectrum and every
correlation between components, whether the noise model fits or not, and destroys only what ties a change to a date.
It takes the noise to be equally strong at all times. So where it is stronger than usual, the observed sums are lowered.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special, stats

from hdcp.engine.merging import Arrays, added
from hdcp.kernels.resampling.signs import sum_with_signs
from hdcp.kernels.simd.lanes import LANES
from hdcp.space.common.contrasts import Contrasts, Frame, batches
from hdcp.space.common.decorrelation import Decorrelated
from hdcp.space.common.single import strongest_steps
from hdcp.stats.draws import uniforms
from hdcp.stats.multiplicity import any_of

POOLED_SHARE = 0.8
"""The sums' share of the level in a large panel; the rest is for single components. By Bonferroni's rule any split
holds the level. This one favours the sums, since a single component's p-value falls fast as its step grows."""

# Of n unchanged components, n ** (1 - sparsity) pass a threshold: ESAC's geometric ladder, cut down to four rungs.
_SPARSITIES = np.array([0, 1 / 3, 2 / 3, 1])
_LEAST_KEPT = 0.05  # Only guards a division: a cosine that is nearly a given shape has no weight in any contrast.
# Near an end a contrast rests on a few maps, and the signs imitate those least well. So a date counts less there: by
# this power of the weight that a plain CUSUM gives it. At 0 all dates would count alike, and at 1 as in a CUSUM.
_TOWARDS_THE_MIDDLE = 1 / 2
# The coefficients of a finite record are not quite independent. That lifts the observed sums by up to 3%, which would
# pass for a change among tens of thousands of components: see the large fields in benchmarks/space_level.py.
_BIAS = 0.04
_STRETCH = 1 / 4  # Of the record. A choice, checked on the field `noisier_slow_start` of the same study.


class Candidate(NamedTuple):
    """The best date of one search."""

    date: int
    threshold: float
    """The one that shows it best."""
    pvalue: float
    """For any date."""
    date_pvalue: float
    """For this one. The sums have the first say, even if a single component shows another date more clearly."""
    pooled_pvalue: float
    """Without the help of the strongest single component."""
    evidence: np.ndarray
    """For each date: 0 is usual, and chance lifts one sum to 1 at the level of the test. NaN where none was sought."""


class Survey(NamedTuple):
    """What a first look at some components gives."""

    sums: Arrays
    strongest: np.ndarray
    """For each date, the highest score of a single component."""

    @property
    def variances(self) -> np.ndarray:
        """For each date, the factor by which the field's noise is stronger than usual, or 1."""
        return np.maximum(self.sums["variances"] / max(self.sums["count"], 1), 1)

    @classmethod
    def merge(cls, parts: Sequence["Survey"]) -> "Survey":
        return cls(added([part.sums for part in parts]), np.max([part.strongest for part in parts], axis=0))


@dataclass(frozen=True, eq=False)
class Search:
    frame: Frame
    is_open: np.ndarray
    """For each date."""
    components: int
    n_resamples: int
    seed: int
    alpha: float

    @property
    def thresholds(self) -> np.ndarray:
        return special.ndtri(float(self.components) ** -_SPARSITIES / 2) ** 2

    @property
    def slack(self) -> float:
        """The observed squares are divided by this: it adds the bias, in quadrature, to their mean's standard error."""
        error = np.sqrt(2 / self.components)
        return float(1 + np.hypot(error, _BIAS) - error)

    def survey(self, cells: Arrays) -> Survey:
        size = self.frame.size
        sums = {"products": np.zeros((size, size)), "variances": np.zeros(size), "count": np.zeros(())}
        for innovations, _, dof, contrasts in _examine(cells, self.frame):
            sums["products"] += innovations.T.astype(float) @ innovations
            sums["variances"] += contrasts.variances.sum(axis=0)
            sums["count"] += np.count_nonzero(dof)
        return Survey(sums, strongest_steps(cells, self.frame))

    def add_up(self, cells: Arrays, survey: Survey) -> Arrays:
        """A block's sums: `observed` is (threshold, date), and `replicates` has the replicate before these."""
        shapes, signs, thresholds = (
            self.frame.shapes,
            _signs(self.seed, self.n_resamples, self.frame.size),
            self.thresholds,
        )
        observed = np.zeros((len(thresholds), self.frame.size))
        replicates = np.zeros((len(signs), *observed.shape, LANES))
        shared = survey.variances
        for innovations, spectra, dof, contrasts in _examine(cells, self.frame):
            contrasts = contrasts._replace(squares=contrasts.squares / shared / self.slack)
            observed[0] += contrasts.squares.sum(axis=0)  # A plain sum does not depend on the tails.
            tempered = contrasts.for_tails(self.frame.noise, shared)
            observed[1:] += np.maximum(tempered - thresholds[1:, None, None], 0).sum(axis=1)
            coefficients = fft.dct(innovations, norm="ortho") * _restoring(shapes.kept[spectra], dof[:, None])
            arguments = coefficients.astype(np.float32), spectra, shapes.step_cosines, signs
            replicates += sum_with_signs(*arguments, thresholds.astype(np.float32))
        by_replicate = np.moveaxis(replicates, -1, 1).reshape(-1, *observed.shape)
        return {"observed": observed, "replicates": by_replicate[: self.n_resamples]}

    def conclude(self, survey: Survey, sums: Arrays) -> Candidate:
        """The ranks are joined by their harmonic mean: the best one counts most, and the others break its ties."""
        curves = self._curves(survey, sums)[..., self.is_open]
        peaks = curves.max(axis=2)
        ranks = stats.rankdata(-peaks, "max", axis=0)
        joined = np.sum(1 / ranks, axis=1)
        share = POOLED_SHARE * (1 - 1 / self.components)  # One component has nothing to pool.
        pooled = np.mean(joined >= joined[0] - 1e-12) / share if share else np.inf

        reach = np.maximum(np.quantile(peaks[1:], 1 - self.alpha, axis=0), 1e-9)
        heights = curves[0] / reach[:, None]
        order = np.lexsort((-heights.max(axis=1), ranks[0]))
        evidence = np.full(self.frame.size, np.nan)
        evidence[self.is_open] = heights.max(axis=0)

        score, date = self._strongest(survey)
        single = float(any_of(np.exp(-np.float64(score) / 2), self.components)) / (1 - share)
        threshold, own = self.thresholds[-1], single
        if pooled <= max(single, self.alpha):
            date = int(np.flatnonzero(self.is_open)[heights[order[0]].argmax()])
            threshold = self.thresholds[order[order < len(self.thresholds)][0]]
            own = pooled
        overall, own, pooled = np.minimum([min(pooled, single), own, pooled], 1).tolist()
        return Candidate(date, float(threshold), overall, own, pooled, evidence)

    def _strongest(self, survey: Survey) -> tuple[float, int]:
        """The best score of a single component, and its date.

        One series hardly shows that its noise was stronger for a while, but the other components do. Under slow noise
        a date's own variance rests on two or three maps, so that of the stretch around it counts too.
        """
        around = ndimage.uniform_filter1d(survey.variances, math.ceil(_STRETCH * self.frame.size) | 1)
        of_the_others = 1 + (np.maximum(survey.variances, around) - 1) * (1 - 1 / self.components)
        scores = np.where(self.is_open, survey.strongest / of_the_others, -1)
        return float(scores.max()), int(scores.argmax())

    def _curves(self, survey: Survey, sums: Arrays) -> np.ndarray:
        """(observed and then replicate, sum, date): how far each sum is above its usual height."""
        field = Decorrelated(survey.sums["products"], float(survey.sums["count"]), self.frame)
        plain = np.concatenate([sums["observed"][None], sums["replicates"]])
        curves = np.concatenate([plain, self._decorrelated(field)[:, None]], axis=1)
        curves -= curves[1:, :, self.is_open].mean(axis=(0, 2))[:, None]
        curves[0, :-1] /= np.maximum(np.sqrt(field.dispersions()) / survey.variances, 1)
        shares = np.arange(self.frame.size) / self.frame.size
        return curves * (4 * shares * (1 - shares)) ** _TOWARDS_THE_MIDDLE

    def _decorrelated(self, field: Decorrelated) -> np.ndarray:
        size = self.frame.size
        dof = size - self.frame.shapes.given.shape[1]
        observed = field.shares / (field.shares + self.slack * (1 - field.shares)) / np.maximum(field.variances(dof), 1)
        steps = fft.dct(field.steps, norm="ortho") * _restoring(self.frame.noise.weights @ self.frame.shapes.kept, dof)
        hat, signs = fft.dctn(field.hat, norm="ortho"), _signs(self.seed, self.n_resamples, size).mT.reshape(-1, size)
        replicates = [np.sum((signed := signs * step) @ hat * signed, axis=1) for step in steps]
        return np.vstack([observed, np.transpose(replicates)[: self.n_resamples]])


def _examine(cells: Arrays, frame: Frame) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, Contrasts]]:
    """A series takes the spectrum that fits it best *without* a change, a choice that the signs would not alter."""
    for batch in batches(cells):
        white = frame.whiten(batch)
        spectra = white.log_chances.argmax(axis=0)
        innovations = white.innovations[spectra, np.arange(len(spectra))]
        yield innovations, spectra, white.dof, frame.contrasts(innovations, batch.present, spectra)


def _restoring(kept: np.ndarray, dof: np.ndarray | int) -> np.ndarray:
    """Factors for the cosines. Gaps and the given shapes have taken variance from them, but not from the contrasts."""
    return np.sqrt(kept.sum(axis=-1, keepdims=True) / np.maximum(dof, 1) / np.maximum(kept, _LEAST_KEPT))


@functools.lru_cache(4)
def _signs(seed: int, n_resamples: int, size: int) -> np.ndarray:
    """(group, cosine, lane)"""
    draws = uniforms(seed, "cosine signs", range(n_resamples + -n_resamples % LANES), size)
    return np.ascontiguousarray(np.where(draws < 0.5, -1, 1).reshape(-1, LANES, size).mT, np.float32)
