"""A series as a hundred or two means over runs of time steps.

A change of the mean lives in a series' slow part. So the cost of weighing it need not grow with the length, and the
daily, monthly and yearly forms of a record give nearly the same answer.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import stats

from hdcp.kernels.preparing.binning import add_to_bins
from hdcp.kernels.weighing.binned import Binned
from hdcp.panel.screening import FEWEST_VALUES
from hdcp.panel.tiles import Tile

# Whole rows of lanes. 128 bins keep a century of years apart, and the cost grows as their square.
MOST_BINS, FINEST_BINS = 128, 256
SIZES = np.array([FEWEST_VALUES, 16, 20, 26, 32, 40, 50, 64, 80, 100, MOST_BINS])
"""The numbers of bins for series that fill only a part of the record. Each needs a table, so there are few."""

USUAL_SPAN = 0.8  # The ratio of neighbouring `SIZES`: a shorter series loses less with bins of its own.
THIN = 2.5  # A bin whose mean varies this many times as much as usual gets less weight. Others pass as usual ones.
_DOF_OF_A_VALUE = 0.5  # For `roughness`, in which neighbours share their differences.
_LEVEL = 3  # The values that make a level. Fewer are outliers.

Figures = TypeVar("Figures", bound=tuple[np.ndarray, ...])


class Bins(NamedTuple):
    """Binned series. Arrays are (series, bin), with zeros after a series' last bin, or (series)."""

    means: np.ndarray
    """Centred and of unit variance, and 0 in an empty bin."""
    counts: np.ndarray
    sizes: np.ndarray
    """The number of bins."""
    scales: np.ndarray
    """The size of one unit of `means`, in those of the tile."""
    roughness: np.ndarray | None = None
    """The variance that each bin's single values show, relative to the whole series'. Bursts raise it."""
    given_margins: np.ndarray | None = None
    """See `with_levels_of`."""

    def take(self, series: np.ndarray | slice) -> "Bins":
        return Bins._make(values if values is None else values[series] for values in self)

    @property
    def filled(self) -> np.ndarray:
        return np.count_nonzero(self.counts, axis=1)

    @property
    def usual_count(self) -> np.ndarray:
        return self.counts.sum(axis=1) / self.filled

    @property
    def edges(self) -> np.ndarray:
        """(series, bin + 1): the number of values before each bin."""
        return np.pad(self.counts.astype(np.int64).cumsum(axis=1), ((0, 0), (1, 0)))

    @property
    def margins(self) -> np.ndarray:
        """The fewest bins that make a level. One bin is not enough, since one outlier can move it."""
        if self.given_margins is not None:
            return self.given_margins
        return np.maximum(np.ceil(_LEVEL / self.usual_count - 0.05), 2).astype(np.int64)

    def with_levels_of(self, values: int | None) -> "Bins":
        """These series, in which so many values are enough for a level, even if that is one bin."""
        if values is None:
            return self
        return self._replace(given_margins=np.clip(values // self.usual_count, 1, self.margins).astype(np.int64))

    def by_size(self, function: Callable[[Binned, np.ndarray], Figures]) -> Figures:
        """Join `function(series, their numbers)` for each group of series with one number of bins.

        It returns a named tuple of arrays with the series first.
        """
        groups = [np.flatnonzero(self.sizes == size) for size in np.unique(self.sizes)]
        if len(groups) == 1:
            return function(self._for_kernels(), groups[0])
        parts = [function(self.take(members)._for_kernels(), members) for members in groups]
        order = np.argsort(np.concatenate(groups))
        return type(parts[0])(*(np.concatenate(values)[order] for values in zip(*parts, strict=True)))

    def _for_kernels(self) -> Binned:
        size, count = self.sizes[0], len(self.sizes)
        with np.errstate(divide="ignore"):
            variance = (self.usual_count[:, None] / self.counts[:, :size]).astype(np.float32)
        known, windows = np.zeros((count, 0), np.int64), np.tile(np.array([0, size]), (count, 1))
        means = np.ascontiguousarray(self.means[:, :size])
        series = Binned(means, np.where(variance > THIN, variance - 1, 0), known, windows, self.margins)
        if self.roughness is None:
            return series
        return series._replace(roughness=(self.roughness * self.counts)[:, :size] * np.float32(_DOF_OF_A_VALUE))

    def cut_at(self, sums: np.ndarray, breaks: np.ndarray) -> tuple["Bins", np.ndarray]:
        """The series binned anew, with the nearest edge moved to each break; and the numbers of those edges.

        `sums` is (series, row + 1), from `running_sums`. `breaks` is (series, change): rows, rising, then zeros.
        """
        edges, places, numbers = self.edges, np.zeros_like(breaks), np.arange(self.means.shape[1] + 1)
        previous, to_come = np.zeros(len(breaks), np.int64), np.count_nonzero(breaks, axis=1)
        for change, rows in enumerate(breaks.T):
            nearest = np.abs(edges - rows[:, None]).argmin(axis=1)
            place = previous = np.minimum(np.maximum(nearest, previous + 1), self.sizes - to_come + change)
            moved = np.where(
                numbers < place[:, None], np.minimum(edges, rows[:, None]), np.maximum(edges, rows[:, None])
            )
            edges = np.where(rows[:, None] > 0, np.where(numbers == place[:, None], rows[:, None], moved), edges)
            places[:, change] = np.where(rows > 0, place, 0)
        totals, counts = np.diff(np.take_along_axis(sums, edges, axis=1)), np.diff(edges)
        aligned = standardised(totals.astype(np.float32), counts.astype(np.float32), self.sizes)
        return aligned._replace(roughness=self.roughness), places


def centred_ranks(values: np.ndarray, is_present: np.ndarray, axis: int) -> np.ndarray:
    """Ranks among the values that are present, scaled to lie between -1/2 and 1/2. The others get 0."""
    ranks, count = stats.rankdata(np.where(is_present, values, np.inf), axis=axis), is_present.sum(axis, keepdims=True)
    return is_present * (ranks - (count + 1) / 2) / count


def as_ranks(series: Binned, members: np.ndarray) -> Binned:
    """These series, with each bin's rank among those that hold values, scaled to about unit variance."""
    excess = series.excess[members]
    means = (centred_ranks(series.means[members], np.isfinite(excess), axis=1) * np.sqrt(12)).astype(np.float32)
    return Binned(means, excess, series.known[members], series.windows[members], series.margins[members])


def running_sums(tile: Tile, trend: bool) -> np.ndarray:
    """(series, row + 1): the sum of the values before each row."""
    return np.pad(without_line(tile, trend)[:, : tile.width].T.cumsum(axis=1, dtype=float), ((0, 0), (1, 0)))


def without_line(tile: Tile, trend: bool) -> np.ndarray:
    """With `trend`, each series' line in true time goes first: within a bin, its values may not be evenly spread."""
    if not trend:
        return tile.values
    return tile.values - tile.line * np.einsum("tl,tl->l", tile.values, tile.line, dtype=float).astype(np.float32)


def join(parts: Sequence[Bins]) -> Bins:
    return Bins._make(None if each[0] is None else np.concatenate(each) for each in zip(*parts, strict=True))


@dataclass(frozen=True)
class Binning:
    """The bins of a time axis."""

    positions: np.ndarray
    """The number of each time step. Absent steps count."""
    width: int

    @classmethod
    def of(cls, positions: np.ndarray, period: int | None, most: int = MOST_BINS) -> "Binning":
        """Bins hold whole cycles or even parts of one, so that no beat between the two looks like slow noise."""
        span = int(positions[-1]) + 1
        width = math.ceil(span / most)
        if period:
            parts = (period // count for count in range(period, 0, -1) if period % count == 0)
            fitting = next((part for part in parts if part >= width), math.ceil(width / period) * period)
            width = fitting if fitting <= 2 * width else width
        return cls(positions.astype(np.int64), width)

    @property
    def size(self) -> int:
        return int(self.positions[-1]) // self.width + 1

    def reduce(self, tile: Tile, trend: bool) -> Bins:
        values, lanes = without_line(tile, trend), np.arange(tile.width)
        lengths = tile.lengths[0, : tile.width].astype(np.int64)
        first, last = (self.positions[tile.steps[row, lanes]] for row in (0, lengths - 1))
        spans = last - first + 1
        is_usual = (spans >= USUAL_SPAN * (self.positions[-1] + 1)) & (2 * lengths >= self.size)
        in_order = np.zeros(tile.width, bool)
        while True:
            sizes = np.where(is_usual, self.size, size_within(np.minimum(spans, 2 * lengths)))
            starts, widths = np.where(is_usual, 0, first), np.where(is_usual, self.width, spans / sizes)
            sums, counts, rough = np.zeros((3, tile.width, max(self.size, MOST_BINS)), np.float32)
            add_to_bins(values, tile.lengths, tile.steps, self.positions, in_order, starts, widths, sums, counts, rough)
            # Values in a few short bursts, far apart, would leave too few bins.
            is_bunched = np.count_nonzero(counts, axis=1) < np.maximum(sizes // 4, FEWEST_VALUES)
            if not np.any(is_bunched & ~in_order):
                return standardised(sums, counts, sizes)._replace(roughness=relative_roughness(rough, counts))
            in_order, is_usual = in_order | is_bunched, is_usual & ~is_bunched
            first, spans = np.where(in_order, 0, first), np.where(in_order, lengths, spans)


def size_within(limits: np.ndarray) -> np.ndarray:
    """The largest of the `SIZES` up to each limit, or the smallest."""
    return SIZES[np.maximum(np.searchsorted(SIZES, limits, "right") - 1, 0)]


def relative_roughness(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """`Bins.roughness`, from the sums that `add_to_bins` gives."""
    usual = (sums.sum(axis=1) / counts.sum(axis=1))[:, None] + np.float32(1e-30)
    return sums / usual / np.maximum(counts, 1)


def standardised(sums: np.ndarray, counts: np.ndarray, sizes: np.ndarray) -> Bins:
    filled = np.count_nonzero(counts, axis=1)
    means = sums / np.maximum(counts, 1)
    means -= (counts > 0) * (means.sum(axis=1) / filled).astype(np.float32)[:, None]
    scales = np.sqrt((means**2).sum(axis=1) / filled).astype(np.float32)
    # A tile has unit range. What is left of an exact line is rounding, and must not be magnified into a signal.
    is_flat = scales < 4 * np.finfo(np.float32).eps
    return Bins(means / np.where(is_flat, np.inf, scales)[:, None], counts, sizes, scales)
