"""Which series of a block can be tested."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hdcp.kernels.preparing.packing import summarise
from hdcp.status import Status

FEWEST_VALUES = 12
"""A choice: with fewer, a step leaves under 10 degrees of freedom for the size and the memory of the noise."""


@dataclass(frozen=True)
class Screening:
    """Figures for each column of a block."""

    status: np.ndarray
    count: np.ndarray
    mean: np.ndarray
    range: np.ndarray
    rounding: np.ndarray
    """Variation up to this size may be no more than rounding error."""

    @property
    def tested(self) -> np.ndarray:
        return self.status == Status.TESTED


def screen(block: np.ndarray, fewest: int = FEWEST_VALUES) -> Screening:
    """Screen a block, shaped (time, component). NaN is a gap."""
    count, total, low, high = summarise(block)
    with np.errstate(all="ignore"):
        mean, spread = total / count, high - low
        rounding = np.finfo(block.dtype).eps * np.maximum(np.abs(low), np.abs(high))
        faults = {
            Status.EMPTY: count == 0,
            Status.NOT_FINITE: ~np.isfinite(mean + spread),
            Status.TOO_FEW_VALUES: count < fewest,
            Status.CONSTANT: spread <= np.maximum(2 * rounding, 1e-300),
        }
    return Screening(first_fault(faults), count, mean, spread, rounding)


def is_testable(block: np.ndarray) -> np.ndarray:
    return screen(block).tested


def first_fault(faults: Mapping[Status, np.ndarray]) -> np.ndarray:
    """For each component, the first status whose mask holds."""
    return np.select(list(faults.values()), list(faults), Status.TESTED).astype(np.int8)
