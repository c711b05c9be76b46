"""The papers' detectors at work. Each follows the sum of all residuals since the history."""

from collections.abc import Callable

import numpy as np

from hdcp.kernels.monitor import detector, step
from hdcp.monitor.detection.reference import Reference
from hdcp.monitor.detection.tiling import from_tiles
from hdcp.monitor.detection.watch import Change, Watch, dating_allowances

_LARGEST_ALLOWANCE = 2.5  # Page's rule, half the shift, for 5 standard deviations. Such a shift is dated exactly.


class CusumWatch(Watch):
    @classmethod
    def start(cls, reference: Reference, recent: np.ndarray, history: int, horizon: int) -> "CusumWatch":
        running = np.zeros((detector.FIRST_DRIFT + len(reference.design.drifting), len(reference.tested)))
        return cls(reference, dating_allowances(history, horizon, _LARGEST_ALLOWANCE), running, recent, 0)

    def statistic(self) -> np.ndarray:
        low, high = self.row(detector.LOW), self.row(detector.HIGH)
        return np.maximum(high, -low) if len(self.model.weights) else high - low

    def change(self) -> Change:
        tiles = detector.likeliest_changes(self.running, self.model.scales, self.model.weights)
        total, values, onset = from_tiles(tiles, len(self.reference.tested)).astype(np.float64)
        return Change(total / np.where(values > 0, values, np.nan), values, onset, self.row(detector.EVIDENCE))

    def _scales(self) -> np.ndarray:
        cells = self.reference.cells
        return np.stack([cells["count"], 1 / cells["deviation"], np.zeros(len(cells["count"]))])

    def _kernel(self) -> Callable[..., tuple[np.ndarray, int]]:
        return step.advance
