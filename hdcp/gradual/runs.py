"""Means over runs of time steps, which the curves and the tests both take."""

import numpy as np


def mean_of_runs(block: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The mean of each run of rows, from one of `starts` to the next, over the values that it has."""
    present = ~np.isnan(block)
    with np.errstate(invalid="ignore"):
        totals = np.add.reduceat(np.where(present, block, 0), starts, dtype=np.float64)
        return totals / np.add.reduceat(present, starts, dtype=np.int64)
