"""What each way of testing supplies to the analysis."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from hdcp.engine.blocks import Call
from hdcp.engine.graph import Lazy
from hdcp.engine.merging import Arrays
from hdcp.noise.model import NoiseModel
from hdcp.noise.preparation import Model, Series
from hdcp.stats.factor import FACTOR_SAMPLE


class Findings(NamedTuple):
    """The test of one tile. The lanes are on the last axis."""

    breaks: np.ndarray
    """(change, lane): the number of values before each candidate change, rising, then zeros."""
    long_run: np.ndarray
    """One row: the long-run variance of the noise."""
    figures: Arrays
    """`score`, `persistence`, `pattern`, `misfit`, and any others that the result needs."""


@dataclass(frozen=True)
class Procedure(ABC):
    """A statistic and its calibration. The defaults are those of a method that has no noise model to learn."""

    model: Model
    n_resamples: int
    seed: int

    has_one_critical_value: ClassVar[bool] = True
    sample_size: ClassVar[int] = FACTOR_SAMPLE
    further_figures: ClassVar[tuple[str, ...]] = ()
    further_figures_by_change: ClassVar[tuple[str, ...]] = ()

    def pilot(self, sample: Lazy) -> Lazy | None:
        """The `NoiseModel` that a sample of the components gives."""
        return None

    @abstractmethod
    def examine(self, all_series: Iterator[Series], noise: NoiseModel | None) -> Iterator[tuple[Series, Findings]]:
        """Test each tile of a block."""

    def resampling(self) -> Call | None:
        """What tallies a batch of replicates of a block, if there are any."""
        return None

    @staticmethod
    def merge_tallies(records: Sequence[Arrays]) -> Arrays:
        raise NotImplementedError

    @abstractmethod
    def null_law(self, tally: Lazy | None, census: Lazy) -> Lazy:
        """The `NullLaw` of the scores."""

    @abstractmethod
    def statistic_of(self, score: np.ndarray) -> np.ndarray:
        """The statistic that has this score."""

    def further_variables(self, units: str) -> dict[str, str]:
        """The names and units of any further ones for each component. `units` are the data's."""
        return {}

    def misfit(self, cells: Arrays) -> np.ndarray:
        """The result's variable, once `cells` hold the decisions."""
        return cells["misfit"]
