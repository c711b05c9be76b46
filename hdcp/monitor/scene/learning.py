"""What the history of one tile tells: each pixel's stratum, offset and scale, and the noise that is left."""

from typing import NamedTuple

import numpy as np

from hdcp.monitor.scene.medians import mean, median, spread
from hdcp.monitor.scene.neighbours import FEWEST_PIXELS, Neighbours, scattered
from hdcp.monitor.scene.noise import Noise, pool
from hdcp.monitor.scene.strata import find_strata
from hdcp.panel.screening import FEWEST_VALUES, screen
from hdcp.status import Status

STATUS, STRATUM, HISTORY, FIRST_BAND = range(4)
"""Rows of a tile's fixed figures. HISTORY counts a pixel's usable values."""

OFFSET, SCALE, BAND_ROWS = range(3)
"""The rows of each band. A pixel is expected at its reference plus OFFSET, within the spread times SCALE."""

_HUBER = 1.5  # In spreads. For Gaussian values this keeps 96% of the mean's precision, and the median keeps 64%.
_LARGEST_SCORE = 8.0  # In a pixel's size, so that one cloud does not blind it.
_HAZY = 0.9  # A quantile. The largest would let one bad date decide.
_FARTHEST = 1e9  # In the frame's unit, so that squares stay finite.
_NOISE_SAMPLE = 2048


class Learnt(NamedTuple):
    """What is kept of a tile beside its pixels' figures."""

    frame: np.ndarray
    """(2, band): the origin and the unit in which the tile's values are float32."""
    levels: np.ndarray
    """(date, band, stratum): the references, in the data's units."""
    spreads: np.ndarray
    """(band, stratum): the usual spread about them."""
    most_patchy: np.ndarray
    """(2, band, stratum): see `Neighbours.compare`."""
    kinds: np.ndarray
    """For each stratum, its kind of noise."""
    tested: int


def learn_tile(values: np.ndarray, classes: np.ndarray) -> tuple[np.ndarray, Learnt, dict[int, Noise]]:
    """`values` is (date, band, pixel), and `classes` a map with -1 for the pixels to leave out."""
    shape, bands = classes.shape, values.shape[1]
    status = np.where(classes.ravel() < 0, Status.LEFT_OUT, _screen(values))
    frame = _frame(values, status == Status.TESTED)
    values = in_frame(values, frame)
    strata = find_strata(values, np.where(status == Status.TESTED, classes.ravel(), -1))
    count = int(strata.max()) + 1
    neighbours = Neighbours(strata.reshape(shape), count)

    offsets = _over_time(neighbours.roughly(values))
    residuals, spreads, _, patchiness = neighbours.compare(values - offsets)
    most_patchy = _on_hazy_dates(patchiness)
    offsets += _huber_step(residuals, spreads)
    residuals, spreads, levels, _ = neighbours.compare(values - offsets, most_patchy)
    scores = np.divide(residuals, spreads, out=residuals)

    counts = np.sum(scores == scores, axis=0, dtype=np.int32).min(axis=0)
    status[(status == Status.TESTED) & (counts < FEWEST_VALUES)] = Status.TOO_FEW_VALUES
    strata[status != Status.TESTED] = -1
    scales, kinds, order, noise = np.ones_like(offsets), np.zeros(count, np.int8), scattered(len(strata)), []
    usual, sizes = np.full((bands, count), np.nan), _sizes(scores)
    for stratum in range(count):
        pixels = order[strata[order] == stratum]
        if len(pixels) < FEWEST_PIXELS:
            status[pixels], strata[pixels] = Status.TOO_FEW_VALUES, -1
            continue
        sample = scores.take(pixels[:_NOISE_SAMPLE], axis=-1)
        scales[:, pixels], doubt = _scales(sizes[:, pixels], sample)
        own = Noise.of(sample / scales[:, pixels[:_NOISE_SAMPLE]], doubt, len(pixels))
        kinds[stratum], usual[:, stratum] = own.kind, frame[1] * _over_time(spreads[..., pixels[0]])
        noise.append({own.kind: own})
    fixed = np.vstack([status, strata, counts, np.stack([offsets, scales], axis=1).reshape(bands * BAND_ROWS, -1)])
    levels = out_of_frame(levels[..., :count], frame)
    return (
        fixed.astype(np.float32),
        Learnt(frame, levels, usual, most_patchy[..., :count], kinds, int(np.sum(strata >= 0))),
        pool(noise),
    )


def in_frame(values: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """(..., band, pixel) as float32, with NaN for what is not finite."""
    framed = np.empty(values.shape, np.float32)
    with np.errstate(over="ignore"):
        for date in np.ndindex(values.shape[:-2]):
            framed[date] = (values[date] - frame[0, :, None]) / frame[1, :, None]
    if max(np.fmax.reduce(framed, None), -np.fmin.reduce(framed, None)) > _FARTHEST:
        framed = np.where(np.isinf(values), np.nan, np.clip(framed, -_FARTHEST, _FARTHEST))
    return framed


def out_of_frame(values: np.ndarray, frame: np.ndarray) -> np.ndarray:
    return frame[0, :, None] + frame[1, :, None] * values


def _screen(values: np.ndarray) -> np.ndarray:
    """A pixel is tested if all of its bands can be."""
    status = np.zeros(values.shape[-1], np.int8)
    for band in range(values.shape[1]):
        status = np.where(status, status, screen(np.ascontiguousarray(values[:, band])).status)
    return status


def _frame(values: np.ndarray, is_tested: np.ndarray) -> np.ndarray:
    pixels = np.flatnonzero(is_tested)
    if not len(pixels):
        return np.ones((2, values.shape[1]))
    sample = np.moveaxis(values.take(pixels[:: len(pixels) // 64 + 1], axis=-1), 1, 0).reshape(values.shape[1], -1)
    origin = median(sample.astype(np.float64))[0]
    deviations = sample - origin[:, None]
    return np.stack([origin, spread(np.where(deviations == 0, np.nan, deviations))])


def _over_time(values: np.ndarray) -> np.ndarray:
    return median(np.ascontiguousarray(np.moveaxis(values, 0, -1)))[0]


def _on_hazy_dates(patchiness: np.ndarray) -> np.ndarray:
    """A high quantile over the dates, which are the second axis. It is 0 if no date had clear cells enough."""
    places = np.round(_HAZY * (np.sum(patchiness == patchiness, axis=1, keepdims=True) - 1)).astype(np.intp)
    return np.nan_to_num(np.take_along_axis(np.sort(patchiness, axis=1), places, axis=1)[:, 0])


def _huber_step(residuals: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """One step of Newton's method from the median over the dates towards Huber's estimate."""
    total, usable, within = np.zeros((3, *residuals.shape[1:]), np.float32)
    for own, bound in zip(residuals, _HUBER * spreads, strict=True):
        tamed = np.minimum(np.maximum(own, -bound), bound)
        total += np.fmax(tamed, 0) + np.fmin(tamed, 0)
        usable += tamed == tamed
        within += tamed == own
    return total / np.maximum(np.maximum(within, usable / 2), 1)


def _sizes(scores: np.ndarray) -> np.ndarray:
    """(band, pixel): the log of the standard deviation, if the scores are Gaussian. NaN without any score."""
    size = mean(np.minimum(np.abs(scores), _LARGEST_SCORE), 0)
    return np.log(np.where(size > 0, size, np.nan) * np.float32(np.sqrt(np.pi / 2)))


def _scales(sizes: np.ndarray, sample: np.ndarray) -> tuple[np.ndarray, float]:
    """Each pixel's own size counts as far as sizes repeat from the first half of a pixel's values to the second.

    Also returns the variance of the log of a scale's error.
    """
    seen = np.cumsum(sample == sample, axis=0)
    is_early = 2 * seen <= seen[-1]
    early, late = (_sizes(np.where(half, sample, np.nan)) for half in (is_early, ~is_early))
    usual = median(sizes)[0][:, None]
    error, total = spread(early - late - median(early - late)[0][:, None]) ** 2 / 4, mean((sizes - usual) ** 2, 1)
    trust = np.nan_to_num(np.clip(1 - error / np.maximum(total, 1e-12), 0, 1))
    return np.exp(trust[:, None] * np.nan_to_num(sizes - usual)), float(np.nanmean(trust * np.nan_to_num(error)))
