"""The test of a trend: a line is the known shape whose size is sought."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.kernels.fitting.theil_sen import fit_theil_sen
from hdcp.noise.bins import Bins, join
from hdcp.noise.evidence import weigh_evidence
from hdcp.noise.likelihoods import ANY_CHANGE
from hdcp.noise.lines import along_line, slope_of_line
from hdcp.noise.model import NoiseModel, learn
from hdcp.noise.outline import ENDS, Procedure, Variable
from hdcp.noise.preparation import Series, in_groups
from hdcp.noise.residuals import lag_one, sum_of_squares
from hdcp.noise.sizes import Sizes, coefficients, fit_terms
from hdcp.noise.ties import highest_scores
from hdcp.panel.inputs import Panel
from hdcp.panel.rates import Rate
from hdcp.panel.tiles import as_row
from hdcp.patterns import Pattern
from hdcp.status import Status

# A line takes up each series' slowest swing, so the residuals say less about slow noise than their number suggests.
# Set on the control runs of benchmarks/trend_level.py, where full worth gave more false alarms.
_WORTH_OF_RESIDUALS = 1 / 3
# The share of the level that the line keeps: see `_second_look`. By Bonferroni's rule any share holds the level. This
# one raises a Gaussian critical value of 1.96 only to 1.98.
_OWN_SHARE = 0.95
_PLAIN = 1 / 4  # A line explains more than this of a step anywhere but in the first and the last tenth.

MISFIT = Variable(dtype=bool, long_name="steps fit clearly better")


@dataclass(frozen=True)
class LeastSquares(Procedure):
    """Reports the least-squares slope."""

    rate: Rate

    axes: ClassVar[int] = 1

    def learn(self, sample: np.ndarray) -> NoiseModel:
        return learn(self.sampled_bins(sample), self.spectra, False, None, worth=_WORTH_OF_RESIDUALS)

    def figures(self) -> dict[str, tuple[int, ...]]:
        names = "slope", "slope_low", "slope_high", "total_change", "pattern", "persistence"
        return dict.fromkeys(names, ()) | {"detectable": self.levels.shape}

    def variables(self, panel: Panel) -> dict[str, Variable]:
        slope = Variable(self.rate.units(panel.units))
        return {f"slope{end}": slope for end in ENDS} | {
            "total_change": Variable(panel.units),
            "detectable": slope._replace(long_name="trend that the test would find with a chance of 80%"),
            "pattern": Variable(dtype=np.int8),
            "persistence": Variable(),
            "misfit": MISFIT,
        }

    def label(self, cells: Arrays, times: np.ndarray) -> Arrays:
        return cells | {"misfit": np.isin(cells["pattern"], [Pattern.STEP, Pattern.STEPS])}

    def describe(self, block: np.ndarray, noise: NoiseModel, learnt: np.ndarray | None) -> Arrays:
        """A series that is too short to test still has a slope, unless a cycle or a regressor is fitted."""
        cells = super().describe(block, noise, learnt)
        if self.model.season is None and not self.model.regressors:
            short = np.flatnonzero(cells["status"] == Status.TOO_FEW_VALUES)
            for column, values in zip(short, block[:, short].T.astype(float), strict=True):
                if len(times := self._times[is_present := ~np.isnan(values)]) > 1:
                    cells["slope"][column] = slope = self._plain_slope(times - times.mean(), values[is_present])
                    cells["total_change"][column] = slope * np.ptp(times)
        return cells

    def examine(self, all_series: Iterator[Series], noise: NoiseModel) -> Iterator[Arrays]:
        for group in in_groups(all_series, self.model):
            all_bins, lines = [self.bins(series) for series in group], [self._line(series) for series in group]
            found = {name: np.concatenate([line[name] for line in lines]) for name in lines[0]}
            weights = np.concatenate([self.weights(*each, noise) for each in zip(group, all_bins, strict=True)])
            sizes, slopes = fit_terms(join(all_bins), noise, weights, found["retained"]), found["slope"]
            law = sizes.of_term(-1, found["multiples"], found["units"])

            scores, patterns = self._second_look(group, noise, weights, law.scores(slopes), found["explained"])
            scores = np.minimum(scores, found["highest_scores"])
            held = np.where(scores >= -2 * np.log(self.alpha), slopes, 0)  # No interval excludes 0 against the p-value.
            found["slope_low"], found["slope_high"] = law.interval(_OWN_SHARE * self.alpha, slopes, held)
            yield found | {"score": scores, "pattern": patterns, "detectable": law.detectable(_OWN_SHARE * self.levels)}
            for series, stop in zip(group, np.cumsum([each.tested.width for each in group]), strict=True):
                if series.terms is not None:
                    own = Sizes._make(values[stop - series.tested.width : stop] for values in sizes)
                    yield coefficients(series.terms, own, self.alpha)

    @property
    def _times(self) -> np.ndarray:
        return self.model.times / self.rate.span

    @staticmethod
    def _plain_slope(times: np.ndarray, values: np.ndarray) -> float:
        return float(times @ (values - values.mean()) / (times @ times))

    def bins(self, series: Series) -> Bins:
        """The residuals from the least-squares line, which is their last term. Gaps make its bins uneven."""
        tile, binning = series.tested, self.model.binning
        line = binning.reduce(tile._replace(values=tile.line), False)
        return self.model.with_terms(binning.reduce(tile, True), series).beside(line.as_term)

    def _line(self, series: Series) -> Arrays:
        """The least-squares fit of a tile. A multiple of 1 of its `line` has the slope `units`."""
        tile, lanes = series.tested, slice(series.tested.width)
        multiples, (units, spans) = along_line(tile.values, tile), slope_of_line(tile, self._times)
        residuals = tile.values - tile.line * as_row(multiples)
        slopes = multiples * units if series.robust_slopes is None else series.robust_slopes
        return {
            "multiples": multiples,
            "units": units,
            "slope": slopes,
            "total_change": slopes * spans,
            "explained": multiples**2 / (multiples**2 + sum_of_squares(residuals)[lanes] + 1e-30),
            "persistence": lag_one(residuals)[lanes],
            "retained": series.retained[0, lanes],
            "highest_scores": highest_scores(series.block, tile.columns),
        }

    def _second_look(
        self, group: list[Series], noise: NoiseModel, weights: np.ndarray, scores: np.ndarray, explained: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The scores with the evidence for a change of any shape, and the patterns.

        What the line misses counts as noise, so a step would hide behind itself however large it is. Where the line
        has `explained` much of the variance, the test for any change gets a small share of the level.
        """
        is_plain, scores = explained >= _PLAIN, np.maximum(scores + 2 * np.log(_OWN_SHARE), 0)
        patterns, judged = np.zeros(len(scores)), np.flatnonzero(is_plain | (scores >= -2 * np.log(self.alpha)))
        if len(judged):
            bins = join([self.model.bins(series, trend=False) for series in group]).take(judged)
            evidence = weigh_evidence(bins, noise, ANY_CHANGE, weights[judged])
            patterns[judged] = evidence.patterns
            scores[judged] = np.maximum(scores[judged], is_plain[judged] * evidence.scores + 2 * np.log(1 - _OWN_SHARE))
        return scores, patterns


@dataclass(frozen=True)
class TheilSen(LeastSquares):
    """Reports the median of the slopes between all pairs, and tests the series with its outliers cut off."""

    def prepare(self, block: np.ndarray) -> tuple[np.ndarray, Iterator[Series]]:
        status, series = super().prepare(block)
        return status, map(self._tamed, series)

    @staticmethod
    def _plain_slope(times: np.ndarray, values: np.ndarray) -> float:
        first, second = np.triu_indices(len(times), 1)
        return float(np.median((values[second] - values[first]) / (times[second] - times[first])))

    def _tamed(self, series: Series) -> Series:
        tile, span = series.tested, self._times[-1]
        slopes, values = fit_theil_sen(tile.values, tile.lengths, tile.steps, self._times / span, tile.width)
        return series._replace(
            tested=tile._replace(values=values), robust_slopes=slopes * tile.scale[: tile.width] / span
        )
