"""A lone spike is a fault of one value, such as a missing-value code, and no shock that the noise carries on."""

import numpy as np

from hdcp.noise.bins import Bins

# In median distances between neighbours, which are 0.95 standard deviations of white noise. Lesser outliers are left to
# Student's tails: to cut them would hide that the series has such tails, and two in a row would pass for a change.
_TALLEST = 15.0
_ROUGH = 10.0  # One value that makes a bin a spike raises its roughness more than this. A pulse of several does not.


def without_spikes(bins: Bins) -> Bins:
    """The series with each bin moved to within reach of the median of itself and its two neighbours.

    No level of two bins, no step and no ramp changes by that. Left as it is, a spike would hide them from the Gaussian
    fits that propose the shapes. Where one bin may be a level, only a spike that a single value makes is cut.
    """
    is_filled, filled = bins.counts > 0, bins.filled[:, None]
    is_used = np.arange(is_filled.shape[1]) < filled
    has_gaps = np.any(is_used != is_filled)
    order = np.argsort(~is_filled, axis=1, kind="stable") if has_gaps else None
    values = bins.means if order is None else np.take_along_axis(bins.means, order, axis=1)
    distances = np.sort(np.where(is_used[:, 1:], np.abs(np.diff(values, axis=1)), np.inf), axis=1)
    # Where one bin may be a level, what is left of a spike must not pass for one.
    reach = np.where(bins.margins > 1, _TALLEST, _TALLEST / 3).astype(np.float32)[:, None]
    reach *= np.take_along_axis(distances, (filled - 1) // 2, axis=1)
    if not len(odd := np.flatnonzero(np.take_along_axis(distances, filled - 2, axis=1) > reach)):
        return bins

    # A bin between two spikes also stands out from its neighbours, but not from the median of five.
    near, far = (values[odd] - _running_medians(values[odd], filled[odd], each) for each in (1, 2))
    heights = np.clip(near, np.minimum(far, 0), np.maximum(far, 0))
    excess, means = (heights - np.clip(heights, -reach[odd], reach[odd])) * is_used[odd], bins.means.copy()
    if order is not None:
        np.put_along_axis(excess, order[odd], excess.copy(), axis=1)
    if bins.roughness is not None:
        excess *= (bins.margins[odd, None] > 1) | (bins.roughness[odd] > _ROUGH)
    means[odd] -= excess - is_filled[odd] * excess.sum(axis=1, keepdims=True) / filled[odd].astype(np.float32)
    return bins._replace(means=means)


def _running_medians(values: np.ndarray, filled: np.ndarray, reach: int) -> np.ndarray:
    """Of so many values on either side. Near an end, the window stops there."""
    middle = np.clip(np.arange(values.shape[1]), reach, filled - 1 - reach)
    window = [np.take_along_axis(values, middle + offset, axis=1) for offset in range(-reach, reach + 1)]
    return np.sort(window, axis=0)[reach]
