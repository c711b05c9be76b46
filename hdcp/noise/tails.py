"""The tails that a series' noise may have, and its likelihood under each.

Beside Gaussian innovations there are Student's, where a run of them shares an unknown variance: single ones for
outliers and shocks, longer runs for bursts and noisy periods. And the series may be any rising function of Gaussian
noise, as a river's flow or the ice at its edge is. Gaussian fits cost little, so they choose the spectra and shapes
that are refitted.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from hdcp.kernels.weighing.binned import Binned
from hdcp.kernels.weighing.evidence import SEARCH
from hdcp.kernels.weighing.fits import NO_EVIDENCE, STEPS, STEPS_AND_LINE
from hdcp.kernels.weighing.reweighting import FLOOR, Refitted, refit
from hdcp.noise.likelihoods import Likelihoods, shares_of
from hdcp.noise.shapes import table_for
from hdcp.noise.spectra import Spectra

LAWS = np.array([(6, np.inf), (3, np.inf), (1.2, np.inf), (4, 12), (4, 4)])
"""Student's: the degrees of freedom, and the number of runs in the record. With infinitely many, each bin is one."""

TAIL_PRIOR = np.array([0.55, 0.12, 0.08, 0.04, 0.08, 0.08, 0.05])
"""Of Gaussian innovations, the `LAWS`, and a transformed series."""

GAUSSIAN, STUDENT, TRANSFORMED = 0, slice(1, -1), -1

_REFITTED = 0.2  # A spectrum is refitted if its chance is this share of the likeliest one's.
_FAR_BEHIND = 3.0  # Several shapes are not refitted if their log Bayes factor is this far below that of the best kind.
_SHOCKED, _SETTLED = 3.0, 30.0  # Log likelihood ratios: one that is strong evidence, and one beyond all doubt.
_ONE_OR_SEVERAL = np.array([0, 1 / 2, 0, 1 / 2, 0])  # The kinds that steps which fade take the place of.
_REACH = 3  # The slope of a transform at a value is taken over this many of the next ones on either side.


class Fits(NamedTuple):
    """Log likelihoods. A candidate that was not fitted has `NO_EVIDENCE`."""

    steady: np.ndarray
    """(series, spectrum, tails)"""
    changed: np.ndarray
    """(series, spectrum, tails, kind), with the kind's prior weight."""


class Fitter(NamedTuple):
    """What the fits of a question share. See `NoiseModel.fitter`."""

    spectra: Spectra
    trend: bool
    bends: int
    depth: int
    kinds: np.ndarray
    tails: np.ndarray
    profile: tuple[float, ...]
    recoveries: float

    def gaussian(self, series: Binned) -> Likelihoods:
        return Likelihoods.of(series, self.spectra, self.trend, self.depth, self.bends)

    def without_change(self, series: Binned, spectrum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(series, tails), under one spectrum for each series: the chances, and `Refitted.widening`."""
        found = self._refit(series, np.arange(len(spectrum)), spectrum, np.zeros((len(spectrum), 0, 0)))
        priors = np.broadcast_to(self.tails, (len(self.spectra.prior), len(TAIL_PRIOR)))[spectrum, :TRANSFORMED]
        with_gaussian = (0, 0), (1, 0)
        chances = shares_of(np.log(priors) + np.pad(found.steady, with_gaussian))
        return chances, np.pad(found.widening, with_gaussian, constant_values=1)

    def with_tails(self, series: Binned, found: Likelihoods, weights: np.ndarray) -> Fits:
        """`found` are the series' Gaussian fits, and `weights` the prior chances of the spectra."""
        steady = np.full((*found.steady.shape, len(TAIL_PRIOR)), NO_EVIDENCE)
        factors = np.full((*steady.shape, len(self.kinds)), NO_EVIDENCE, np.float32)
        steady[..., GAUSSIAN], factors[:, :, GAUSSIAN] = found.steady, found.factors
        odd, other = self._of_normal_scores(series, found)
        steady[odd, :, TRANSFORMED], factors[odd, :, TRANSFORMED] = other.steady, other.factors

        logs = [found.steady, found.with_change(self.kinds)] if self.depth else [found.steady]
        chances = shares_of(np.array(logs) + np.log(weights))
        is_chosen = np.any(chances >= _REFITTED * chances.max(axis=-1, keepdims=True), axis=0)
        owners, spectra = np.nonzero(is_chosen)
        proposals = found.shapes[owners, spectra] * self._are_worth_refitting(found.factors[owners, spectra])[..., None]
        refitted = self._refit(series, owners, spectra, proposals)

        # The spectra that were refitted stand for the others too.
        missed = -np.log(np.sum(chances * is_chosen, axis=-1))[:, owners, None]
        steady[owners, spectra, STUDENT] = found.steady[owners, spectra, None] + refitted.steady + missed[0]
        gains = refitted.gains.swapaxes(1, 2) + (missed[-1] - missed[0])[..., None]
        factors[owners, spectra, STUDENT] = gains - found.costs[owners, spectra, None]
        return Fits(steady, steady[..., None] + factors + np.log(self.kinds + 1e-300))

    def _of_normal_scores(self, series: Binned, found: Likelihoods) -> tuple[np.ndarray, Likelihoods]:
        """The numbers of the series whose values the transform describes better than a normal law, and their fits."""
        (scores, jacobians), filled = normal_scores(series), np.isfinite(series.excess).sum(axis=1)
        variances = np.vecdot(series.means, series.means) / np.vecdot(scores, scores)
        odd = np.flatnonzero((jacobians + filled / 2 * np.log(variances + 1e-30) > 0) & (variances > 0))
        other = self.gaussian(series.take(odd)._replace(means=scores[odd])) if len(odd) else found.take(odd)
        other.steady[:] += (jacobians * (1 - (1 + self.trend + series.terms.shape[1]) / filled))[odd, None]
        if self.depth:  # Shocks that fade are noise, but their ranks jump and then fall along a line.
            other.factors[..., [STEPS, STEPS_AND_LINE]] = NO_EVIDENCE
        return odd, other

    def add_recoveries(self, series: Binned, fits: Fits) -> None:
        """A fall with regrowth looks like a shock to slow noise. Only a shape that fits it closely tells them apart.

        So steps that fade are weighed, and added to the last kind, where heavy tails fit well and leave any doubt.
        """
        if self.depth < SEARCH or not self.recoveries:
            return
        steady = fits.steady.max(axis=1)
        has_shocks = steady[:, STUDENT].max(axis=1) > steady[:, GAUSSIAN] + _SHOCKED
        is_open = fits.changed.max(axis=(1, 2, 3)) < steady.max(axis=1) + _SETTLED
        if len(odd := np.flatnonzero(has_shocks & is_open)):
            found = Likelihoods.of(series.take(odd), self.spectra, self.trend, fades=True)
            logs = found.with_change(self.recoveries * _ONE_OR_SEVERAL)
            last = fits.changed[:, :, GAUSSIAN, STEPS_AND_LINE]
            last[odd] = np.logaddexp(last[odd], logs)

    def _are_worth_refitting(self, factors: np.ndarray) -> np.ndarray:
        factors = factors + np.log(self.kinds + 1e-300)
        is_near = factors >= factors.max(axis=-1, keepdims=True, initial=NO_EVIDENCE) - _FAR_BEHIND
        return (self.kinds > 0) & (is_near | (np.arange(len(self.kinds)) < STEPS))

    def _refit(self, series: Binned, owners: np.ndarray, spectra: np.ndarray, proposals: np.ndarray) -> Refitted:
        table = table_for(self.spectra, size := series.means.shape[1], self.trend, self.bends)
        profile = np.array(self.profile) if len(self.profile) == size else np.ones(size)
        return refit(series, table.whitened, table.levels, LAWS, profile, (owners, spectra), proposals)


def normal_scores(series: Binned) -> tuple[np.ndarray, np.ndarray]:
    """The series as the normal quantiles of their ranks; and the log of that transform's Jacobian.

    Its slopes come from the distances between the sorted values, as in Vasicek, "A test for normality based on sample
    entropy". A transform that is fitted so freely is charged the root of the number of values. And
    like the `LAWS`, it may not make the noise less than the `FLOOR`, or it could flatten a change of any size.
    """
    is_filled, places = np.isfinite(series.excess), np.arange(series.means.shape[1])
    counts, order = np.count_nonzero(is_filled, axis=1), np.argsort(np.where(is_filled, series.means, np.inf), axis=1)
    ordered, scores, logs = (
        np.take_along_axis(series.means, order, axis=1),
        np.zeros_like(series.means),
        np.empty(len(order)),
    )
    for count in np.unique(counts):
        own, quantiles = np.flatnonzero(counts == count), special.ndtri((places[:count] + 0.5) / count)
        low, high = (np.clip(places[:count] + offset, 0, count - 1) for offset in (-_REACH, _REACH))
        rises, values = quantiles[high] - quantiles[low], ordered[own, :count]
        least = FLOOR**0.5 * values.std(axis=1, keepdims=True) + np.float32(1e-20)
        slopes = np.maximum((values[:, high] - values[:, low]) / rises.astype(np.float32), least)
        # The log of a sum of k exponential distances is on average too small by log k - digamma(k).
        bias = np.sum(np.log(high - low) - special.digamma(high - low))
        logs[own] = -np.log(slopes).sum(axis=1, dtype=float) - bias - np.sqrt(count)
        scores[own[:, None], order[own, :count]] = quantiles
    return scores, logs
