"""The test of a period against a baseline: the known shape is 1 in the one and 0 in the other."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from hdcp.engine.blocks import Blocks
from hdcp.engine.graph import Parts
from hdcp.errors import InputError
from hdcp.noise.bins import Binning, Bins
from hdcp.noise.outline import ENDS, Variable
from hdcp.noise.own_spectra import learn_own_spectra
from hdcp.noise.preparation import Series, choose_spectra
from hdcp.noise.question import Question
from hdcp.noise.spectra import Spectra
from hdcp.noise.unforced import Unforced
from hdcp.panel.inputs import Panel
from hdcp.panel.regressors import Regressor
from hdcp.panel.screening import FEWEST_VALUES
from hdcp.panel.time_axis import TimeAxis
from hdcp.status import Status
from hdcp.trend.known import KnownShape

_FEWEST_IN_PERIOD = 3  # As for the level on either side of a step.
_FEWEST_BINS = 8  # Values that are bunched in fewer bins tell too little about the noise.
_LONGEST_SKIP = 2000  # Bins. By then the periods are points in the record, and more distance changes nothing.


class Periods(NamedTuple):
    """The time steps of each."""

    baseline: slice
    period: slice

    @classmethod
    def read(cls, time: TimeAxis, baseline: slice, period: slice) -> "Periods":
        """From slices of time labels."""
        found = cls(time.select(baseline, "baseline"), time.select(period, "period"))
        for name, given, steps in zip(cls._fields, (baseline, period), found, strict=True):
            if (count := steps.stop - steps.start) < _FEWEST_IN_PERIOD:
                ends = " to ".join("the end" if end is None else str(end) for end in (given.start, given.stop))
                raise InputError(
                    f"The {name} ({ends}) {f'holds only {count} time steps' if count else 'is empty'}, and needs "
                    f"{_FEWEST_IN_PERIOD}. The record runs from {time.in_words(slice(None))}: choose a {name} within "
                    "it, with the earlier time first."
                )
        first, second = found.in_order
        words = f"The baseline ({time.in_words(found.baseline)}) and the period ({time.in_words(found.period)})"
        if first.stop > second.start:
            raise InputError(f"{words} overlap. Both ends of each count, so end the one before the other begins.")
        if (count := sum(steps.stop - steps.start for steps in found)) <= FEWEST_VALUES:
            raise InputError(f"{words} hold {count} time steps, and a test needs {FEWEST_VALUES + 1}. Lengthen them.")
        return found

    @property
    def in_order(self) -> list[slice]:
        return sorted(self, key=lambda steps: steps.start)

    def as_shape(self, length: int) -> Regressor:
        """What lies outside the two is a gap, so that it never counts as noise."""
        values = np.full(length, np.nan)
        values[self.baseline], values[self.period] = 0, 1
        return Regressor("period", "1", values)

    def attributes(self, time: TimeAxis) -> dict[str, str | int]:
        """For the result."""
        about = dict[str, str | int]()
        for name, steps in zip(self._fields, self, strict=True):
            about |= {name: time.in_words(steps), f"{name}_start": steps.start, f"{name}_stop": steps.stop}
        return about

    def binning(self, positions: np.ndarray, cycle: int | None, spectra: Spectra) -> tuple[Binning, Spectra]:
        """Bins over the two periods alone, and the `spectra` with the distance between them."""
        first, second = (positions[steps][[0, -1]] for steps in self.in_order)
        lengths = [int(end - start) + 1 for start, end in (first, second)]
        # Each period ends in a bin of its own.
        width = Binning.of(np.array([sum(lengths) - 1]), cycle, spectra.most_bins - 1).width
        before = math.ceil(lengths[0] / width)
        closed_up = np.where(positions < second[0], positions - first[0], positions - second[0] + before * width)
        skipped = int(np.clip(round((second[0] - first[0]) / width) - before, 0, _LONGEST_SKIP))
        binning = Binning(np.clip(closed_up, 0, before * width + lengths[1] - 1), width, is_fixed=True)
        return binning, replace(spectra, skipped=(before, skipped)) if skipped else spectra


@dataclass(frozen=True)
class PeriodChange(KnownShape):
    """Reports the mean of the period less that of the baseline."""

    periods: Periods

    estimate: ClassVar[str] = "shift"

    @classmethod
    def between(cls, question: Question, periods: Periods) -> "PeriodChange":
        model = question.model
        cycle = round(model.season.length) if model.season else None
        binning, spectra = periods.binning(model.binning.positions, cycle, choose_spectra(question.method))
        return replace(cls.of(question, periods), model=replace(model, binning=binning), spectra=spectra)

    def variables(self, panel: Panel) -> dict[str, Variable]:
        meaning = "mean of the period minus mean of the baseline"
        names = meaning, *(f"{end} end of the interval for: {meaning}" for end in ("lower", "upper"))
        return {f"shift{end}": Variable(panel.units, long_name=name) for end, name in zip(ENDS, names, strict=True)} | {
            "detectable": Variable(panel.units, long_name="shift that the test would find with a chance of 80%"),
            "persistence": Variable(),
        }

    def prepare(self, block: np.ndarray) -> tuple[np.ndarray, Iterator[Series]]:
        """A series needs values in both periods."""
        members, length = self.model.members, len(self.model.times)
        values = block[: members * length].reshape(members, length, block.shape[1])
        are_present = [~np.isnan(values[:, steps]).all(axis=0) for steps in self.periods]
        counts, filled = np.array([each.sum(axis=0) for each in are_present]), 0
        for steps, is_present in zip(self.periods, are_present, strict=True):
            bins = self.model.binning.positions[steps] // self.model.binning.width
            filled += np.logical_or.reduceat(is_present, np.unique(bins, return_index=True)[1]).sum(axis=0)
        is_short = (counts.min(axis=0) < _FEWEST_IN_PERIOD) | (filled < _FEWEST_BINS)
        status, series = super().prepare(np.where(is_short, np.nan, block) if counts[:, is_short].any() else block)
        status[is_short] = np.where(
            np.isnan(values[..., is_short]).all(axis=(0, 1)), Status.EMPTY, Status.TOO_FEW_VALUES
        )
        return status, series

    def bins(self, series: Series) -> Bins:
        """The noise is judged beside a line, since a change goes on within the periods. The shift is fitted without."""
        bins, size = self.model.binning.reduce(series.tested, False), self.model.binning.size
        line = np.zeros_like(bins.means[:, None])
        line[..., :size] = np.linspace(-1, 1, size)
        return self.model.with_terms(bins.beside(line), series)

    def learn_own_spectra(self, unforced: Unforced, blocks: Blocks) -> Parts:
        """From stretches that span both periods and the time between."""
        width, places = self.model.binning.width, self.spectra.places(self.model.binning.size)
        whole = Binning(np.array([min(places[-1] * width, unforced.time.positions[-1])]), width)
        return learn_own_spectra(unforced, blocks, whole, self.spectra)

    def plain_bins(self, series: Series) -> Bins:
        assert series.terms is not None
        terms = series.terms._replace(tiles=series.terms.tiles[:-1], multiples=series.terms.multiples[:, :-1])
        return self.model.bins(series._replace(tested=terms.rest, terms=terms if terms.tiles else None))
