"""What each way of calibrating a monitor supplies, and what all of them learn from a block of the history."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hdcp.engine.blocks import Blocks, Call
from hdcp.engine.graph import Lazy, lazy
from hdcp.engine.merging import Arrays, side_by_side
from hdcp.kernels.monitor_sieve import instability
from hdcp.monitor.boundary import RUNNING_MEAN
from hdcp.monitor.design import rows_at
from hdcp.monitor.least_squares import Fit, Regression
from hdcp.panel.tiles import Tile, by_column
from hdcp.stats.resampled import ResampledLaw
from hdcp.stats.tabulated import TabulatedLaw
from hdcp.stats.tuning import Tuning
from hdcp.status import Status

_STABILITY_ORDER = 2
_LONGEST_STABILITY_ORDER = 4


@dataclass(frozen=True)
class MonitorTuning(Tuning):
    weights: np.ndarray = field(default_factory=lambda: RUNNING_MEAN)
    """Those of the boundary, balanced for this panel."""


class Scaling(NamedTuple):
    """For each component, what turns its detector into a score: dof * log(1 + gain * statistic**2 / dof)."""

    deviation: np.ndarray
    """The long-run standard deviation, in the units of the residuals."""
    dof: np.ndarray
    gain: np.ndarray
    group: np.ndarray


@dataclass(frozen=True)
class Calibration(ABC):
    regression: Regression
    weights: np.ndarray
    horizon: int
    n_resamples: int
    seed: int

    def pilot(self, blocks: Blocks) -> Lazy | None:
        """The `MonitorTuning` that a sample of the components gives."""
        return None

    @abstractmethod
    def scaling(self, fit: Fit, tuning: MonitorTuning | None) -> Scaling:
        """The figures of untested components mean nothing."""

    @abstractmethod
    def resampling(self, tuning: Lazy | None) -> Call | None:
        """What tallies the replicates of a block, if there are any."""

    def null_law(self, tally: Lazy | None, tested: Lazy) -> Lazy:
        """The `TabulatedLaw` of the scores at the end of the horizon."""
        assert tally is not None
        return lazy(TabulatedLaw.of_replicates, lazy(ResampledLaw, tally))


def learn(block: np.ndarray, calibration: Calibration, tuning: MonitorTuning | None) -> Arrays:
    """All that a monitor keeps of a block of the history, shaped (..., component)."""
    parts = [_learn(fit, calibration, tuning) for fit in calibration.regression.fits(block)]
    cells = side_by_side(parts)
    positions, memory = calibration.regression.lag_positions, calibration.regression.design.memory
    return cells | {"recent": rows_at(block, positions, positions[-1] + np.arange(1 - memory, 1))}


def _learn(fit: Fit, calibration: Calibration, tuning: MonitorTuning | None) -> Arrays:
    design, tested = calibration.regression.design, fit.status == Status.TESTED
    scaling = calibration.scaling(fit, tuning)
    # A trend in the history drives the sieve's order up, and a long autoregression would then explain it away.
    order = _STABILITY_ORDER if tuning is None else min(tuning.order, _LONGEST_STABILITY_ORDER)
    evidence, persistence = by_column([_stability(tile, order) for tile in fit.tiles()], tested, 2)
    whitening = [fit.whitening[:, term, : term + 1].T for term in design.drifting]
    return {
        "status": fit.status,
        "count": fit.lengths,
        "seasons": fit.seasons,
        "coefficients": fit.coefficients.T,
        "whitening": np.vstack([np.empty((0, len(tested))), *whitening]),
        "deviation": scaling.deviation * np.where(tested, fit.scale, np.nan),
        "dof": np.where(tested, scaling.dof, np.nan),
        "gain": np.where(tested, scaling.gain, np.nan),
        "group": np.where(tested, scaling.group, 0),
        "instability": evidence,
        "persistence": persistence,
    }


def _stability(tile: Tile, order: int) -> np.ndarray:
    """Two rows: the score of a step or a trend in the history's residuals, and their lag-one autocorrelation."""
    values = tile.values
    persistence = np.einsum("tc,tc->c", values[1:], values[:-1]) / np.einsum("tc,tc->c", values, values)
    return np.stack([instability(values, tile.lengths, tile.line, order)[0], persistence])
