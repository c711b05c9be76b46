"""From the history's forecast errors to the law that each window of later ones has if nothing changes."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import signal

from hdcp.monitor.model.least_squares import Regression
from hdcp.monitor.model.whitening import mean_of
from hdcp.monitor.scan.forecast_errors import Errors
from hdcp.noise import dependence
from hdcp.noise.bins import Binning, Bins, join
from hdcp.noise.likelihoods import Likelihoods, log_total
from hdcp.noise.model import fit_weights, usual
from hdcp.noise.moments import NoiseWithMoments, burstiness_of
from hdcp.noise.shapes import table_for
from hdcp.noise.spectra import Spectra
from hdcp.noise.windows import Ladder, Mixture, Shape, candidate_shapes
from hdcp.panel.screening import screen
from hdcp.panel.tiles import tiles

SPECTRA = Spectra()

_BURST = 20  # The steps that a burst of variance lasts in GARCH(0.15, 0.8) noise. Longer windows average over several.
_MOST_BURSTS = 0.25  # Such noise has 0.2 once it is softened. A higher figure comes from ties, and would blind a cell.
_BURSTS_BIAS, _BURSTS_ERROR = 4.0, 3.6  # Simulated: `burstiness_of` n white values is -4 / n ± 3.6 / sqrt(n).


class Reduced(NamedTuple):
    """What is needed of the history's errors."""

    bins: Bins
    squares: np.ndarray
    """(series, window): the mean square."""
    bursts: np.ndarray
    """(series, window): a third of the excess kurtosis. That is the relative variance of a variance that varies."""
    sums: np.ndarray
    """(series, sum): at the last value."""
    variance: np.ndarray
    """Of a single error."""

    @property
    def counts(self) -> np.ndarray:
        return self.bins.counts.sum(axis=1)


class Laws(NamedTuple):
    """For each series."""

    windows: Mixture
    drift: np.ndarray
    """The variance of a drifting term's error at unit leverage, over that of the longest window."""
    long_run: np.ndarray
    """The long-run variance of the errors."""


@dataclass(frozen=True)
class WindowLaws:
    regression: Regression
    times: np.ndarray
    """Those of the history, in steps."""
    ladder: Ladder

    def reduce(self, soft: np.ndarray) -> Reduced:
        design, positions = self.regression.design, self.regression.lag_positions
        binning = Binning.of(positions - positions[0], round(design.cycle.period) if design.cycle.harmonics else None)
        parts, squares, bursts, last = [], [], [], []
        for tile in tiles(soft, screen(soft, 2), self.times):
            bins, lanes = binning.reduce(tile, design.trend), np.arange(tile.width)
            parts.append(bins._replace(scales=bins.scales * tile.scale[lanes]))
            values, counts = tile.values[:, lanes] * tile.scale[lanes], tile.lengths[0, lanes].astype(np.int64)
            sums = np.dstack([signal.lfilter([1], [1, -decay], values, axis=0) for decay in self.ladder.decays])
            each = np.square(sums @ self.ladder.contrasts.T)
            squares.append(each.sum(axis=0) / counts[:, None])
            bursts.append(np.square(each).sum(axis=0) / counts[:, None] / np.maximum(squares[-1] ** 2, 1e-30) / 3 - 1)
            last.append(sums[counts - 1, lanes])
        return Reduced(
            join(parts), np.concatenate(squares), np.concatenate(bursts), np.concatenate(last), mean_of(soft**2)
        )

    def learn(self, sample: Reduced, independent: float) -> NoiseWithMoments:
        """Unlike `noise.model.learn`, this allows for no change: a history that wanders will wander on."""
        bins = sample.bins
        independent = min(independent, dependence.independent_series(dependence.directions(bins, bins.sizes.max())))
        weights = fit_weights(self._likelihoods(bins).steady, SPECTRA.prior, independent)
        bursts = burstiness_of(bins) + _BURSTS_BIAS / sample.counts
        error = max(bursts.std(), _BURSTS_ERROR / np.sqrt(np.median(sample.counts))) / np.sqrt(independent)
        burstiness = float(max(usual(bursts) - 2 * error, 0))
        return NoiseWithMoments(SPECTRA, self.regression.design.trend, tuple(weights), burstiness=burstiness)

    def usual_bursts(self, sample: Reduced, independent: float) -> np.ndarray:
        """For each window, the `Reduced.bursts` that a panel surely has.

        Softening makes single errors Gaussian. Their sums still have heavy tails if outliers come in spells. The
        history holds too few long windows to show theirs. But the kurtosis of a sum falls no faster than 1 over its
        length.
        """
        errors = np.median(self._bursts_errors(sample), axis=0) / np.sqrt(independent)
        found, lengths = np.maximum([usual(each) for each in sample.bursts.T] - 2 * errors, 0), self.ladder.lengths
        return np.maximum.accumulate(found * lengths) / lengths

    def usual_ratios(self, sample: Reduced, independent: float) -> np.ndarray:
        """For each window, the variance that a panel's series surely have, over that of a single error.

        No spectrum may assume less. None of them fits what one step of whitening leaves of AR(2) noise, and by chance
        some series then choose one with far too little variance in the longer windows.
        """
        squared = self.ladder.decays**2
        errors = np.sqrt(np.pi / np.median(sample.counts) * (1 + squared) / (1 - squared) / independent)
        return np.median(sample.squares / sample.variance[:, None], axis=0) * np.exp(-2 * errors)

    def _bursts_errors(self, past: Reduced) -> np.ndarray:
        """(series, window). The kurtosis of n Gaussian values has the variance 24 / n times the sum of rho**4."""
        fourth = self.ladder.decays**4
        return np.sqrt(24 / past.counts[:, None] * (1 + fourth) / (1 - fourth)) / 3

    def of(
        self,
        errors: Errors,
        past: Reduced,
        noise: NoiseWithMoments,
        bursts: np.ndarray | float,
        floors: np.ndarray | float,
        score: float,
    ) -> Laws:
        """The laws are meant for windows as rare as `score`. `bursts` and `floors` are the panel's."""
        bins, found = past.bins, self._likelihoods(past.bins)
        logs = found.steady + np.log(noise.weights)
        chances, of_bin = np.exp(logs - log_total(logs)[:, None]), found.steady_variances * bins.scales[:, None] ** 2
        shape, of_drift, long_run = self._candidates(bins)
        variances = shape.variances * of_bin[:, :, None]
        drift = np.sum(chances * of_bin * of_drift, axis=1) / np.sum(chances * variances[:, :, -1], axis=1)

        # Bins tell nothing of a shorter window, but the history then holds so many of them that it can be measured.
        is_short = (np.array(self.ladder.lengths) <= bins.usual_count[:, None]) & (bins.usual_count[:, None] > 1.5)
        variances = np.where(is_short[:, None], past.squares[:, None], variances)
        variances = np.maximum(variances, floors * past.variance[:, None, None])
        factors = self._cycle_error * (1 + score * self._memory_error(errors, chances, variances))
        variances *= (factors * errors.softening.widening[:, None])[:, None]
        dof = self._dof(past, is_short, noise.burstiness, bursts)[:, None].astype(np.float32)
        windows = Mixture(chances.astype(np.float32), shape._replace(variances=variances.astype(np.float32)), dof)
        return Laws(windows, drift * past.counts, np.sum(chances * of_bin * long_run, axis=1))

    def _likelihoods(self, bins: Bins) -> Likelihoods:
        return bins.by_size(lambda series, _: Likelihoods.of(series, SPECTRA, self.regression.design.trend, False))

    def _candidates(self, bins: Bins) -> tuple[Shape, np.ndarray, np.ndarray]:
        """(series, spectrum, ...): both results of `candidate_shapes`, and the long-run variance."""
        trend, widths = self.regression.design.trend, np.round(bins.usual_count, 1)
        of_drift, long_run = np.empty((2, len(widths), len(SPECTRA.prior)))
        shape = np.empty((len(Shape._fields), *long_run.shape, len(self.ladder.lengths)), np.float32)
        for size, width in set(zip(bins.sizes.tolist(), widths.tolist(), strict=True)):
            members = (bins.sizes == size) & (widths == width)
            own, of_drift[members] = candidate_shapes(self.ladder, SPECTRA, size, width, trend)
            shape[:, members], long_run[members] = (
                np.stack(own)[:, None],
                table_for(SPECTRA, size, trend).long_run * width,
            )
        return Shape(*shape), of_drift, long_run

    def _memory_error(self, errors: Errors, chances: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """(series, window): the variance of the log of a window's size that comes from an error in the memory.

        As far as the likely spectra disagree about the window, it is allowed for already.
        """
        decays, logs = self.ladder.decays, np.log(variances) / 2
        logs -= np.einsum("sc,sck->sk", chances, logs)[:, None]
        whole = errors.memory_variance[:, None] * (decays / (1 - decays * errors.memory[:, None])) ** 2
        return np.maximum(whole - np.einsum("sc,sck->sk", chances, logs**2), 0)

    @cached_property
    def _cycle_error(self) -> np.ndarray:
        """A factor on each window's variance, since the error of a slow harmonic is alike in all of its values.

        It is missing from the history's windows, and comes on top in later ones. What it does to a single value is
        allowed for already.
        """
        cycle, ladder = self.regression.design.cycle, self.ladder
        waves = np.exp(2j * np.pi * np.arange(1, cycle.harmonics + 1) / cycle.period)
        gains = np.abs(ladder.contrasts @ (1 / (1 - np.outer(ladder.decays, waves)))) ** 2
        shares = 2 * np.sum(gains / ladder.white.variances[:, None] - 1, axis=1) / (np.ptp(self.times) + 1)
        shares = np.clip(shares, 0, 0.5)
        return (1 + shares) / (1 - shares)

    def _dof(self, past: Reduced, is_short: np.ndarray, burstiness: float, of_panel: np.ndarray | float) -> np.ndarray:
        """(series, window). In bursts the variance within a window is uncertain too, as with 2 / burstiness of them."""
        design, decays, counts = self.regression.design, self.ladder.decays, past.counts
        free = np.maximum(counts - design.exogenous - len(design.lags), counts / 3)[:, None]
        of_bins = np.minimum(past.bins.filled[:, None] - 1 - design.trend, free)
        dof = np.where(is_short, free * (1 - decays**2) / (1 + decays**2), of_bins)
        bursts = np.clip(burstiness_of(past.bins) - 3 * _BURSTS_ERROR / np.sqrt(counts), burstiness, _MOST_BURSTS)
        of_windows = np.minimum(np.maximum(past.bursts - 3 * self._bursts_errors(past), of_panel), _MOST_BURSTS)
        return 1 / (1 / dof + np.maximum(bursts[:, None] * np.minimum(_BURST * (1 - decays), 1), of_windows) / 2)
