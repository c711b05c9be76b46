"""What the tests of the mean share: each candidate change gets its date, interval and size."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from hdcp.engine.graph import lazy
from hdcp.engine.merging import Arrays
from hdcp.kernels.fitting.dating import measure
from hdcp.mean.variance import as_magnitudes, measure_spreads
from hdcp.noise.contrasts import agreement_about
from hdcp.noise.lines import along_line, slope_of_line
from hdcp.noise.members import Departures
from hdcp.noise.model import NoiseModel
from hdcp.noise.outline import ENDS, Procedure, Stages, Variable
from hdcp.noise.preparation import Model, Series, anomalies_of
from hdcp.panel import results
from hdcp.panel.decision import Census
from hdcp.panel.inputs import Panel
from hdcp.panel.rates import Rate
from hdcp.panel.tiles import Tile
from hdcp.stats.factor import FACTOR_SAMPLE, factor_share
from hdcp.stats.laws import NullLaw
from hdcp.stats.scores import dating_tolerance

PER_CHANGE = ("change_index", "low_index", "high_index", "shift", "shift_error")


class Findings(NamedTuple):
    """The test of one tile. The lanes are on the last axis."""

    breaks: np.ndarray
    """(change, lane): the number of values before each candidate change, rising, then zeros."""
    long_run: np.ndarray
    """One row: the long-run variance of the noise."""
    figures: Arrays
    """`score`, `persistence`, `pattern`, `misfit`, and any others that the result needs."""


@dataclass(frozen=True)
class MeanTest(Procedure):
    """A test that describes a change by steps."""

    rate: Rate
    """What the slope of a line beside them is given for."""

    has_one_critical_value: ClassVar[bool] = True
    power: ClassVar[float] = 1 / 3
    """For the variance: the power of the absolute residuals that is tested. Cube roots have light tails, and are far
    enough apart that a much larger variance is never missed."""

    def prepare(self, block: np.ndarray) -> tuple[np.ndarray, Iterator[Series]]:
        status, all_series = super().prepare(block)
        if self.model.quantity == "variance":
            all_series = (as_magnitudes(series, self.model, self.power) for series in all_series)
        return status, all_series

    @abstractmethod
    def find(self, all_series: Iterator[Series], noise: NoiseModel) -> Iterator[tuple[Series, Findings]]:
        """Test each tile of a block."""

    @property
    def changes(self) -> dict[str, int]:
        """The dimension that the figures of each change have in the result, if any."""
        return {}

    def examine(self, all_series: Iterator[Series], noise: NoiseModel) -> Iterator[Arrays]:
        return (found.figures | self._measure(series, found) for series, found in self.find(all_series, noise))

    def _measure(self, series: Series, found: Findings) -> Arrays:
        """The figures `PER_CHANGE`, and the slopes of a line beside them."""
        with_trend, tolerance = self.model.tests_against_trend, dating_tolerance(self.alpha)
        if self.model.quantity == "variance":
            changes = measure_spreads(series, self.model, found.breaks, found.long_run, tolerance)
        else:
            changes = _measure_changes(series, found, with_trend, tolerance)
        measures = dict(zip(PER_CHANGE, changes, strict=True))
        if with_trend:
            measures |= _slopes(series.measured, found.breaks, measures["shift"], self.model.times / self.rate.span)
        if series.departures is not None:
            measures["agreement"] = _agreement(series.measured, series.departures, found.breaks, with_trend)
        return measures | {name: measures[name] * series.measured.scale for name in PER_CHANGE[3:]}

    def figures(self) -> dict[str, tuple[int, ...]]:
        names = "persistence", "pattern", "misfit", *("slope_alone", "slope") * self.model.tests_against_trend
        return dict.fromkeys(names, ()) | dict.fromkeys(
            (*PER_CHANGE, *self._agreement), (self.changes.get("change", 1),)
        )

    def variables(self, panel: Panel) -> dict[str, Variable]:
        dates = Variable(panel.time_units, panel.time.labels_or_missing().dtype, self.changes)
        return {
            "pattern": Variable(dtype=np.int8),
            **({"n_changes": Variable(dtype=np.int32)} if self.changes else {}),
            **{f"change_time{end}": dates for end in ENDS},
            "change_index": Variable(dtype=np.int32, leading=self.changes),
            **{f"shift{end}": Variable(panel.units, leading=self.changes) for end in (*ENDS, "_error")},
            **({"slope": Variable(self.rate.units(panel.units))} if self.model.tests_against_trend else {}),
            **dict.fromkeys(self._agreement, Variable(leading=self.changes)),
            "persistence": Variable(),
            "misfit": Variable(dtype=bool),
        }

    def label(self, cells: Arrays, times: np.ndarray) -> Arrays:
        """Dates are given for the changes that were found; if there may be several, so are indices and shifts."""
        if self.model.tests_against_trend:  # A step that was not found must not bend the line.
            cells["slope"] = np.where(cells["changed"], cells["slope"], cells["slope_alone"])
        # The best of all dates always shows some shift. So no interval excludes 0 against the p-value.
        shifts, reach = cells["shift"], -special.ndtri(self.alpha / 2) * cells["shift_error"]
        held = np.where(cells["pvalue"] <= self.alpha, shifts, 0 * shifts)
        cells |= {"shift_low": np.minimum(shifts - reach, held), "shift_high": np.maximum(shifts + reach, held)}
        sizes = [name for name in cells if name.startswith("shift") or name in ("change_pvalue", "agreement")]
        return results.date_changes(
            cells, times, {"change_index": -1} | dict.fromkeys(sizes, np.nan) if self.changes else {}
        )

    def overall(self, found: Stages) -> dict[str, xr.Variable]:
        values: dict[str, Any] = {"factor_share": lazy(_factor_share, found.sample, self.model)}
        if self.has_one_critical_value and found.question.rule.control == "fwer":
            values["critical_value"] = lazy(self._critical_value, found.law, found.census)
        variables = {name: results.scalar(value, name) for name, value in values.items()}
        if found.noise is not None:
            given = getattr(found.question.method, "order", None)
            order = lazy(int, given) if given else lazy(getattr, found.noise, "order")
            variables["ar_order"] = results.scalar(order, "ar_order", np.int32)
        return variables

    @property
    def _agreement(self) -> list[str]:
        return ["agreement"] * (self.model.members > 1)

    def _critical_value(self, law: NullLaw, census: Census) -> float:
        return float(self.statistic_of(np.array(law.familywise_critical(self.alpha) if census.tested else np.nan)))


def _factor_share(sample: np.ndarray, model: Model) -> float:
    series = model.data_of(np.ascontiguousarray(sample[:, :FACTOR_SAMPLE]))
    if model.season is not None:
        series = anomalies_of(series, model)
        series = series[:, np.any(np.abs(series) > 0, axis=0)]
    return factor_share(series)


def _measure_changes(series: Series, found: Findings, with_trend: bool, tolerance: float) -> np.ndarray:
    tile = series.tested
    measured = tile.values[:0] if series.measured is tile else series.measured.values
    changes = measure(
        tile.values, measured, tile.lengths, tile.trend(with_trend), tile.steps, found.breaks, found.long_run, tolerance
    )
    if series.terms is not None:  # What the regressors could make of a step says nothing about its size.
        rows = np.arange(len(tile.values))[:, None]
        for errors, breaks in zip(changes[4], found.breaks, strict=True):
            step = (rows < tile.lengths) * (breaks / tile.lengths - (rows < breaks))
            errors[: tile.width] /= np.sqrt(series.terms.unexplained(step.astype(np.float32), with_trend))
    return changes


def _agreement(tile: Tile, departures: Departures, breaks: np.ndarray, with_trend: bool) -> np.ndarray:
    """(change, series): on the sign of each step beside the others."""
    steps = [np.arange(len(tile.values))[:, None] >= rows for rows in breaks]
    return agreement_about(tile, [*steps, *[tile.line] * with_trend], departures)[: len(breaks)]


def _slopes(tile: Tile, breaks: np.ndarray, shifts: np.ndarray, times: np.ndarray) -> Arrays:
    """By least squares: that of a line alone, and that of one beside these steps."""
    after = -np.take_along_axis(tile.line.cumsum(axis=0, dtype=float), np.maximum(breaks.astype(int) - 1, 0), axis=0)
    alone, units = along_line(tile.values, tile), slope_of_line(tile, times)[0]
    return {"slope_alone": alone * units, "slope": (alone - np.nansum(shifts * after, axis=0)[: tile.width]) * units}
