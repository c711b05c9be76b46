"""From figures of points to figures of tests. A test is all points that share their labels along `by`.

A *table* has a row for each test in a block: its number in "test", and any other columns.
"""

from collections.abc import Sequence

import numpy as np

from hdcp.engine.merging import Arrays, stacked
from hdcp.stats.ladder import RUNGS, LadderLaw, make_ladders

_SUMS = ("points", "values", "squares")
"""These columns add up. Of all others the largest counts."""


def fold(tables: Sequence[Arrays]) -> Arrays:
    """Join tables into one with a single row for each test."""
    joined = stacked(list(tables))
    order = np.argsort(joined["test"], kind="stable")
    starts = np.flatnonzero(np.diff(joined["test"][order], prepend=-1))
    return {
        name: (np.add if name in _SUMS else np.fmax).reduceat(column[order], starts) for name, column in joined.items()
    }


def numbers_of(tests: np.ndarray) -> np.ndarray:
    """The test of each column of a block, from the two rows that `Blocks.alongside` cuts."""
    return tests[0].astype(np.int64)


def thresholds_of(tests: np.ndarray) -> np.ndarray:
    """The threshold of each column, from the same two rows."""
    return tests[1]


class Replicates:
    """The maxima of a block's replicates: over the block, and over each test.

    A test that lies wholly in the block shrinks to its ladder as soon as its last tile is in.
    """

    def __init__(self, tests: np.ndarray, points_per_test: int, n_resamples: int) -> None:
        self._tests = tests
        self._numbers, points = np.unique(tests, return_counts=True)
        self._is_whole = points[0] == points_per_test
        self._maxima = np.full(n_resamples, -np.inf, np.float32)
        self._kept = np.full((len(self._numbers), RUNGS if self._is_whole else n_resamples), np.nan, np.float32)
        self._open: tuple[int, np.ndarray] | None = None

    def add(self, columns: np.ndarray, scores: np.ndarray) -> None:
        """Take in `scores`, shaped (replicate, lane), of rising `columns`."""
        tests, scores = self._tests[columns], scores[:, : len(columns)]
        starts = np.flatnonzero(np.diff(tests, prepend=-1))
        tests = tests[starts]
        maxima = scores.max(axis=1)[None] if len(tests) == 1 else np.maximum.reduceat(scores.T, starts)
        np.maximum(self._maxima, maxima.max(axis=0), out=self._maxima)
        if self._open is not None and self._open[0] == tests[0]:
            np.maximum(maxima[0], self._open[1], out=maxima[0])
        else:
            self._close()
        self._keep(tests[:-1], maxima[:-1])
        self._open = tests[-1], maxima[-1]

    def finish(self) -> Arrays:
        """Columns for the block's table, and the "maxima" over all its tests."""
        self._close()
        return {"ladder" if self._is_whole else "replicates": self._kept, "maxima": self._maxima}

    def _close(self) -> None:
        if self._open is not None:
            self._keep(np.array([self._open[0]]), self._open[1][None])

    def _keep(self, tests: np.ndarray, maxima: np.ndarray) -> None:
        if len(tests):
            self._kept[np.searchsorted(self._numbers, tests)] = make_ladders(maxima) if self._is_whole else maxima


def merge_replicates(parts: Sequence[Arrays]) -> Arrays:
    """Join tables that have the columns of `Replicates.finish`."""
    tables = [{name: column for name, column in part.items() if name != "maxima"} for part in parts]
    return fold(tables) | {"maxima": np.max([part["maxima"] for part in parts], axis=0)}


def law_of(table: Arrays) -> LadderLaw:
    return LadderLaw(table["maxima"], table["ladder"] if "ladder" in table else make_ladders(table["replicates"]))
