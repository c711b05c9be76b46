"""Binned series, and what the kernels need to know about them before any spectrum is tried.

In this folder the lanes run over the *shapes* of one series, not over series. With B bins in R rows of lanes, the
shapes are: a spike in each bin (R rows), a step before each bin (R rows), and the ramps (one row, of which the first is
the line).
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
    """(series, any): the bins before which a step is taken as given, or 0."""
    windows: np.ndarray
    """(series, 2): a step may stand before the bins from the first to the second."""
    margins: np.ndarray
    """The fewest bins with values that make a level."""
    roughness: np.ndarray = np.zeros((0, 0), np.float32)
    """(series, bin), or empty: the local variance that single values show, times its degrees of freedom."""


class Given(NamedTuple):
    """The shapes that are fitted before any change, of one series after another.

    They are a spike in each thin or empty bin, which is exact, and the known steps.
    """

    starts: np.ndarray
    """Where those of each series begin, and where the last end."""
    shapes: np.ndarray
    excess: np.ndarray
    """The variance of each shape's size, as in `Binned`."""


def rows_of(series: Binned) -> int:
    """The rows of lanes that the bins fill."""
    return -(-series.means.shape[1] // LANES)


def given_shapes(series: Binned) -> Given:
    (cells, size), known = series.means.shape, series.known
    is_given = np.hstack([series.excess > 0, known > 0])
    cell, shapes = np.divmod(np.flatnonzero(is_given), is_given.shape[1])
    is_spike, excess = shapes < size, np.full(len(shapes), np.inf)
    excess[is_spike] = series.excess[cell[is_spike], shapes[is_spike]]
    shapes[~is_spike] = rows_of(series) * LANES + known[known > 0]
    return Given(np.searchsorted(cell, np.arange(cells + 1)), shapes, excess)


def step_places(series: Binned) -> tuple[np.ndarray, np.ndarray]:
    """(series, row, lane): the number of bins with values before each step, and 1 if the step may be fitted, else 0.

    It must lie within the window, and not too near an end.
    """
    (cells, size), is_filled, margins = series.means.shape, series.excess < np.inf, series.margins[:, None]
    counts, places = np.cumsum(is_filled, axis=1, dtype=np.int32), np.arange(size)
    before, is_open = both = aligned((2, cells, rows_of(series) * LANES))
    before[:, 1:size] = counts[:, :-1]
    has_room = (before[:, :size] >= margins) & (before[:, :size] <= counts[:, -1:] - margins)
    is_open[:, :size] = has_room & (places >= series.windows[:, :1]) & (places <= series.windows[:, 1:])
    before, is_open = both.reshape(2, cells, rows_of(series), LANES)
    return before, is_open


def lies_between(series: Binned) -> np.ndarray:
    """For the first, second and further bins with values: 1 if the series rises or falls all the way through it."""
    (cells, size), is_filled = series.means.shape, series.excess < np.inf
    closed_up, is_between = np.full((cells, size), np.nan, np.float32), np.zeros((cells, size + 1), np.float32)
    closed_up[np.arange(size) < np.count_nonzero(is_filled, axis=1)[:, None]] = series.means[is_filled]
    rises = np.sign(np.diff(closed_up, axis=1))
    is_between[:, 1 : size - 1] = rises[:, :-1] * rises[:, 1:] > 0
    return is_between
