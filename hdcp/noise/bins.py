"""A series as a hundred or two means over runs of time steps.

A change of the mean lives in a series' slow part. So the cost of weighing it need not grow with the length, and the
daily, monthly and yearly forms of a record give nearly the same answer.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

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
    terms: np.ndarray | None = None
    """(series, term, bin): the means of each series' own known terms, centred."""
    plain: np.ndarray | None = None
    """If a line or terms were taken out of `means`: the bins as they were, in the same unit. They show the ties."""

    def take(self, series: np.ndarray | slice) -> "Bins":
        return Bins._make(values if values is None else values[series] for values in self)

    @property
    def filled(self) -> np.ndarray:
        return np.count_nonzero(self.counts, axis=1)

    @property
    def are_flat(self) -> np.ndarray:
        """A tile has unit range. What is left of an exact line is rounding, and must not be magnified into a signal."""
        return self.scales < 4 * np.finfo(np.float32).eps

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
        size = self.sizes[0]
        with np.errstate(divide="ignore"):
            variance = (self.usual_count[:, None] / self.counts[:, :size]).astype(np.float32)
        series = Binned.whole(self.means[:, :size], 0)
        terms = series.terms if self.terms is None else self.terms[..., :size]
        return series._replace(excess=np.where(variance > THIN, variance - 1, 0), margins=self.margins, terms=terms)

    def beside(self, terms: np.ndarray) -> "Bins":
        """These series with further known `terms`, after those that they have."""
        return self._replace(terms=terms if self.terms is None else np.concatenate([self.terms, terms], axis=1))

    @property
    def as_term(self) -> np.ndarray:
        """(series, 1, bin), in the tile's units."""
        return (self.means * self.scales[:, None])[:, None]

    def cut_at(self, sums: np.ndarray, breaks: np.ndarray) -> tuple["Bins", np.ndarray]:
        """The series binned anew, with the nearest edge moved to each break; and the numbers of those edges.

        `sums` is (series, term + 1, row + 1), from `running_sums`. `breaks` is (series, change): rows, rising, then
        zeros.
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
        totals = np.diff(np.take_along_axis(sums, edges[:, None], axis=2)).astype(np.float32).swapaxes(0, 1)
        aligned, *terms = (standardised(each, np.diff(edges).astype(np.float32), self.sizes) for each in totals)
        for term in terms:
            aligned = aligned.beside(term.as_term)
        return aligned._replace(plain=self.plain), places


def running_sums(tiles: Sequence[Tile], trend: bool) -> np.ndarray:
    """(series, tile, row + 1): the sum of the values before each row. The series come first, and then their terms."""
    values = np.stack([without_line(tile, trend)[:, : tile.width].T for tile in tiles], axis=1)
    return np.pad(values.cumsum(axis=2, dtype=float), ((0, 0), (0, 0), (1, 0)))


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
    is_fixed: bool = False
    """Whether a series that fills few of these bins keeps them, and gets none of its own."""
    usual_span: float = USUAL_SPAN
    """A series that spans less of the record gets bins of its own."""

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
        is_usual = (spans >= self.usual_span * (self.positions[-1] + 1)) & (2 * lengths >= self.size) | self.is_fixed
        in_order = np.zeros(tile.width, bool)
        while True:
            sizes = np.where(is_usual, self.size, size_within(np.minimum(spans, 2 * lengths)))
            starts, widths = np.where(is_usual, 0, first), np.where(is_usual, self.width, spans / sizes)
            sums, counts, rough = np.zeros((3, tile.width, max(self.size, MOST_BINS)), np.float32)
            add_to_bins(values, tile.lengths, tile.steps, self.positions, in_order, starts, widths, sums, counts, rough)
            # Values in a few short bursts, far apart, would leave too few bins.
            is_bunched = np.count_nonzero(counts, axis=1) < np.maximum(sizes // 4, FEWEST_VALUES)
            if self.is_fixed or not np.any(is_bunched & ~in_order):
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
    bins = Bins(means, counts, sizes, np.sqrt((means**2).sum(axis=1) / filled).astype(np.float32))
    return bins._replace(means=means / np.where(bins.are_flat, np.inf, bins.scales)[:, None])
