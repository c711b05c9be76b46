"""What each way of testing supplies to the analysis."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdcp.engine.blocks import Call
from hdcp.engine.graph import Lazy, lazy
from hdcp.engine.merging import Arrays
from hdcp.mean.preparation import Model, Series
from hdcp.stats.factor import FACTOR_SAMPLE
from hdcp.stats.resampled import ResampledLaw
from hdcp.stats.scores import statistic_of
from hdcp.stats.tuning import Tuning, sample_size


class Findings(NamedTuple):
    """The test of one tile."""

    figures: np.ndarray
    """The rows `kernels.sieve.FIGURES`. The degrees of freedom are infinite if the variance is taken as known."""
    breaks: np.ndarray
    """(change, lane): the number of values before each candidate change, rising, then zeros."""


@dataclass(frozen=True)
class Procedure(ABC):
    """A statistic and its calibration. The defaults are those of a method that has no settings to learn."""

    model: Model
    n_resamples: int
    seed: int

    @property
    def has_one_critical_value(self) -> bool:
        return True

    def sample_size(self, length: int) -> int:
        return min(sample_size(length), FACTOR_SAMPLE)

    def pilot(self, sample: Lazy) -> Lazy | None:
        """The `Tuning` that a sample of the components gives."""
        return None

    @abstractmethod
    def examine(self, series: Series, tuning: Tuning | None) -> Findings:
        """Test one tile."""

    def resampling(self, tuning: Lazy | None) -> Call | None:
        """What tallies the replicates of a block, if there are any."""
        return None

    @abstractmethod
    def null_law(self, tally: Lazy | None, census: Lazy) -> Lazy:
        """The `NullLaw` of the scores."""

    def statistic_of(self, score: np.ndarray, dof: np.ndarray, gain: np.ndarray) -> np.ndarray:
        """The statistic that has this score."""
        return statistic_of(score, dof, gain)


class Bootstrap(Procedure):
    """A procedure whose law comes from replicates of the data."""

    def resampling(self, tuning: Lazy | None) -> Call:
        return resample, self, tuning

    def null_law(self, tally: Lazy | None, census: Lazy) -> Lazy:
        assert tally is not None
        return lazy(ResampledLaw, tally)

    @abstractmethod
    def tally(self, block: np.ndarray, replicates: range, tuning: Tuning | None) -> Arrays:
        """The tally of a batch of replicates of one block."""


def resample(block: np.ndarray, replicates: range, procedure: Bootstrap, tuning: Tuning | None) -> Arrays:
    return procedure.tally(block, replicates, tuning)
