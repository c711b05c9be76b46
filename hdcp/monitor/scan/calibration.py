"""The default calibration: a bound for each window of each component, averaged over the spectra of its errors."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hdcp.engine.blocks import Blocks
from hdcp.engine.graph import Lazy, Parts, lazy
from hdcp.engine.merging import Arrays
from hdcp.kernels.monitor import scan as kernel
from hdcp.kernels.monitor.detector import PRECISION
from hdcp.monitor.detection.calibration import Calibration, Scaling, count_tested
from hdcp.monitor.model.least_squares import Fit
from hdcp.monitor.model.robust import robust_fit
from hdcp.monitor.model.whitening import REMEMBERED, mean_of
from hdcp.monitor.scan.forecast_errors import Forecaster, Habits
from hdcp.monitor.scan.window_laws import SPECTRA, WindowLaws
from hdcp.noise import dependence
from hdcp.noise.model import SAMPLE
from hdcp.noise.moments import NoiseWithMoments
from hdcp.noise.windows import Ladder
from hdcp.panel.decision import Rule
from hdcp.stats.multiplicity import any_of
from hdcp.stats.tabulated import TabulatedLaw
from hdcp.status import Status

_SAMPLE_VALUES = 1_000_000  # The sample is fitted at once, so long series make a smaller one.
_LEAST_SCORE = 4.0  # Two standard deviations, squared. The mixture's formulas are those of a tail.


class ScanTuning(NamedTuple):
    """What a sample of the components tells."""

    habits: Habits
    noise: NoiseWithMoments
    score: float
    """The score at which all windows are equally likely to alarm. It is near the critical one."""
    bursts: np.ndarray | float = 0.0
    """See `WindowLaws.usual_bursts`."""
    floors: np.ndarray | float = 0.0
    """See `WindowLaws.usual_ratios`."""


@dataclass(frozen=True)
class ScanCalibration(Calibration):
    times: np.ndarray
    """Those of the history, in steps."""
    ladder: Ladder
    rule: Rule
    side: float
    """As for `Interest`."""
    components: int
    others: int = 0
    """The components that are watched beside those of the blocks."""

    @property
    def further_rows(self) -> dict[str, int]:
        seasons, windows = self.regression.design.cycle.seasons, len(self.ladder.lengths)
        return {
            "scales": kernel.FIRST_WEIGHT + windows,
            "sharpness": seasons,
            "outliers": kernel.SMALLEST,
            "last": 2 + windows,
        }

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
        peaks = dependence.separate_peaks(tally["maxima"], tested, score)
        if self.side:  # Two components that mirror each other are one peak if both sides count, and else two.
            tail, peaks = any_of(tail, 0.5), min(2 * peaks, max(tested, 1))
        return TabulatedLaw.of_tails(knots, tail, any_of(tail, peaks))

    @property
    def _sample_size(self) -> int:
        return int(np.clip(_SAMPLE_VALUES // self.regression.length, SAMPLE // 8, SAMPLE))

    @cached_property
    def _forecaster(self) -> Forecaster:
        return Forecaster(self.regression, self.times)

    @cached_property
    def _laws(self) -> WindowLaws:
        return WindowLaws(self.regression, self.times, self.ladder)

    def _tune(self, sample: np.ndarray) -> ScanTuning:
        fit = robust_fit(self.regression, sample) if sample.size else None
        if fit is None or not (tested := count_tested({"status": fit.status})):
            return ScanTuning(Habits(), NoiseWithMoments.unlearnt(SPECTRA, self.regression.design.trend), _LEAST_SCORE)
        if np.any((fit.status == Status.TESTED) & ~fit.are_tied):  # Nearly constant series say nothing of the others.
            fit = fit._replace(status=np.where(fit.are_tied, Status.CONSTANT, fit.status))
        habits, independent = self._forecaster.habits(fit, self.seed)
        past = self._laws.reduce(self._forecaster.errors(fit, habits).soft)
        noise, bursts = self._laws.learn(past, independent), self._laws.usual_bursts(past, independent)
        floors = self._laws.usual_ratios(past, independent)
        family = self.others + (tested if sample.shape[1] < self._sample_size else self.components)
        level = self.rule.alpha / family if self.rule.control != "none" else self.rule.alpha
        level = min(2 * level, 0.5) if self.side else level
        return ScanTuning(habits, noise, max(float(self.ladder.score_at(level)), _LEAST_SCORE), bursts, floors)

    def _describe(self, fit: Fit, tuning: ScanTuning) -> Arrays:
        errors, tested = self._forecaster.errors(fit, tuning.habits), fit.status == Status.TESTED
        past = self._laws.reduce(errors.soft)
        laws = self._laws.of(errors, past, tuning.noise, tuning.bursts, tuning.floors, tuning.score)
        bounds = laws.windows.bounds(self.ladder, tuning.score)
        dof, gain = laws.windows.as_student(self.ladder, tuning.score, bounds)

        scales = np.zeros((self.further_rows["scales"], len(dof)))
        scales[PRECISION] = np.sqrt(laws.long_run / mean_of(errors.soft**2)) / (1 - errors.memory)
        scales[kernel.MEMORY], scales[kernel.CENTRE] = errors.memory, errors.centre
        scales[[kernel.RATE_UP, kernel.RATE_DOWN]] = errors.softening.rates
        scales[kernel.DRIFT] = np.sqrt(laws.drift * bounds[:, -1] / tuning.score)
        scales[kernel.FIRST_WEIGHT :] = np.sqrt(tuning.score / bounds.T)
        outliers = np.empty((kernel.SMALLEST, len(dof)))
        outliers[kernel.PATIENCE] = errors.streaks.patience(tuning.habits.streaks, tuning.score)
        # A larger flood lasts longer, so size and length are separate evidence only where outliers are isolated.
        outliers[kernel.HASTE] = errors.isolation * errors.streaks.haste(tuning.habits.streaks, tuning.score)
        outliers[kernel.REMEMBERED] = REMEMBERED / np.maximum(errors.isolation, 1e-30)
        is_covered = (fit.seasons[tested] >> np.arange(len(errors.spreads))[:, None]) & 1
        return {
            "figures": np.stack([scales[PRECISION] * errors.unit, dof, gain]),
            "scales": scales,
            "sharpness": np.where(is_covered, 1 / errors.spreads, np.nan),
            "outliers": outliers,
            "last": np.vstack([errors.last, past.sums.T]),
            "directions": dependence.folded(errors.soft, self.seed).T,
        }


def _replicate(cells: Arrays, n_resamples: int, seed: int) -> Arrays:
    directions = np.ascontiguousarray(cells["directions"].T[cells["status"] == Status.TESTED])
    return dependence.replicate([directions] if len(directions) else [], range(n_resamples), seed)
