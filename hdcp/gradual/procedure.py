"""What the band and the published tests have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

import numpy as np

from hdcp.engine.blocks import Blocks
from hdcp.engine.graph import Lazy, Parts
from hdcp.engine.merging import Arrays
from hdcp.gradual.bandwidth import cross_validate
from hdcp.gradual.drift import Drift
from hdcp.gradual.members import Ensemble, Excess, Spread
from hdcp.gradual.record import Record
from hdcp.gradual.smoother import Smoothed, smooth
from hdcp.gradual.tally import law_of
from hdcp.gradual.thresholds import check_thresholds
from hdcp.noise.moments import NoiseWithMoments
from hdcp.noise.own_spectra import own_weights
from hdcp.noise.spectra import Spectra
from hdcp.panel.screening import Screening
from hdcp.stats.laws import NullLaw
from hdcp.status import Status

SIDES = {"two-sided": 0.0, "greater": 1.0, "less": -1.0}


@dataclass(frozen=True)
class Settings:
    """What is learnt from a sample of the points, and holds for all."""

    bandwidth: float
    reported: dict[str, int] = field(default_factory=dict)
    """The method's own settings, by their names in the result."""
    noise: NoiseWithMoments = field(default_factory=lambda: NoiseWithMoments.unlearnt(Spectra(), False))
    """The published tests use it only for `persistence` and `misfit`."""
    excess: Excess | None = None
    """With members."""


class Bounds(NamedTuple):
    """For a tile, in the data's units."""

    margin: np.ndarray
    """(value, lane): what is taken off the deviation for its lower bound. NaN where it is not tested."""
    slack: np.ndarray | float
    """The paper's delta_n: by how much the deviation may fall short of the threshold at `first_time`."""


@dataclass(frozen=True)
class Procedure(ABC):
    """One way to test whether the deviation exceeds `threshold` on the `side` that `SIDES` names."""

    record: Record
    bandwidths: np.ndarray
    """The candidates."""
    threshold: float | None
    """None if only bounds are wanted. If it differs between points, see `thresholds_of`."""
    side: float
    n_resamples: int
    seed: int
    members: int = field(default=1, kw_only=True)
    """Above 1, blocks are those of an `Ensemble`."""

    pools: ClassVar[bool] = False
    """Whether the mean of a test's points may decide it too."""

    @property
    @abstractmethod
    def reports(self) -> tuple[str, ...]:
        """The keys of `Settings.reported`."""

    @property
    def spectra(self) -> Spectra:
        return Spectra()

    @abstractmethod
    def tested_rows(self, bandwidth: float) -> slice: ...

    @abstractmethod
    def tune(self, sample: np.ndarray) -> Settings: ...

    @abstractmethod
    def calibrate(
        self, blocks: Blocks, tests: Parts, points_per_test: int, settings: Lazy, learnt: Parts | None
    ) -> Lazy:
        """A table of all tests, with their "score", their tested "points" and the columns of `Replicates`."""

    @abstractmethod
    def bounds(
        self,
        block: np.ndarray,
        smoothed: Smoothed,
        drift: Drift,
        settings: Settings,
        own: Arrays,
        spread: Spread | None,
    ) -> Bounds:
        """`own` has the "critical_score" of each lane's test, and its "spread" if `calibrate` gives one."""

    @staticmethod
    def law(table: Arrays) -> NullLaw:
        """Of the scores in the table that `calibrate` gives."""
        return law_of(table)

    def drift(self, smoothed: Smoothed, noise: NoiseWithMoments, learnt: np.ndarray | None = None) -> Drift:
        """`learnt` is what unforced data tell about the block's columns."""
        bins = self.record.bins(smoothed.tile)
        weights = own_weights(learnt, smoothed.tile.columns, bins, self.record.binning, noise.weights)
        return Drift.of(smoothed, bins, noise.spectra, weights)

    def size(self, deviation: np.ndarray) -> np.ndarray:
        """How far a deviation goes in the direction that is tested."""
        return deviation * self.side if self.side else np.abs(deviation)

    def open(self, block: np.ndarray, bandwidth: float) -> tuple[np.ndarray, Spread | None]:
        """The series that are tested: the block, or the mean of its members, with their spread."""
        if self.members == 1:
            return block, None
        ensemble = Ensemble.of(block, self.record)
        return ensemble.mean, Spread.of(
            ensemble, lambda each: self.smooth(each, bandwidth)[1], self.record, self.spectra
        )

    def smooth(
        self, block: np.ndarray, bandwidth: float, thresholds: np.ndarray | None = None
    ) -> tuple[Screening, Iterator[Smoothed]]:
        """A point whose threshold is NaN is left out."""
        tested_rows = self.tested_rows(bandwidth)
        prepared = self.record.prepare(block, tested_rows)
        if thresholds is not None:
            check_thresholds(thresholds)  # Lazy ones are first seen here.
            status = np.where(
                np.isnan(thresholds) & prepared.screening.tested, Status.LEFT_OUT, prepared.screening.status
            )
            prepared = prepared._replace(screening=replace(prepared.screening, status=status.astype(np.int8)))
        return prepared.screening, smooth(prepared, self.record, bandwidth, tested_rows)

    def is_testable(self, block: np.ndarray) -> np.ndarray:
        block = block if self.members == 1 else Ensemble.of(block, self.record).mean
        return self.record.prepare(block, self.tested_rows(self.bandwidths[0])).screening.tested

    def choose_bandwidth(self, sample: np.ndarray) -> float:
        return cross_validate(self.record.prepare(sample, slice(None)).values, self.record, self.bandwidths)
