"""The default detector at work. It follows windows of the latest forecast errors."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.kernels.monitor import scan as kernel
from hdcp.kernels.monitor.detector import PRECISION
from hdcp.monitor.detection.reference import Reference
from hdcp.monitor.detection.tiling import as_tiles
from hdcp.monitor.detection.watch import Change, Watch, dating_allowances
from hdcp.monitor.model.whitening import ORDINARY, REMEMBERED
from hdcp.monitor.scan.softening import KEPT
from hdcp.noise.windows import RUNGS, Ladder

_LARGEST_ALLOWANCE = 2.0  # Below ORDINARY, so that a value that waits to be confirmed begins a run.


class Interest(NamedTuple):
    """What may raise an alarm."""

    confirm: int
    side: float = 0.0
    """1 for a rise, -1 for a fall, and 0 for both."""
    min_shift: float = 0.0


class ScanWatch(Watch):
    def __init__(
        self,
        ladder: Ladder,
        interest: Interest,
        reference: Reference,
        allowances: np.ndarray,
        running: np.ndarray,
        recent: np.ndarray,
        seen: int,
    ):
        self.ladder, self.interest = ladder, interest
        super().__init__(reference, allowances, running, recent, seen)
        sharpness = np.ascontiguousarray(as_tiles(reference.cells["sharpness"]).transpose(1, 0, 2))
        sharpness = sharpness if reference.design.cycle.harmonics or reference.design.lags else sharpness[:0]
        # In a window with a level of its own a trend's error does not grow. That of a regressor may.
        exposures = np.array(ladder.lengths) if reference.design.regressors else ladder.contrasts @ ladder.lengths
        shares = np.diagonal(np.pad(-ladder.contrasts, ((0, 0), (0, RUNGS))), RUNGS).copy()
        self._scan = kernel.Scan(
            ladder.decays,
            RUNGS,
            shares,
            exposures,
            sharpness,
            interest.confirm,
            interest.side,
            interest.min_shift > 0,
            ORDINARY,
            REMEMBERED,
            KEPT,
        )
        self.model = self.model._replace(seasons=self.model.seasons[:0])  # The sharpness marks those not covered.

    @classmethod
    def start(
        cls, ladder: Ladder, interest: Interest, reference: Reference, recent: np.ndarray, history: int
    ) -> "ScanWatch":
        allowances = dating_allowances(history, round(ladder.lengths[-1]), _LARGEST_ALLOWANCE)
        return cls(ladder, interest, reference, allowances, first_figures(reference.cells, ladder, 0), recent, 0)

    def statistic(self) -> np.ndarray:
        return np.abs(self.row(kernel.PEAK))

    def change(self) -> Change:
        evidence, residuals, values, onset = self.row(slice(kernel.CHANGE, kernel.FIRST_RUN)).astype(np.float64)
        scales = self.reference.cells["scales"]
        shift = residuals / np.where(values > 0, values, np.nan) / scales[PRECISION]
        return Change(shift, values, onset, evidence / (scales[PRECISION] * (1 - scales[kernel.MEMORY])) ** 2)

    def _scales(self) -> np.ndarray:
        """The cells' own row PRECISION is in long-run standard deviations, since the data's unit may overflow it."""
        scales = self.reference.cells["scales"].astype(np.float64)
        scales[PRECISION] /= self.reference.cells["deviation"]
        smallest = [self.interest.min_shift * scales[PRECISION]] if self.interest.min_shift else []
        return np.vstack([scales, self.reference.cells["outliers"], *smallest])

    def _kernel(self) -> Callable[..., tuple[np.ndarray, int]]:
        return partial(kernel.advance, self._scan)


def first_figures(cells: Arrays, ladder: Ladder, seen: int) -> np.ndarray:
    """The running figures of components that were just learnt, after `seen` monitored steps."""
    running = np.zeros((kernel.FIRST_SUM + len(ladder.lengths), len(cells["status"])), np.float32)
    running[np.r_[kernel.PREVIOUS, kernel.AGE, kernel.FIRST_SUM : len(running)]] = np.nan_to_num(cells["last"])
    running[kernel.CHANGE + kernel.START] = seen
    return running
