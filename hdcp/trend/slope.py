"""The test of a trend: a line is the known shape whose size is sought."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.kernels.fitting.theil_sen import fit_theil_sen
from hdcp.noise.bins import Bins, join
from hdcp.noise.lines import along_line, slope_of_line
from hdcp.noise.model import NoiseModel
from hdcp.noise.outline import ENDS, Variable
from hdcp.noise.preparation import Series
from hdcp.noise.residuals import lag_one, sum_of_squares
from hdcp.noise.sizes import Sizes, coefficients, fit_terms
from hdcp.panel.inputs import Panel
from hdcp.panel.rates import Rate
from hdcp.panel.tiles import as_row
from hdcp.patterns import Pattern
from hdcp.status import Status
from hdcp.trend.known import KnownShape

MISFIT = Variable(dtype=bool, long_name="steps fit clearly better")


@dataclass(frozen=True)
class LeastSquares(KnownShape):
    """Reports the least-squares slope."""

    rate: Rate

    estimate: ClassVar[str] = "slope"

    def figures(self) -> dict[str, tuple[int, ...]]:
        return super().figures() | {"total_change": (), "pattern": ()}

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
            data = self.model.data_of(block[:, short]) if len(short) else block[:, short]
            for column, values in zip(short, data.T.astype(float), strict=True):
                if len(times := self._times[is_present := ~np.isnan(values)]) > 1:
                    cells["slope"][column] = slope = self._plain_slope(times - times.mean(), values[is_present])
                    cells["total_change"][column] = slope * np.ptp(times)
        return cells

    def units(self, series: Series) -> np.ndarray:
        return slope_of_line(series.tested, self._times)[0]

    def weigh(
        self, group: list[Series], all_bins: list[Bins], model: NoiseModel, weights: np.ndarray
    ) -> tuple[Sizes, Arrays]:
        """Without members the law is that of generalised least squares, which loses less to slow noise."""
        lines = [self._line(series) for series in group]
        found = {name: np.concatenate([line[name] for line in lines]) for name in lines[0]}
        if self.model.members > 1:
            law, pooled = super().weigh(group, all_bins, model, weights)
            found |= pooled if group[0].robust_slopes is None else pooled | {"slope": found["slope"]}
        else:
            sizes, parts = fit_terms(join(all_bins), model, weights, found["retained"]), []
            law = sizes.of_term(-1, found["multiples"], found["units"])
            for series, stop in zip(group, np.cumsum([each.tested.width for each in group]), strict=True):
                if series.terms is not None:
                    own = Sizes._make(values[stop - series.tested.width : stop] for values in sizes)
                    parts.append(coefficients(series.terms, own, self.alpha))
            found |= {name: np.hstack([each[name] for each in parts]) for name in self.coefficients}
        return law, found | {"total_change": found["slope"] * found["spans"]}

    @property
    def _times(self) -> np.ndarray:
        return self.model.times / self.rate.span

    @staticmethod
    def _plain_slope(times: np.ndarray, values: np.ndarray) -> float:
        return float(times @ (values - values.mean()) / (times @ times))

    def _line(self, series: Series) -> Arrays:
        """The least-squares fit of a tile. A multiple of 1 of its `line` has the slope `units`."""
        tile, lanes = series.tested, slice(series.tested.width)
        multiples, (units, spans) = along_line(tile.values, tile), slope_of_line(tile, self._times)
        residuals = tile.values - tile.line * as_row(multiples)
        return {
            "multiples": multiples,
            "units": units,
            "slope": multiples * units if series.robust_slopes is None else series.robust_slopes,
            "spans": spans,
            "explained": multiples**2 / (multiples**2 + sum_of_squares(residuals)[lanes] + 1e-30),
            "persistence": lag_one(residuals)[lanes],
            "retained": series.retained[0, lanes],
        }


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
