"""What the tests of a trend and of a change of trend share."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.kernels.evidence import RAMP, STEP, Binned
from hdcp.noise import dependence
from hdcp.noise.bins import Bins
from hdcp.noise.evidence import CLEAR
from hdcp.noise.likelihoods import Likelihoods
from hdcp.noise.model import NoiseModel
from hdcp.noise.own_spectra import own_weights, records_of
from hdcp.noise.preparation import Model, Series, prepare
from hdcp.noise.spectra import Spectra
from hdcp.panel.tiles import by_column
from hdcp.patterns import Pattern
from hdcp.stats.resampled import GROUPS
from hdcp.status import Status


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
    def examine(self, series: Series, bins: Bins, noise: NoiseModel, weights: np.ndarray) -> Arrays:
        """Test one tile. `weights` are the prior ones of each (series, spectrum)."""

    def prepare(self, block: np.ndarray) -> tuple[np.ndarray, Iterator[Series]]:
        """The status of each column, and the tested ones tile by tile."""
        return prepare(block, self.model)

    def patterns(self, bins: Bins, trend: bool, weights: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """Whether a step or a ramp fits better, beside a line if `trend`, in the series that may be flagged."""
        patterns, judged = np.zeros(len(scores)), np.flatnonzero(scores >= -2 * np.log(self.alpha))

        def judge(binned: Binned, members: np.ndarray) -> _Chances:
            found, kinds = Likelihoods.of(binned, self.spectra, trend, searches=False), np.zeros(5)
            kinds[[STEP, RAMP]] = 1 / 2
            return _Chances(found.posterior(weights[judged[members]], kinds)[1][:, :, STEP].sum(axis=1))

        if len(judged):
            step = bins.take(judged).by_size(judge).step
            patterns[judged] = np.select(
                [step >= CLEAR, 1 - step >= CLEAR], [Pattern.STEP, Pattern.DRIFT], Pattern.UNCLEAR
            )
        return patterns


class _Chances(NamedTuple):
    step: np.ndarray


def describe(block: np.ndarray, procedure: Procedure, noise: NoiseModel, learnt: np.ndarray | None) -> Arrays:
    """Figures for each column. `learnt` is what unforced data have told about each, if there are any."""
    status, all_series = procedure.prepare(block)
    parts: dict[str, list[np.ndarray]] = defaultdict(list)
    for series in all_series:
        bins = procedure.model.bins(series)
        weights = own_weights(learnt, series.tested.columns, bins, procedure.model.binning, noise.weights)
        for name, values in procedure.examine(series, bins, noise, weights).items():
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
