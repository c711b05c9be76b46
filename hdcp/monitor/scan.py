"""The default calibration: a bound for each window of each component, averaged over the spectra of its errors."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import signal

from hdcp.engine.blocks import Blocks
from hdcp.engine.graph import Lazy, Parts, lazy
from hdcp.engine.merging import Arrays
from hdcp.kernels import monitor_scan as kernel
from hdcp.kernels.monitor_detector import PRECISION
from hdcp.monitor.calibration import Calibration, Scaling, count_tested
from hdcp.monitor.errors import Errors, Forecaster, Habits
from hdcp.monitor.least_squares import Fit
from hdcp.monitor.robust import robust_fit
from hdcp.noise import dependence
from hdcp.noise.bins import Binning, Bins, join
from hdcp.noise.likelihoods import Likelihoods, log_total
from hdcp.noise.model import SAMPLE, fit_weights, usual
from hdcp.noise.shapes import table_for
from hdcp.noise.spectra import Spectra
from hdcp.noise.tails import burstiness_of
from hdcp.noise.windows import Ladder, Mixture, Shape, candidate_shapes
from hdcp.panel.decision import Rule
from hdcp.panel.screening import screen
from hdcp.panel.tiles import tiles
from hdcp.stats.multiplicity import any_of
from hdcp.stats.tabulated import TabulatedLaw
from hdcp.status import Status

_SPECTRA = Spectra()
_SAMPLE_VALUES = 1_000_000  # The sample is fitted at once, so long series make a smaller one.
_BURST = 20  # The steps that a burst of variance is taken to last. Longer windows average over several.
_BURSTS_BIAS, _BURSTS_ERROR = 4.0, 3.6  # Of `burstiness_of` for n white values: these over -n and the root of n.
_MOST_BURSTS = 0.25  # Softened GARCH(0.15, 0.8) noise has 0.2. A higher figure comes from ties, and would blind a cell.
_LEAST_SCORE = 4.0  # The mixture's formulas are those of a tail.


class ScanTuning(NamedTuple):
    """What a sample of the components tells."""

    habits: Habits
    weights: np.ndarray
    """Those of the candidate spectra."""
    burstiness: float
    """That of a usual series, as in `NoiseModel`."""
    score: float
    """The score at which all windows are equally likely to alarm. It is near the critical one."""


class _Reduced(NamedTuple):
    """What is needed of the history's errors."""

    bins: Bins
    squares: np.ndarray
    """(series, window): the mean square."""
    sums: np.ndarray
    """(series, sum): at the last value."""


@dataclass(frozen=True)
class ScanCalibration(Calibration):
    times: np.ndarray
    """Those of the history, in steps."""
    ladder: Ladder
    rule: Rule
    components: int
    others: int = 0
    """The components that are watched beside those of the blocks."""

    @property
    def further_rows(self) -> dict[str, int]:
        seasons, windows = self.regression.design.cycle.seasons, len(self.ladder.lengths)
        return {"scales": kernel.FIRST_WEIGHT + windows, "sharpness": seasons, "last": 2 + windows}

    def pilot(self, blocks: Blocks) -> Lazy:
        return lazy(self._tune, blocks.sample(self._sample_size, self.is_usable))

    def fits(self, block: np.ndarray) -> Iterator[Fit]:
        return (robust_fit(self.regression, batch) for batch in self.regression.batches(block))

    def scaling(self, fit: Fit, tuning: ScanTuning) -> Scaling:
        tested, coordinates = fit.status == Status.TESTED, dependence.folded_size(self.regression.length)
        rows = self.further_rows | {"figures": 3, "directions": coordinates}
        cells = {name: np.full((count, len(tested)), np.nan, np.float32) for name, count in rows.items()}
        for name, values in self._describe(fit, tuning).items() if tested.any() else ():
            cells[name][:, tested] = values
        deviation, dof, gain = cells.pop("figures").astype(np.float64)
        return Scaling(deviation, dof, gain, np.zeros(len(tested), np.int8), cells)

    def resampling(self, tuning: Lazy | None) -> None:
        """The replicates need only what `scaling` has found."""

    def null_law(self, tally: Lazy | None, cells: Parts) -> Lazy:
        maxima = cells.map(_replicate, self.n_resamples, self.seed).reduce(dependence.merge_replicates)
        return lazy(self._law, maxima, cells.map(count_tested).reduce(sum))

    def _law(self, tally: Arrays, tested: int) -> TabulatedLaw:
        (knots, tail), score = self.ladder.law, float(self.ladder.score_at(self.rule.alpha / max(tested, 1)))
        return TabulatedLaw.of_tails(
            knots, tail, any_of(tail, dependence.separate_peaks(tally["maxima"], tested, score))
        )

    @property
    def _sample_size(self) -> int:
        return int(np.clip(_SAMPLE_VALUES // self.regression.length, SAMPLE // 8, SAMPLE))

    @cached_property
    def _forecaster(self) -> Forecaster:
        return Forecaster(self.regression, self.times)

    def _tune(self, sample: np.ndarray) -> ScanTuning:
        fit = robust_fit(self.regression, sample) if sample.size else None
        if fit is None or not np.any(fit.status == Status.TESTED):
            return ScanTuning(Habits(), _SPECTRA.prior, 0.0, _LEAST_SCORE)
        habits, independent = self._forecaster.habits(fit, self.seed)
        bins = self._reduce(self._forecaster.errors(fit, habits).soft).bins
        independent = min(independent, dependence.independent_series(dependence.directions(bins, bins.sizes.max())))
        weights = fit_weights(self._likelihoods(bins).steady, _SPECTRA.prior, independent)
        counts = bins.counts.sum(axis=1)
        bursts, error = burstiness_of(bins) + _BURSTS_BIAS / counts, _BURSTS_ERROR / np.sqrt(np.median(counts))
        burstiness = max(usual(bursts) - 2 * max(float(bursts.std()), error) / np.sqrt(independent), 0)
        family = self.others + (len(bins.sizes) if sample.shape[1] < self._sample_size else self.components)
        level = self.rule.alpha / family if self.rule.control != "none" else self.rule.alpha
        return ScanTuning(habits, weights, burstiness, max(float(self.ladder.score_at(level)), _LEAST_SCORE))

    def _describe(self, fit: Fit, tuning: ScanTuning) -> Arrays:
        errors, tested = self._forecaster.errors(fit, tuning.habits), fit.status == Status.TESTED
        past = self._reduce(errors.soft)
        mixture, drift, long_run = self._mixture(errors, past, fit.lengths[tested], tuning)
        bounds = mixture.bounds(self.ladder, tuning.score)
        dof, gain = mixture.as_student(self.ladder, tuning.score, bounds)

        scales = np.zeros((self.further_rows["scales"], len(dof)))
        scales[PRECISION] = np.sqrt(long_run) / (1 - errors.memory)
        scales[kernel.MEMORY], scales[kernel.CENTRE] = errors.memory, errors.centre
        scales[[kernel.RATE_UP, kernel.RATE_DOWN]] = errors.softening.rates
        scales[kernel.DRIFT] = np.sqrt(drift * bounds[:, -1] / tuning.score)
        scales[kernel.FIRST_WEIGHT :] = np.sqrt(tuning.score / bounds.T)
        is_covered = (fit.seasons[tested] >> np.arange(len(errors.spreads))[:, None]) & 1
        return {
            "figures": np.stack([scales[PRECISION] * errors.unit, dof, gain]),
            "scales": scales,
            "sharpness": np.where(is_covered, 1 / errors.spreads, np.nan),
            "last": np.vstack([errors.last, past.sums.T]),
            "directions": dependence.folded(errors.soft, self.seed).T,
        }

    def _reduce(self, soft: np.ndarray) -> _Reduced:
        design, positions = self.regression.design, self.regression.lag_positions
        binning = Binning.of(positions - positions[0], round(design.cycle.period) if design.cycle.harmonics else None)
        parts, squares, last = [], [], []
        for tile in tiles(soft, screen(soft, 2), self.times):
            bins, lanes = binning.reduce(tile, design.trend), np.arange(tile.width)
            parts.append(bins._replace(scales=bins.scales * tile.scale[lanes]))
            values, counts = tile.values[:, lanes] * tile.scale[lanes], tile.lengths[0, lanes].astype(np.int64)
            sums = np.dstack([signal.lfilter([1], [1, -decay], values, axis=0) for decay in self.ladder.decays])
            squares.append(np.sum(np.square(sums @ self.ladder.contrasts.T), axis=0) / counts[:, None])
            last.append(sums[counts - 1, lanes])
        return _Reduced(join(parts), np.concatenate(squares), np.concatenate(last))

    def _likelihoods(self, bins: Bins) -> Likelihoods:
        return bins.by_size(lambda series, _: Likelihoods.of(series, _SPECTRA, self.regression.design.trend, False))

    def _mixture(
        self, errors: Errors, past: _Reduced, counts: np.ndarray, tuning: ScanTuning
    ) -> tuple[Mixture, np.ndarray, np.ndarray]:
        """The law of the windows, and two ratios of variances.

        The first is that of a drifting term's error at unit leverage over that of the longest window. The second is
        the errors' long-run variance over their variance.
        """
        design, lengths, decays, bins = (
            self.regression.design,
            np.array(self.ladder.lengths),
            self.ladder.decays,
            past.bins,
        )
        found = self._likelihoods(bins)
        logs = found.steady + np.log(tuning.weights)
        chances, of_bin = np.exp(logs - log_total(logs)[:, None]), found.steady_variances * bins.scales[:, None] ** 2

        widths, shape = np.round(bins.usual_count, 1), np.empty((3, *chances.shape, len(lengths)), np.float32)
        of_drift, long_run = np.empty((2, *chances.shape))
        for size, width in set(zip(bins.sizes.tolist(), widths.tolist(), strict=True)):
            members, (each, drifts) = (
                (bins.sizes == size) & (widths == width),
                candidate_shapes(self.ladder, _SPECTRA, size, width, design.trend),
            )
            shape[:, members], of_drift[members] = np.stack(each)[:, None], drifts
            long_run[members] = table_for(_SPECTRA, size, design.trend).long_run * width
        drift, longest, long_run = (
            np.sum(chances * of_bin * each, axis=1) for each in (of_drift, shape[0, :, :, -1], long_run)
        )

        # Bins tell nothing of a shorter window, but the history then holds so many of them that it can be measured.
        is_short = (lengths <= widths[:, None]) & (widths[:, None] > 1.5)
        shape[0] = np.where(is_short[:, None], past.squares[:, None], shape[0] * of_bin[:, :, None])
        # An error in the memory acts on a window like an error in its scale.
        doubt = (
            1 + tuning.score * errors.memory_variance[:, None] * (decays / (1 - decays * errors.memory[:, None])) ** 2
        )
        shape[0] *= (doubt * self._cycle_error * errors.softening.widening[:, None])[:, None]

        free = np.maximum(counts - design.exogenous - len(design.lags), counts / 3)
        of_bins = np.minimum(bins.filled - 1 - design.trend, free)[:, None]
        dof = np.where(is_short, free[:, None] * (1 - decays**2) / (1 + decays**2), of_bins)[:, None]
        # In bursts the variance within a window is uncertain too, as with 2 / burstiness degrees of freedom.
        bursts = np.clip(burstiness_of(bins) - 3 * _BURSTS_ERROR / np.sqrt(counts), tuning.burstiness, _MOST_BURSTS)
        dof = 1 / (1 / dof + bursts[:, None, None] / 2 * np.minimum(_BURST / lengths, 1))
        mixture = Mixture(chances.astype(np.float32), Shape(*shape), dof.astype(np.float32))
        return mixture, drift * counts / longest, long_run * counts / np.nansum(errors.soft**2, axis=0)

    @cached_property
    def _cycle_error(self) -> np.ndarray:
        """A factor on each window's variance, since the error of a slow harmonic is alike in all of its values.

        It is missing from the history's windows, and comes on top in later ones. What it does to a single value is
        allowed for already.
        """
        cycle, ladder = self.regression.design.cycle, self.ladder
        waves = np.exp(2j * np.pi * np.arange(1, cycle.harmonics + 1) / cycle.period)
        gains = (
            np.abs(ladder.contrasts @ (1 / (1 - np.outer(ladder.decays, waves)))) ** 2 / ladder.white.variances[:, None]
        )
        share = np.clip(2 * np.sum(gains - 1, axis=1) / (self.times[-1] - self.times[0] + 1), 0, 0.5)
        return (1 + share) / (1 - share)


def _replicate(cells: Arrays, n_resamples: int, seed: int) -> Arrays:
    directions = np.ascontiguousarray(cells["directions"].T[cells["status"] == Status.TESTED])
    return dependence.replicate([directions] if len(directions) else [], range(n_resamples), seed)
