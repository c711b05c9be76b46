"""Part the pixels of a tile into *strata* whose histories rise and fall together, such as forest and fields.

A group is halved along its leading principal component, if that is borne out on other dates: a split that is found in
one half of the history must explain the other half. Else slow noise would pass for land cover.
"""

import numpy as np

from hdcp.monitor.scene.medians import mean, median, spread
from hdcp.monitor.scene.neighbours import FEWEST_PIXELS, scattered

_DEPTH = 3  # Up to 8 strata for each class.
_SMALLEST = 400  # Pixels. A choice: a smaller stratum may well be one stand, which is then cut as a whole.
_LEAST_GAIN = 0.1  # Of the variance. A split that explains less would lower the spread by under 5%.
_SAMPLE, _MOST_DATES = 1024, 96
_OUTLYING = 4.0  # In spreads. Larger values count as this, so that clouds do not lead the component.
_ROUNDS = 8  # Of the power method and of Lloyd's. What has not settled by then is too faint to be worth a split.


def find_strata(values: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Each pixel's stratum. `values` is (date, band, pixel). Pixels of the class -1 get the stratum -1."""
    strata, order, found = np.full(len(classes), -1, np.int32), scattered(len(classes)), []
    for label in np.unique(classes[classes >= 0]):
        found += _divided(values, order[classes[order] == label], _DEPTH)
    for number, pixels in enumerate(found):
        strata[pixels] = number
    return strata


def _divided(values: np.ndarray, pixels: np.ndarray, depth: int) -> list[np.ndarray]:
    if not depth or len(pixels) < 2 * _SMALLEST or (side := _best_split(values, pixels)) is None:
        return [pixels]
    if min(side.sum(), (~side).sum()) < _SMALLEST:
        return [pixels]
    return _divided(values, pixels[side], depth - 1) + _divided(values, pixels[~side], depth - 1)


def _best_split(values: np.ndarray, pixels: np.ndarray) -> np.ndarray | None:
    sample = values.take(pixels[:_SAMPLE], axis=-1)
    centres = median(sample, FEWEST_PIXELS)[0][..., None]
    spreads = spread(sample - centres)[..., None]
    spreads = np.where(spreads > 0, spreads, np.nan)
    dates = np.flatnonzero(np.isfinite(spreads).any(axis=(1, 2)))
    dates = dates[:: len(dates) // _MOST_DATES + 1]
    if len(dates) < 4:
        return None
    # The unit is the same on ordinary dates, so that a lasting difference stays level. Hazy dates count for less.
    usual = median(spreads[dates].T)[0].T
    centres, weights = centres[dates], usual / np.maximum(spreads[dates], usual)

    def features(chosen: np.ndarray, half: slice, keeps_level: bool) -> np.ndarray:
        """(date and band, pixel)"""
        own = (chosen[half] - centres[half]) / usual
        if not keeps_level:
            own -= mean(np.clip(own, -_OUTLYING, _OUTLYING), 0)
        return np.clip(own * weights[half], -_OUTLYING, _OUTLYING).reshape(-1, chosen.shape[-1])

    sample, first, second = sample[dates], slice(len(dates) // 2), slice(len(dates) // 2, None)
    gains = {
        keeps_level: min(
            _gain(features(sample, other, False), _halves(features(sample, one, keeps_level)))
            for one, other in ((first, second), (second, first))
        )
        for keeps_level in (False, True)
    }
    keeps_level = gains[True] > gains[False]
    if gains[keeps_level] < _LEAST_GAIN:
        return None
    return _halves(features(values[dates].take(pixels, axis=-1), slice(None), keeps_level))


def _halves(features: np.ndarray) -> np.ndarray:
    """Two means along the leading component. Both are learnt from the first pixels."""
    features = features - mean(features[:, :_SAMPLE], 1)[:, None]
    present = features == features
    filled = np.where(present, features, 0)
    sample = filled[:, :_SAMPLE]
    direction = sample[:, np.argmax(np.square(sample).sum(axis=0))]
    for _ in range(_ROUNDS):
        direction = sample @ (direction @ sample)
        direction /= np.linalg.norm(direction) + np.float32(1e-30)
    scores, boundary = direction @ filled / (direction**2 @ present + 1e-3), 0.0
    for _ in range(_ROUNDS):
        side = scores[:_SAMPLE] > boundary
        boundary = sum(scores[:_SAMPLE][each].sum() / max(each.sum(), 1) for each in (side, ~side)) / 2
    return scores > boundary


def _gain(features: np.ndarray, side: np.ndarray) -> float:
    """The share of the variance that lies between the two sides."""
    features = features - mean(features, 1)[:, None]
    parts = features[:, side], features[:, ~side]
    between = sum(mean(part, 1) ** 2 @ np.sum(part == part, axis=1) for part in parts)
    return float(between / (np.nansum(features**2) + 1e-30))
