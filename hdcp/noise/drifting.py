"""The noise of series whose mean is expected to move, as when the question is by how much it has.

Each series is taken to hold one of the changes that `likelihoods.py` weighs. Allowing for none as well would count a
large chance excursion as a sign of slow noise, and so count it twice against a finding.
"""

import functools
from typing import NamedTuple

import numpy as np

from hdcp.kernels.simd.lanes import LANES
from hdcp.kernels.weighing.binned import Binned
from hdcp.noise.bins import MOST_BINS, Bins
from hdcp.noise.likelihoods import ANY_CHANGE, Likelihoods, log_total
from hdcp.noise.moments import Innovations, NoiseWithMoments, learn_with_moments
from hdcp.noise.shapes import shapes_and_priors, table_for
from hdcp.noise.spectra import Spectra

_RIDGE = 1e-10  # Keeps a fit solvable if it has unused or equal shapes.


class Separated(NamedTuple):
    """Each series' mean and its noise, in the units of its binned means."""

    means: np.ndarray
    """(series, bin): the best fits of all kinds of change, averaged by their chances."""
    chances: np.ndarray
    variances: np.ndarray
    """(series, spectrum): the chance of each, and the variance of a bin under it."""
    long_run: np.ndarray
    """The long-run variance, for one bin."""
    size: np.ndarray
    skewness: np.ndarray
    kurtosis: np.ndarray
    """Of the innovations."""
    steady: np.ndarray
    steady_variances: np.ndarray
    """(series, spectrum), without any change: the log likelihood over that of all changes, and a bin's variance."""

    def residuals(self, bins: Bins) -> Bins:
        return bins._replace(means=((bins.means - self.means) * (bins.counts > 0)).astype(np.float32))


def separate(bins: Bins, spectra: Spectra, weights: np.ndarray) -> Separated:
    """`weights` is (series, spectrum): the prior chances."""

    def of_one_size(series: Binned, members: np.ndarray) -> Separated:
        found, size = Likelihoods.of(series, spectra, False), series.means.shape[1]
        chances = found.posterior(weights[members], ANY_CHANGE)[1]
        means, each = np.zeros((len(members), MOST_BINS)), np.arange(len(members))
        for kind, own in enumerate(chances.transpose(2, 0, 1)):
            fit = _fit_shapes(series.means, bins.counts[members, :size], found.shapes[each, own.argmax(axis=1), kind])
            means[:, :size] += own.sum(axis=1, keepdims=True) * fit
        by_spectrum, variances = chances.sum(axis=2), np.einsum("sck,sck->sc", chances, found.variances)
        long_run = variances @ table_for(spectra, size, False).long_run
        tails = Innovations.around(series, spectra, False, *found.likeliest(chances))
        steady = found.steady - log_total(found.with_change(ANY_CHANGE))[:, None], found.steady_variances
        return Separated(means, by_spectrum, variances / (by_spectrum + 1e-300), long_run, *tails[:3], *steady)

    return bins.by_size(of_one_size)


def learn_beside_drift(sample: Bins, spectra: Spectra) -> NoiseWithMoments:
    """`learn`, after each series has lost the mean drift of the others.

    A drift that all series share would else be evidence of slow noise, as many times over as there are series.
    """
    usual = np.flatnonzero(sample.sizes == sample.sizes.max())
    drifts = separate(sample.take(usual), spectra, np.tile(spectra.prior, (len(usual), 1))).means
    means = sample.means.copy()
    means[usual] -= (drifts.sum(axis=0) - drifts) / max(len(usual) - 1, 1) * (sample.counts[usual] > 0)
    return learn_with_moments(sample._replace(means=means), spectra, False)


def _fit_shapes(means: np.ndarray, counts: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """The least-squares fit of a level and of each series' `shapes`, as `weigh` numbers them."""
    used = int(np.count_nonzero(shapes.any(axis=0)))
    design = _curves(means.shape[1])[np.pad(shapes[:, :used], ((0, 0), (1, 0)), constant_values=-1)]
    weighted = design * counts[:, None]
    gram = weighted @ design.transpose(0, 2, 1) + _RIDGE * np.eye(used + 1)
    return (np.linalg.solve(gram, weighted @ means[..., None]).transpose(0, 2, 1) @ design)[:, 0]


@functools.lru_cache(16)
def _curves(size: int) -> np.ndarray:
    """(shape, bin). The spikes are zero, since 0 stands for no shape. The last one is the level."""
    (steps, ramps), spare = shapes_and_priors(size, False)[0], -size % LANES
    return np.vstack([np.zeros((size + spare, size)), steps.T, np.zeros((spare, size)), ramps.T / size, np.ones(size)])
