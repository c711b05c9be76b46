"""What the tests of a trend and of a change of trend share."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.noise import dependence
from hdcp.noise.bins import Bins
from hdcp.noise.evidence import weigh_evidence
from hdcp.noise.likelihoods import ANY_CHANGE
from hdcp.noise.model import NoiseModel
from hdcp.noise.own_spectra import records_of
from hdcp.noise.preparation import Model, Series, prepare
from hdcp.noise.spectra import Spectra
from hdcp.panel.tiles import by_column
from hdcp.stats.resampled import GROUPS
from hdcp.status import Status

OWN_SHARE = 0.95
"""The share of the level that the line, or the bend, keeps: see `second_look`.

By Bonferroni's rule any share holds the level. This one raises a Gaussian critical value of 1.96 only to 1.98.
"""

_PLAIN = 1 / 4  # A line explains more than this of a step anywhere but in the first and the last tenth.


@dataclass(frozen=True)
class Procedure(ABC):
    """A test of a panel's series against straight lines."""

    model: Model
    """Its times are in the span that slopes are given for."""
    spectra: Spectra
    alpha: float

    axes: ClassVar[int] = dependence.AXES
    """The directions in time that the test looks along."""
    figures: ClassVar[tuple[str, ...]]
    """The names of what `examine` returns, beside `score`, `pattern` and `persistence`."""

    @abstractmethod
    def learn(self, sample: np.ndarray) -> NoiseModel:
        """From a block of sampled series."""

    @abstractmethod
    def examine(self, all_series: Iterator[Series], noise: NoiseModel, learnt: np.ndarray | None) -> Iterator[Arrays]:
        """Test the tiles of a block, and give their figures in order."""

    def prepare(self, block: np.ndarray) -> tuple[np.ndarray, Iterator[Series]]:
        """The status of each column, and the tested ones tile by tile."""
        return prepare(block, self.model)

    def second_look(
        self, bins: Bins, noise: NoiseModel, weights: np.ndarray, scores: np.ndarray, explained: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The scores with the evidence for a change of any shape, and the patterns.

        What the fitted shape misses counts as noise, so a step would hide behind itself however large it is. Where
        that shape has `explained` much of the variance, the test for any change gets a small share of the level.
        """
        is_plain, scores = explained >= _PLAIN, np.maximum(scores + 2 * np.log(OWN_SHARE), 0)
        patterns, judged = np.zeros(len(scores)), np.flatnonzero(is_plain | (scores >= -2 * np.log(self.alpha)))
        if len(judged):
            evidence = bins.take(judged).by_size(
                lambda binned, members: weigh_evidence(binned, noise, ANY_CHANGE, weights=weights[judged[members]])
            )
            patterns[judged] = evidence.patterns
            scores[judged] = np.maximum(scores[judged], is_plain[judged] * evidence.scores + 2 * np.log(1 - OWN_SHARE))
        return scores, patterns


def describe(block: np.ndarray, procedure: Procedure, noise: NoiseModel, learnt: np.ndarray | None) -> Arrays:
    """Figures for each column. `learnt` is what unforced data have told about each, if there are any."""
    status, all_series = procedure.prepare(block)
    parts: dict[str, list[np.ndarray]] = defaultdict(list)
    for figures in procedure.examine(all_series, noise, learnt):
        for name, values in figures.items():
            parts[name].append(values)
    names = ("score", "pattern", "persistence", *procedure.figures)
    cells = {name: by_column(parts[name], status == Status.TESTED) for name in names}
    if learnt is not None:
        cells["noise_records"] = records_of(learnt)
    return cells | {"status": status, "group": np.full(len(status), GROUPS - 1, np.int8)}


def resample(block: np.ndarray, replicates: range, procedure: Procedure, seed: int) -> Arrays:
    """The residuals tell how the components hang together. A trend that they share is no such dependence."""
    size = procedure.model.binning.size
    parts = [dependence.directions(procedure.model.bins(series), size) for series in procedure.prepare(block)[1]]
    return dependence.replicate(parts, replicates, seed, procedure.axes)
