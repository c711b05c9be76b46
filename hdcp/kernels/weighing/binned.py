"""Binned series, and what the kernels need to know about them before any spectrum is tried.

In this folder the lanes run over the *shapes* of one series, not over series. With B bins in R rows of lanes, the
shapes are: a spike in each bin (R rows), a step before each bin (R rows), and the ramps. Those are two rows: the first
begins with the line, and the second has short ramps, which serve only among several shapes. Other tables have in their
place a bend before each bin (R rows), or steps that fade (R rows for each rate).
"""

from typing import NamedTuple

import numpy as np

from hdcp.kernels.simd.lanes import LANES, aligned


class Binned(NamedTuple):
    """Series, and what is fitted to them before any change."""

    means: np.ndarray
    """(series, bin)"""
    excess: np.ndarray
    """(series, bin): the variance of a thin bin beyond that of a usual one, as a multiple of it. Infinite if empty."""
    known: np.ndarray
    """(series, any): the numbers of the shapes that are taken as given, or 0. See `steps_before`."""
    windows: np.ndarray
    """(series, 2): a step may stand before the bins from the first to the second."""
    margins: np.ndarray
    """The fewest bins with values that make a level."""
    terms: np.ndarray
    """(series, term, bin): each series' own known terms, such as regressors."""

    @classmethod
    def whole(cls, means: np.ndarray, margin: int) -> "Binned":
        """Series without gaps or terms."""
        count, size = means.shape
        means, windows = means.astype(np.float32), np.tile(np.array([0, size]), (count, 1))
        known, terms = np.zeros((count, 0), np.int64), np.zeros((count, 0, size), np.float32)
        return cls(means, np.zeros_like(means), known, windows, np.full(count, margin), terms)

    def take(self, series: np.ndarray) -> "Binned":
        return Binned._make(values[series] for values in self)


class Given(NamedTuple):
    """The shapes that are fitted before any change, of one series after another.

    They are a spike in each thin or empty bin, which is exact, and the known ones.
    """

    starts: np.ndarray
    """Where those of each series begin, and where the last end."""
    shapes: np.ndarray
    excess: np.ndarray
    """The variance of each shape's size, as in `Binned`."""
    has_known: bool
    """Whether any is not a spike."""


def rows_of(series: Binned) -> int:
    """The rows of lanes that the bins fill."""
    return -(-series.means.shape[1] // LANES)


def steps_before(bins: np.ndarray, series: Binned) -> np.ndarray:
    """The numbers of the shapes that are steps before these bins. 0 stays 0, which is no shape."""
    return np.where(bins > 0, rows_of(series) * LANES + bins, 0)


def in_rows(series: Binned) -> np.ndarray:
    """(series, vector, bin): the terms and then the means, filled up to whole rows of lanes."""
    cells, terms, size = series.terms.shape
    vectors = aligned((cells, terms + 1, rows_of(series) * LANES))
    vectors[:, :terms, :size], vectors[:, terms, :size] = series.terms, series.means
    return vectors


def given_shapes(series: Binned) -> Given:
    (cells, size), known = series.means.shape, series.known
    is_given = np.hstack([series.excess > 0, known > 0])
    cell, shapes = np.divmod(np.flatnonzero(is_given), is_given.shape[1])
    is_spike, excess = shapes < size, np.full(len(shapes), np.inf)
    excess[is_spike] = series.excess[cell[is_spike], shapes[is_spike]]
    shapes[~is_spike] = known[known > 0]
    return Given(np.searchsorted(cell, np.arange(cells + 1)), shapes, excess, not is_spike.all())


def bend_margins(counts: np.ndarray) -> np.ndarray:
    """Of so many values, those at each end where no bend is sought.

    They are a tenth, as in Beaulieu et al. (2024), and at least three, since two always lie on a line.
    """
    return np.maximum(counts // 10, 3)


def open_places(series: Binned, ramp_rows: int, has_bends: bool, fades: int) -> tuple[np.ndarray, np.ndarray]:
    """(series, row, lane): the number of bins with values before each bin; and 1 for the steps and ramps that may be
    fitted, else 0.

    A step must lie within the window, and neither it nor a bend too near an end.
    """
    (cells, size), is_filled, margins = series.means.shape, series.excess < np.inf, series.margins[:, None]
    counts, places = np.cumsum(is_filled, axis=1, dtype=np.int32), np.arange(size)
    width = rows_of(series) * LANES
    before, is_open = aligned((cells, width)), aligned((cells, width + ramp_rows * LANES))
    before[:, 1:size] = counts[:, :-1]
    room = np.minimum(before[:, :size], counts[:, -1:] - before[:, :size])
    is_open[:, :size] = (room >= margins) & (places >= series.windows[:, :1]) & (places <= series.windows[:, 1:])
    if has_bends:
        is_open[:, width : width + size] = room >= bend_margins(counts[:, -1:])
    else:
        is_open[:, width:] = np.tile(is_open[:, :width], fades) if fades else 1
    return before.reshape(cells, -1, LANES), is_open.reshape(cells, -1, LANES)


def lies_between(series: Binned) -> np.ndarray:
    """For the first, second and further bins with values: 1 if the series rises or falls all the way through it."""
    (cells, size), is_filled = series.means.shape, series.excess < np.inf
    closed_up, is_between = np.full((cells, size), np.nan, np.float32), np.zeros((cells, size + 1), np.float32)
    closed_up[np.arange(size) < np.count_nonzero(is_filled, axis=1)[:, None]] = series.means[is_filled]
    rises = np.sign(np.diff(closed_up, axis=1))
    is_between[:, 1 : size - 1] = rises[:, :-1] * rises[:, 1:] > 0
    return is_between
