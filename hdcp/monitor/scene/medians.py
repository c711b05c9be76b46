"""Medians along the last axis of arrays with gaps. Sorting is many times faster than `numpy.nanmedian`."""

import numpy as np

_MAD_TO_DEVIATION = 1.4826


def median(values: np.ndarray, fewest: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The median, or NaN with under `fewest` values; and the number of values."""
    ordered = np.sort(values, axis=-1)
    count = np.asarray(np.sum(ordered == ordered, axis=-1, dtype=np.int32))
    starts = np.arange(0, ordered.size, values.shape[-1]).reshape(values.shape[:-1])
    middle = (ordered.take(starts + (count - 1) // 2) + ordered.take(starts + count // 2)) / 2
    return np.where(count >= fewest, middle, np.nan), count


def spread(deviations: np.ndarray, fewest: int = 1) -> np.ndarray:
    """The standard deviation about 0, if the values are Gaussian. Outliers hardly move it."""
    return _MAD_TO_DEVIATION * median(np.abs(deviations), fewest)[0]


def mean(values: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    """`numpy.nanmean`, but 0 without a warning where there is no value."""
    total = np.fmax(values, 0).sum(axis) + np.fmin(values, 0).sum(axis)  # Faster than choosing, if gaps are scattered.
    return total / np.maximum(np.sum(values == values, axis, values.dtype), 1)
