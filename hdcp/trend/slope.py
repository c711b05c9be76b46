"""The test of a trend.

Under one spectrum, the error of the generalised least-squares slope follows Student's law. The residuals, which no
trend affects, tell how likely each spectrum is. So the slope's law is a mixture of Student's, which gives both the
p-value and the interval.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from hdcp.engine.merging import Arrays
from hdcp.kernels.fitting.theil_sen import fit_theil_sen
from hdcp.kernels.weighing.binned import Binned
from hdcp.kernels.weighing.contrasts import fit_lines
from hdcp.kernels.weighing.fits import MOST_SHAPES
from hdcp.kernels.weighing.student import chances_below_zero, lower_quantiles
from hdcp.noise import dependence
from hdcp.noise.bins import Bins
from hdcp.noise.likelihoods import log_total
from hdcp.noise.model import NoiseModel, fit_weights
from hdcp.noise.own_spectra import own_weights
from hdcp.noise.preparation import Series
from hdcp.noise.shapes import table_for
from hdcp.noise.tails import Innovations, discount
from hdcp.trend.fitting import Lines, summarise
from hdcp.trend.procedure import OWN_SHARE, Procedure
from hdcp.trend.shapes import in_rows, shapes_for

# A line takes up each series' slowest swing, so the residuals say less about slow noise than their number suggests.
# Set on the control runs of benchmarks/trend_level.py, where full worth gave more false alarms.
_WORTH_OF_RESIDUALS = 1 / 3
_RESOLUTION = 4 * np.finfo(np.float32).eps  # Of a tile. An exact line is taken to have noise of this size.
_TILES = 8  # Tested together, so that NumPy's calls cost little beside their work.
_ROUNDS = 8  # Each at least halves the error in undoing the `discount`, which leaves under 0.4% of it.


class _Fits(NamedTuple):
    """(series, spectrum), in the units of the standardised bins."""

    slopes: np.ndarray
    errors: np.ndarray
    log_likelihoods: np.ndarray


@dataclass(frozen=True)
class LeastSquares(Procedure):
    """Reports the least-squares slope."""

    axes: ClassVar[int] = 1
    figures: ClassVar[tuple[str, ...]] = ("slope", "slope_low", "slope_high", "total_change")

    def learn(self, sample: np.ndarray) -> NoiseModel:
        found = summarise(self.prepare(sample)[1], self.model)
        if found is None:
            return NoiseModel.unlearnt(self.spectra, True)
        bins = found.residuals
        worth = _WORTH_OF_RESIDUALS * dependence.independent_series(dependence.directions(bins, bins.sizes.max()))
        likelihoods = self._fit(bins, found.lines).log_likelihoods
        weights = fit_weights(likelihoods, self.spectra.prior, worth, self.spectra.prior_series)
        return NoiseModel(self.spectra, True, tuple(weights))

    def examine(self, all_series: Iterator[Series], noise: NoiseModel, learnt: np.ndarray | None) -> Iterator[Arrays]:
        while (found := summarise(itertools.islice(all_series, _TILES), self.model)) is not None:
            weights = own_weights(learnt, found.columns, found.residuals, self.model.binning, noise.weights)
            yield self._test(found, noise, weights)

    def _test(self, found: Lines, noise: NoiseModel, weights: np.ndarray) -> Arrays:
        bins, lines, slopes = found.residuals, found.lines, found.slopes
        fits, ratios = self._fit(bins, lines), (bins.scales / lines.scales)[:, None]
        logs = fits.log_likelihoods + np.log(weights)
        chances, centres = np.exp(logs - log_total(logs)[:, None]), found.multiples[:, None] + fits.slopes * ratios
        errors = np.maximum(fits.errors * ratios / np.sqrt(found.retained[:, None]), _RESOLUTION)
        dof, tails = bins.filled - 2.0, self._tails(bins, lines, chances.argmax(axis=1))

        wrong_sign = chances_below_zero(chances, centres * np.sign(slopes)[:, None], errors, dof)
        scores = discount(-2 * np.log(np.minimum(2 * wrong_sign, 1)), tails, 0, 0)
        scores, patterns = self.second_look(found.whole, replace(noise, trend=False), weights, scores, found.explained)
        scores = np.minimum(scores, found.highest_scores)

        outside = self._chances_outside(tails)
        low, high = (
            side * found.units * lower_quantiles(chances, side * centres, errors, dof, outside, special.ndtri(outside))
            for side in (1, -1)
        )
        held = np.where(scores >= -2 * np.log(self.alpha), slopes, 0)  # No interval excludes 0 against the p-value.
        return {
            "score": scores,
            "slope": slopes,
            "slope_low": np.minimum.reduce([low, slopes, held]),
            "slope_high": np.maximum.reduce([high, slopes, held]),
            "total_change": slopes * found.spans,
            "pattern": patterns,
            "persistence": found.persistence,
        }

    def _fit(self, bins: Bins, lines: Bins) -> _Fits:
        def fit(binned: Binned, members: np.ndarray) -> _Fits:
            size, dof = binned.means.shape[1], bins.filled[members, None] - 2
            vectors = in_rows(binned.means), in_rows(lines.means[members, :size])
            slopes, norms, squares, volumes = fit_lines(*vectors, binned.excess, shapes_for(self.spectra, size, 0))
            return _Fits(slopes, np.sqrt(squares / dof / norms), -(volumes + dof * np.log(squares)) / 2)

        return bins.by_size(fit)

    def _tails(self, bins: Bins, lines: Bins, spectrum: np.ndarray) -> Innovations:
        """For a rise or a fall, whichever the skewness favours. Adding the line gives its fit a size to weigh by."""

        def describe(binned: Binned, members: np.ndarray) -> Innovations:
            shapes = np.zeros((len(members), MOST_SHAPES), np.int16)
            shapes[:, 0] = 2 * table_for(self.spectra, binned.means.shape[1], False).first_step
            return Innovations.around(binned, self.spectra, False, spectrum[members], shapes)

        found = bins._replace(means=bins.means + lines.means).by_size(describe)
        return found._replace(skewness=np.abs(found.skewness), cubes=np.abs(found.cubes))

    def _chances_outside(self, tails: Innovations) -> np.ndarray:
        """Beyond each end of the interval, under Gaussian noise: the level before the `discount`."""
        wanted = -2 * np.log(OWN_SHARE * self.alpha)
        scores = np.full(len(tails.cubes), wanted)
        for _ in range(_ROUNDS):
            scores *= wanted / discount(scores, tails, 0, 0)
        return np.exp(-np.minimum(scores, 200) / 2) / 2


@dataclass(frozen=True)
class TheilSen(LeastSquares):
    """Reports the median of the slopes between all pairs, and tests the series with its outliers cut off."""

    def prepare(self, block: np.ndarray) -> tuple[np.ndarray, Iterator[Series]]:
        status, series = super().prepare(block)
        return status, map(self._tamed, series)

    def _tamed(self, series: Series) -> Series:
        tile, span = series.tested, self.model.times[-1]
        slopes, values = fit_theil_sen(tile.values, tile.lengths, tile.steps, self.model.times / span, tile.width)
        return series._replace(
            tested=tile._replace(values=values), robust_slopes=slopes * tile.scale[: tile.width] / span
        )
