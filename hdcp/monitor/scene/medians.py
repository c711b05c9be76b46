"""Medians along the last axis of arrays with gaps. Sorting is many times faster than `numpy.nanmedian`."""

import numpy as np

_MAD_TO_DEVIATION = 1.4826


def median(values: np.ndarray, fewest: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The median, or NaN with under `fewest` values; and the number of values."""
    ordered = np.sort(values, axis=-1)
    count = values.shape[-1] - np.count_nonzero(np.isnan(ordered), axis=-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, place, -1) for place in ((count - 1) // 2, count // 2))
    return np.where(count >= fewest, (low + high) / 2, np.nan)[..., 0], count[..., 0]


def spread(deviations: np.ndarray, fewest: int = 1) -> np.ndarray:
    """The standard deviation about 0, if the values are Gaussian. Outliers hardly move it."""
    return _MAD_TO_DEVIATION * median(np.abs(deviations), fewest)[0]


def mean(values: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    """`numpy.nanmean`, but 0 without a warning where there is no value."""
    present = values == values
    return np.where(present, values, 0).sum(axis) / np.maximum(present.sum(axis, values.dtype), 1)
