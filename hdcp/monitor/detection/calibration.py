"""What each way of calibrating a monitor supplies, and what all of them learn from a block of the history."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hdcp.engine.blocks import Blocks, Call
from hdcp.engine.graph import Lazy, Parts, lazy
from hdcp.engine.merging import Arrays, side_by_side
from hdcp.kernels.monitor.sieve import instability
from hdcp.monitor.model.design import rows_at
from hdcp.monitor.model.least_squares import Fit, Regression
from hdcp.panel.screening import is_testable, screen
from hdcp.panel.tiles import Tile, by_column
from hdcp.stats.resampled import ResampledLaw
from hdcp.stats.tabulated import TabulatedLaw
from hdcp.status import Status

RUNNING_MEAN = np.empty((0, 3))
"""The weights that stand for the mean monitor's detector."""


class Scaling(NamedTuple):
    """For each component, what turns its detector into a score: dof * log(1 + gain * statistic**2 / dof)."""

    deviation: np.ndarray
    """The long-run standard deviation, in the units of the residuals."""
    dof: np.ndarray
    gain: np.ndarray
    group: np.ndarray
    further: Arrays | None = None
    """What else the detector needs, shaped (row, component)."""


@dataclass(frozen=True)
class Calibration(ABC):
    regression: Regression
    weights: np.ndarray
    horizon: int
    n_resamples: int
    seed: int

    @property
    def further_rows(self) -> dict[str, int]:
        """The number of rows of each of `Scaling.further` that the monitor keeps."""
        return {}

    def stability_order(self, tuning: Any) -> int:
        """That of the autoregression beside which the history is checked for a change: the lowest that can swing."""
        return 2

    def pilot(self, blocks: Blocks) -> Lazy | None:
        """The tuning that a sample of the components gives."""
        return None

    def is_usable(self, block: np.ndarray) -> np.ndarray:
        """Which series may be in that sample."""
        return is_testable(block[: self.regression.length])

    def fits(self, block: np.ndarray) -> Iterator[Fit]:
        return self.regression.fits(block)

    @abstractmethod
    def scaling(self, fit: Fit, tuning: Any) -> Scaling:
        """The figures of untested components mean nothing."""

    @abstractmethod
    def resampling(self, tuning: Lazy | None) -> Call | None:
        """What tallies the replicates of a block, if there are any."""

    def null_law(self, tally: Lazy | None, cells: Parts) -> Lazy:
        """The `TabulatedLaw` of the scores at the end of the horizon. `cells` are what `learn` returns."""
        assert tally is not None
        return lazy(TabulatedLaw.of_replicates, lazy(ResampledLaw, tally))


def count_tested(cells: Arrays) -> int:
    return int(np.sum(cells["status"] == Status.TESTED))


def learn(block: np.ndarray, calibration: Calibration, tuning: Any) -> Arrays:
    """All that a monitor keeps of a block of the history, shaped (..., component)."""
    parts = [_learn(fit, calibration, tuning) for fit in calibration.fits(block)]
    cells = side_by_side(parts)
    positions, memory = calibration.regression.lag_positions, calibration.regression.design.memory
    raw = screen(block[: len(positions)])
    constant = np.where(
        raw.status == Status.CONSTANT, [np.fmax.reduce(block[: len(positions)]), 2 * raw.rounding], np.nan
    )
    return cells | {"recent": rows_at(block, positions, positions[-1] + np.arange(1 - memory, 1)), "constant": constant}


def _learn(fit: Fit, calibration: Calibration, tuning: Any) -> Arrays:
    design, tested = calibration.regression.design, fit.status == Status.TESTED
    scaling = calibration.scaling(fit, tuning)
    order = calibration.stability_order(tuning)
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
        **(scaling.further or {}),
    }


def _stability(tile: Tile, order: int) -> np.ndarray:
    """Two rows: the score of a step or a trend in the history's residuals, and their lag-one autocorrelation."""
    values = tile.values
    persistence = np.einsum("tc,tc->c", values[1:], values[:-1]) / np.einsum("tc,tc->c", values, values)
    return np.stack([instability(values, tile.lengths, tile.line, order)[0], persistence])
