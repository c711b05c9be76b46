"""From a Bayes factor to a p-value, far into the tail.

A large factor is too rare among unchanged series to be simulated. But among changed ones it is common, and each of
those, divided by its likelihood ratio, stands for a known share of the unchanged ones (importance sampling).
"""

import functools
from typing import NamedTuple

import numpy as np

from hdcp.kernels.weighing.binned import Binned
from hdcp.kernels.weighing.evidence import ONE_SHAPE
from hdcp.kernels.weighing.fits import RAMP, STEP
from hdcp.noise.likelihoods import Likelihoods, log_total
from hdcp.noise.shapes import shapes_and_priors, table_for
from hdcp.noise.spectra import Spectra

_EACH = 192  # Series for each spectrum. The p-values are then good to about a tenth of themselves.
_UNCHANGED = 1 / 4  # Their share, for the large p-values.
_MARGIN = 2  # The fewest bins in a level, as in `Bins.margins`.
# Above this log factor unchanged series are too rare to count. The bands reach past 150.
_TAIL_FROM, _TAIL_BANDS = 1.0, 9
_LAST = 700.0  # The log of the smallest p-value that double precision holds.


class _Simulated(NamedTuple):
    """Likelihoods (series, spectrum[, step or ramp]), over the density that the series were drawn from."""

    steady: np.ndarray
    changed: np.ndarray


@functools.lru_cache(24)
def _simulate(spectra: Spectra, bins: int, trend: bool, bends: int) -> _Simulated:
    rng, table, edge = np.random.default_rng(0), table_for(spectra, bins, trend, bends), np.arange(bins)
    steps, ramps = shapes_and_priors(bins, trend, spectra.favours_middle, bends)[1]
    prior = np.concatenate([steps * ((edge >= _MARGIN) & (edge <= bins - _MARGIN)), ramps])
    numbers = np.concatenate([table.first_step + edge, 2 * table.first_step + np.arange(len(ramps))])
    changed, parts = round(_EACH * (1 - _UNCHANGED)), []
    for covariance, whitened in zip(spectra.covariances(bins), table.whitened, strict=True):
        chosen = rng.choice(numbers, changed, p=prior / prior.sum())
        has_step = (chosen >= 2 * table.first_step) & (bends == 2)
        first, second = (whitened[each, :bins].astype(float) for each in (chosen, chosen - table.first_step))
        second -= first * (np.vecdot(first, second) / np.vecdot(first, first))[:, None]
        spreads = np.sqrt(1 / rng.beta(1 / 2, (bins - 3 - trend - has_step) / 2) - 1)  # The prior of `occam_factors`.
        white = rng.standard_normal((_EACH, bins))
        for shapes, sizes in ((first, spreads), (second, spreads * has_step)):
            norms = np.linalg.norm(shapes, axis=1) + 1e-30
            white[:changed] += shapes * (sizes * rng.standard_normal(changed) / norms)[:, None]
        parts.append(white @ np.linalg.cholesky(covariance).T)
    values, given = np.concatenate(parts), np.vander(np.linspace(-1, 1, bins), 1 + trend)
    values -= values @ np.linalg.pinv(given).T @ given.T
    series = Binned.whole(values / values.std(axis=1, keepdims=True), _MARGIN)
    found = Likelihoods.of(series, spectra, trend, ONE_SHAPE, bends)
    steady, with_one = found.steady, found.steady[..., None] + found.factors[..., [STEP, RAMP]]
    drawn = np.logaddexp(steady + np.log(_UNCHANGED), log_total(with_one) + np.log((1 - _UNCHANGED) / prior.sum()))
    density = log_total(drawn) + np.log(_EACH)
    return _Simulated(np.exp(steady - density[:, None]), np.exp(with_one - density[:, None, None]))


@functools.lru_cache(64)
def tail_of(
    spectra: Spectra, bins: int, trend: bool, bends: int, weights: tuple[float, ...], step: float
) -> tuple[np.ndarray, ...]:
    """Rising log Bayes factors, and the log of the chance that an unchanged Gaussian series exceeds each.

    Its spectrum is drawn by `weights`. The factor is that of one shape, which is a step with the chance `step`.
    """
    simulated = _simulate(spectra, bins, trend, bends)
    shares, changed = simulated.steady @ weights, (simulated.changed @ [step, 1 - step]) @ weights
    scores = np.log(changed + 1e-300) - np.log(shares + 1e-300)

    # In the tail, the changed series' density is smooth, and that of the unchanged ones is it over the factor.
    edges = (_TAIL_FROM + 3) * 1.6 ** np.arange(-1, _TAIL_BANDS) - 3
    heights = (np.histogram(scores, edges, weights=changed)[0] + 1 / len(scores)) / np.diff(edges)
    knots = np.append(np.arange(_TAIL_FROM, 40, 0.25), _LAST)
    density = np.interp(np.log(knots + 3), np.log(edges[:-1] + 3) + np.log(1.6) / 2, np.log(heights))
    density = np.exp(np.interp(knots[:, None] + _EXPONENTIAL, knots, density)).mean(axis=1)
    tail = np.log(density) - knots

    body = np.arange(-12, _TAIL_FROM, 0.125)
    above = np.cumsum(np.histogram(scores, np.append(body, _TAIL_FROM), weights=shares)[0][::-1])[::-1] + np.exp(
        tail[0]
    )
    return np.append(body, knots), np.minimum.accumulate(np.append(np.log(above), tail) - np.log(above[0]))


_EXPONENTIAL = -np.log((np.arange(16) + 0.5) / 16)
"""Quantiles, to integrate against exp(-x)."""
