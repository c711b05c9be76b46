"""Regressors as known terms of the linear model: their place in a block, and their fit by ordinary least squares.

That fit is only a start, which keeps single precision enough. The test fits them again under each spectrum.
"""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hdcp.errors import HdcpWarning, InputError
from hdcp.noise.bins import without_line
from hdcp.panel.regressors import Regressor
from hdcp.panel.tiles import Tile, as_row

_LEAST_OWN = 1e-5  # The share of a regressor's variance that the other terms must leave. Less is rounding.
_NEARLY_ALL = 0.8  # Regressors that explain this share of a change leave it a standard error twice as large.


class Terms(NamedTuple):
    """The regressors of the series of a tile, with their gaps and without their cycle."""

    tiles: tuple[Tile, ...]
    multiples: np.ndarray
    """(series, regressor): those of the `tiles` that were taken out of the series."""
    plain: Tile
    """The series as they were."""

    @property
    def rest(self) -> Tile:
        fitted = sum(as_row(own) * tile.values for own, tile in zip(self.multiples.T, self.tiles, strict=True))
        return self.plain._replace(values=self.plain.values - fitted)

    @property
    def units(self) -> np.ndarray:
        """(series, regressor): the coefficient, in the data's units, that a multiple of 1 is."""
        return np.column_stack([self.plain.scale / tile.scale for tile in self.tiles])[: self.plain.width]

    def step(self, breaks: np.ndarray) -> Tile:
        """A centred step of size 1, after `breaks` values of each lane."""
        rows, lengths = np.arange(len(self.plain.values))[:, None], self.plain.lengths
        return self.plain._replace(values=((rows < lengths) * (breaks / lengths - (rows < breaks))).astype(np.float32))

    def refitted_beside(self, shape: Tile, trend: bool) -> "Terms":
        """A fit without the `shape` takes a part of it for the regressors' work. This one gives that part back."""
        further = least_squares(self.rest, [*self.tiles, shape], trend)[0].multiples
        return self._replace(multiples=self.multiples + further[:, :-1])

    def unexplained(self, values: np.ndarray, trend: bool) -> np.ndarray:
        """For each series, the share of the squares of these centred `values`, a tile, that the regressors leave."""
        columns = [without_line(each, trend) for each in (*self.tiles, self.plain._replace(values=values))]
        gram = _products([column[:, : self.plain.width] for column in columns])
        return np.clip(_eliminate(gram)[:, -1], _LEAST_OWN, 1)

    def unexplained_of_steps(self, trend: bool) -> np.ndarray:
        """(series, row): `unexplained` for a step just before each row."""
        tile, lanes = self.plain, slice(self.plain.width)
        columns = np.array([*(without_line(each, trend) for each in self.tiles), tile.line], float)[..., lanes]
        (*sums, of_line), before = columns.cumsum(axis=1) - columns, np.arange(len(tile.values))[:, None]
        explained = np.einsum("its,sij,jts->ts", sums, np.linalg.inv(_products(list(columns[:-1]))), sums)
        squares = before * (1 - before / tile.lengths[:, lanes]) - trend * of_line**2
        return np.clip(1 - explained / np.maximum(squares, _LEAST_OWN), _LEAST_OWN, 1).T


def split_block(block: np.ndarray, regressors: Sequence[Regressor]) -> tuple[np.ndarray, list[np.ndarray]]:
    """The data and each regressor, shaped (time, column), with the gaps of all.

    In a block, the regressors that differ between the components lie below the data. One that all share has a single
    column if their gaps are alike.
    """
    values, *own = np.split(block, 1 + sum(each.shared is None for each in regressors))
    drivers = [own.pop(0) if each.shared is None else each.shared[:, None] for each in regressors]
    is_gap = np.isnan(values)
    for driver in drivers:
        is_gap |= np.isnan(driver)
    is_always = is_gap.all(axis=1, keepdims=True)
    are_alike = np.all((is_gap == is_always).all(axis=0) | is_gap.all(axis=0))
    masks = (is_always if are_alike and driver.shape[1] == 1 else is_gap for driver in drivers)
    return np.where(is_gap, np.nan, values), [np.where(mask, np.nan, x) for mask, x in zip(masks, drivers, strict=True)]


def least_squares(tile: Tile, drivers: Sequence[Tile], trend: bool) -> tuple[Terms, np.ndarray]:
    """The fit to each series, beside a line if asked; and whether its regressors are collinear, and so not fitted."""
    columns, count = [each.values[:, : tile.width] for each in (*drivers, tile)], len(drivers)
    gram = _products(columns)
    whole = gram.diagonal(0, 1, 2) + 1e-300
    if trend:
        along = np.einsum("tl,ktl->lk", tile.line[:, : tile.width], columns, dtype=float)
        gram = gram - along[:, :, None] * along[:, None]
    shares = _eliminate(gram) * gram.diagonal(0, 1, 2) / whole
    are_collinear, equations = ~np.all(shares[:, :count] > _LEAST_OWN, axis=1), gram[:, :count].copy()
    equations[are_collinear] = np.eye(count, count + 1)
    multiples = np.linalg.solve(equations[..., :count], equations[..., count:])[..., 0]
    return Terms(tuple(drivers), multiples, tile), are_collinear


def _products(columns: Sequence[np.ndarray]) -> np.ndarray:
    """(series, column, column), of columns shaped (row, series)."""
    rows = np.array(columns, float).transpose(2, 0, 1)
    return np.einsum("sit,sjt->sij", rows, rows)


def _eliminate(gram: np.ndarray) -> np.ndarray:
    """(series, column): the share of each column's squares that those before it leave."""
    rest, shares = gram.copy(), np.empty(gram.shape[:2])
    for place in range(gram.shape[1]):
        pivots = np.maximum(rest[:, place, place], 0.1 * _LEAST_OWN * gram[:, place, place]) + 1e-300
        shares[:, place] = pivots / (gram[:, place, place] + 1e-100)
        rest -= rest[:, :, place, None] * (rest[:, None, place] / pivots[:, None, None])
    return shares


def check_shared(names: Sequence[str], values: np.ndarray, times: np.ndarray, trend: bool, warns: bool) -> None:
    """Refuse shared regressors that are collinear. If it `warns`, say so when they nearly make a line or a step.

    `values` is (time, regressor), without their cycle.
    """
    has_values = ~np.isnan(values).any(axis=1)
    columns = np.column_stack([*[times] * trend, values])[has_values].astype(float)
    columns -= columns.mean(axis=0)
    shares = _eliminate((columns.T @ columns)[None])[0, int(trend) :]
    if len(faulty := np.flatnonzero(shares <= _LEAST_OWN)):
        others = ", ".join(["a constant", *["a straight line"] * trend, *map(repr, names[: faulty[0]])])
        raise InputError(
            f"The regressors are collinear: {names[faulty[0]]!r} is made up of {others}, or of the seasonal cycle. "
            "Those are fitted already, so leave it out."
        )
    basis, line = np.linalg.qr(columns[:, int(trend) :])[0], times[has_values] - times[has_values].mean()
    before = np.arange(1, len(basis))
    of_steps = np.sum(basis.cumsum(axis=0)[:-1] ** 2, axis=1) / (before * (1 - before / len(basis)))
    share, shape = max((np.sum((line @ basis) ** 2) / (line @ line), "a straight line"), (of_steps.max(), "a step"))
    if warns and share > _NEARLY_ALL:
        warnings.warn(
            f"The regressors {list(names)} are nearly collinear with a change: they explain {share:.0%} of {shape}. "
            "A change of that shape is put down to them, and only what lies beyond it can be found.",
            HdcpWarning,
            stacklevel=5,
        )
