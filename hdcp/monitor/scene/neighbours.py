"""What a pixel is measured against: the pixels of its stratum in its tile, on the same date.

Haze is patchy, so the stratum's median and spread are adjusted in each *cell* of the tile. A cell may depart from the
tile only as far as most cells do on that date, and as they did on the hazy dates of the history. So clearings that
fill some cells are not taken for haze.
"""

import functools
from typing import NamedTuple

import numpy as np

from hdcp.monitor.scene.medians import median, spread

FEWEST_PIXELS = 30
"""The clear pixels that a reference needs. Their median then has an error of under a quarter of their spread."""

_CELL_PIXELS = 1024
_FEWEST_CELLS = 8  # Of fewer, the median departure is too uncertain to tell haze from a clearing.
_SAMPLE, _CELL_SAMPLE = 4096, 128  # Medians of so many pixels are within 0.02 and 0.11 of the spread.
_REACH = 2.5  # In standard deviations between the cells.
_MEDIAN_VARIANCE, _LOG_SPREAD_VARIANCE = np.pi / 2, 1.36  # For n Gaussian values, times n.
_LARGEST_KEPT = 400**2  # Pixels. Each takes 17 bytes.
_ANY = np.full(2, np.inf, np.float32)


class Comparison(NamedTuple):
    residuals: np.ndarray
    """(..., pixel): the values less their reference."""
    spreads: np.ndarray
    """(..., pixel): NaN if the reference has too few clear pixels, or if most of them are equal."""
    levels: np.ndarray
    """(..., stratum): the median of each."""
    patchiness: np.ndarray
    """(2, ..., stratum): the variances between the cells, of their medians in spreads and of their log spreads."""


class Neighbours:
    def __init__(self, strata: np.ndarray, count: int) -> None:
        """`strata` is the tile's map of numbers below `count`, with -1 for the pixels that are not watched."""
        cells, self._cells = _cells(*strata.shape)
        self._count, self._is_watched = max(count, 1), strata.ravel() >= 0
        self._strata = np.maximum(strata.ravel(), 0).astype(np.intp)
        self._groups = self._strata * self._cells + cells
        self._wide = self._sample(self._strata, self._count, _SAMPLE)
        self._local = self._sample(self._groups, self._count * self._cells, _CELL_SAMPLE)

    def roughly(self, values: np.ndarray) -> np.ndarray:
        """The values (..., pixel) less the medians of their strata."""
        levels = median(np.where(self._wide >= 0, values.take(self._wide, axis=-1), np.nan), FEWEST_PIXELS)[0]
        return values - (levels if self._count == 1 else levels.take(self._strata, axis=-1, mode="clip"))

    def compare(
        self, values: np.ndarray, most_patchy: np.ndarray = _ANY, is_trusted: np.ndarray | bool = True
    ) -> Comparison:
        """`values` is (..., pixel). Only the pixels that are trusted serve as a reference.

        `most_patchy` bounds the `patchiness` that is taken for haze.
        """
        is_member = np.append(self._is_watched & is_trusted, False)

        def members(of: np.ndarray, sample: np.ndarray) -> np.ndarray:
            return np.where(is_member[sample], of.take(sample, axis=-1, mode="clip"), np.nan)

        levels = median(members(values, self._wide), FEWEST_PIXELS)[0]
        if self._cells < _FEWEST_CELLS:
            residuals = values - levels.take(self._strata, axis=-1)
            spreads = _spread(members(residuals, self._wide)).take(self._strata, axis=-1)
            return Comparison(residuals, spreads, levels, np.zeros((2, *levels.shape), np.float32))

        def by_pixel(of_cells: np.ndarray) -> np.ndarray:
            return of_cells.reshape(*values.shape[:-1], -1).take(self._groups, axis=-1, mode="clip")

        local = members(values, self._local).reshape(*levels.shape, self._cells, -1)
        medians, counts = median(local, FEWEST_PIXELS)
        spreads, counts = _spread(local - medians[..., None]), np.maximum(counts, 1).astype(np.float32)
        usual = median(spreads)[0][..., None]
        errors = _MEDIAN_VARIANCE * (spreads / usual) ** 2 / counts
        shifts, of_medians = _credible((medians - levels[..., None]) / usual, errors, most_patchy[0])
        logs, of_spreads = _credible(np.log(spreads / usual), _LOG_SPREAD_VARIANCE / counts, most_patchy[1])
        residuals = values - by_pixel(levels[..., None] + np.nan_to_num(shifts * usual))
        spreads = by_pixel(_spread(members(residuals, self._wide))[..., None] * np.exp(logs))
        return Comparison(residuals, spreads, levels, np.stack([of_medians, of_spreads]))

    def _sample(self, groups: np.ndarray, count: int, most: int) -> np.ndarray:
        """(group, member): up to `most` pixels of each group, chosen by position, and then -1."""
        pixels = scattered(len(groups))
        pixels = pixels[self._is_watched[pixels]]
        pixels = pixels[np.argsort(groups[pixels].astype(np.min_scalar_type(count)), kind="stable")]
        sizes = np.bincount(groups[pixels], minlength=count)
        ranks = np.arange(np.clip(sizes.max(), 1, most))
        places = np.where(ranks < sizes[:, None], (np.cumsum(sizes) - sizes)[:, None] + ranks, -1)
        return np.append(pixels, -1)[places]


def neighbours_of(strata: np.ndarray, count: int) -> Neighbours:
    """Those of the latest tiles are kept: making them costs as much as comparing a date."""
    if strata.size > _LARGEST_KEPT:
        return Neighbours(strata, count)
    return _neighbours_of(strata.astype(np.int16).tobytes(), strata.shape, count)


@functools.lru_cache(32)
def _neighbours_of(strata: bytes, shape: tuple[int, int], count: int) -> Neighbours:
    return Neighbours(np.frombuffer(strata, np.int16).reshape(shape), count)


@functools.lru_cache(8)
def scattered(count: int) -> np.ndarray:
    """The numbers below `count`, in an order whose every start is spread over them all. It is the same in any NumPy."""
    stride = round(count * (np.sqrt(5) - 1) / 2)
    while np.gcd(stride, count) != 1:
        stride += 1
    return np.arange(count) * stride % count


def _cells(height: int, width: int) -> tuple[np.ndarray, int]:
    """Each pixel's cell, and their number. Cells are square, unless the tile is a narrow strip."""
    side = np.sqrt(_CELL_PIXELS)
    rows = max(round(height / max(side, _CELL_PIXELS / width)), 1)
    columns = max(round(width / max(side, _CELL_PIXELS / height)), 1)
    cells = (np.arange(height) * rows // height)[:, None] * columns + np.arange(width) * columns // width
    return cells.ravel(), rows * columns


def _spread(deviations: np.ndarray) -> np.ndarray:
    found = spread(deviations, FEWEST_PIXELS)
    return np.where(found > 0, found, np.nan)


def _credible(departures: np.ndarray, errors: np.ndarray, most: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What is believed of the cells' departures, given the variances of their errors; and the variance between them."""
    between = np.clip(spread(departures, _FEWEST_CELLS) ** 2 - median(errors)[0], 0, most)[..., None]
    reach = _REACH * np.sqrt(between)
    return np.nan_to_num(np.clip(departures * between / (between + errors), -reach, reach)), between[..., 0]
