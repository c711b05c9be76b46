"""The option `members`: their mean is tested, and their departures from it tell the noise.

A block holds the members one below the other, so it is shaped (member * time, component).
"""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hdcp.engine.blocks import Array
from hdcp.errors import InputError
from hdcp.noise.cycle import Season
from hdcp.panel.inputs import Panel
from hdcp.panel.regressors import Regressor
from hdcp.panel.tiles import Tile

_RIDGE = 1e-8  # Leaves a level of 0 to a member that shares no time with another.


def check_members(panel: Panel, members: Any, by: tuple[Hashable, ...] = (), noise: Any = None) -> int:
    """Returns their number."""
    if noise is not None:
        raise InputError("Both noise= and members= say what the noise is like. Pass one of them.")
    if not isinstance(members, Hashable) or members not in panel.component_dims:
        choices = ", ".join(map(repr, panel.component_dims)) or "none"
        raise InputError(f"members names {members!r}, but the data's dimensions other than time are: {choices}.")
    if members in by:
        raise InputError(f"Both members and by name {members!r}. Members share one test, so leave it out of by.")
    if (count := panel.data.sizes[members]) < 2:
        raise InputError(f"members needs at least 2 along {members!r}, and there is 1. Select it, and drop the option.")
    return count


def stacked(panel: Panel, members: Hashable | None, *others: Array) -> tuple[Panel, Array]:
    """A panel with the labels of the result, and the values for its blocks. `others`, shaped alike, go below them."""
    parts: list[Any] = [panel.values, *others]
    if members is not None:
        parts = [member for each in parts for member in np.moveaxis(each, panel.data.dims.index(members), 0)]
        own = [name for name, labels in panel.data.coords.items() if members in labels.dims]
        panel = dataclasses.replace(panel, data=panel.data.drop_vars(own).isel({members: 0}))
    return panel, np.concatenate(parts) if len(parts) > 1 else parts[0]


def are_copies(departures: np.ndarray, mean: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """For each column: whether its members differ by rounding alone, which must not pass for very faint noise."""
    rounding = 8 * np.finfo(dtype).eps * np.fmax.reduce(np.abs(mean), axis=0)
    return np.fmax.reduce(np.abs(departures), axis=(0, 1)) <= rounding


def fit_levels(is_present: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """The least-squares level of each member beside a free value at each time, where the member has a value.

    Arrays are (member, series, time). `totals` are each member's departures from the plain mean, added up over time.
    """
    counts, lengths = np.maximum(is_present.sum(axis=0), 1), is_present.sum(axis=2)
    levels = totals / np.maximum(lengths, 1)
    if len(uneven := np.flatnonzero((is_present != is_present[0]).any(axis=(0, 2)))):
        own, sizes = is_present[:, uneven].swapaxes(0, 1).astype(float), lengths[:, uneven].T[..., None]
        normal = np.eye(len(totals)) * (sizes + _RIDGE) - own / counts[uneven, None] @ own.mT
        normal += (sizes > 0) & (sizes.mT > 0)  # The levels add up to 0.
        levels[:, uneven] = np.linalg.solve(normal, totals[:, uneven].T[..., None])[..., 0].T
    return is_present * levels[..., None]


class Departures(NamedTuple):
    """The members of a tile's series less their mean. Arrays are (member, series, row), in the tiles' units."""

    values: np.ndarray
    """Less the multiples of the regressors that the series have lost. 0 in a gap."""
    is_present: np.ndarray
    of_terms: np.ndarray | None
    """(regressor, member, series, row), if the members have regressors of their own."""

    @property
    def counts(self) -> np.ndarray:
        """(series, row): the members that have a value."""
        return self.is_present.sum(axis=0)

    @property
    def enlargement(self) -> np.ndarray:
        """(series, row): the factor that gives a departure the variance of one member's noise. 0 for a lone member."""
        counts = self.counts
        return np.sqrt(counts * (counts > 1) / np.maximum(counts - 1, 1), dtype=np.float32)


class Ensemble(NamedTuple):
    """The members of a block. Each has a level and a cycle of its own, so its bias and its gaps move nothing."""

    mean: np.ndarray
    """A block as if there were one member, with any regressors below the data."""
    departures: list[np.ndarray | None]
    """(member, column, time): of the data, and then of each regressor that differs between the members."""
    is_present: np.ndarray

    @classmethod
    def of(cls, block: np.ndarray, count: int, regressors: Sequence[Regressor], season: Season | None) -> "Ensemble":
        variables = 1 + sum(each.shared is None for each in regressors)
        parts = block.reshape(variables, count, len(block) // (variables * count), block.shape[1]).mT
        is_present = ~np.isnan(parts).any(axis=0)
        for each in regressors:
            is_present &= True if each.shared is None else ~np.isnan(each.shared)
        is_infinite = (np.isinf(parts) & is_present).any(axis=(0, 1, 3))
        is_present[:, is_infinite] = False

        phases = [slice(None)] if season is None else [season.phases == each for each in np.unique(season.phases)]
        means, departures = zip(*(_apart(each, is_present, phases) for each in parts), strict=True)
        copies = [are_copies(own.mT, mean.T, block.dtype) for own, mean in zip(departures, means, strict=True)]
        is_present[:, copies[0]] &= is_present[:, copies[0]].cumsum(axis=0) == 1
        departures[0][:, copies[0]] = 0
        own = iter([None if is_same.all() else each for each, is_same in zip(departures[1:], copies[1:], strict=True)])

        mean = np.concatenate(np.where(is_present.any(axis=0), means, np.nan).mT)
        mean[:, is_infinite] = np.inf
        of_regressors = [next(own) if each.shared is None else None for each in regressors]
        return cls(np.ascontiguousarray(mean, block.dtype), [departures[0], *of_regressors], is_present)

    def in_rows(self, tiles: Sequence[Tile], multiples: np.ndarray | None) -> Departures:
        """`tiles` hold some of the `mean`'s series and then their regressors, of which they lost these `multiples`."""
        tile, lanes = tiles[0], slice(tiles[0].width)
        is_used = np.arange(len(tile.values)) < tile.lengths[0, lanes, None]

        def gathered(values: np.ndarray) -> np.ndarray:
            own = values[:, tile.columns]
            return own if is_used.all() else np.take_along_axis(own, (tile.steps[:, lanes].T * is_used)[None], axis=2)

        is_present = gathered(self.is_present) & is_used
        values, *of_terms = (
            np.float32(0) if each is None else (gathered(each) / own.scale[lanes, None] * is_present).astype(np.float32)
            for each, own in zip(self.departures, tiles, strict=True)
        )
        if multiples is None or not any(each.ndim for each in of_terms):
            return Departures(np.asarray(values), is_present, None)
        terms = np.array(np.broadcast_arrays(*of_terms))
        return Departures(values - np.einsum("jmst,sj->mst", terms, multiples.astype(np.float32)), is_present, terms)


def _apart(values: np.ndarray, is_present: np.ndarray, phases: Sequence[Any]) -> tuple[np.ndarray, np.ndarray]:
    """The mean (column, time) and the departures, with a level for each member in each of the `phases`."""
    departures, counts = np.zeros(values.shape), np.maximum(is_present.sum(axis=0), 1)
    np.copyto(departures, values, where=is_present)
    mean = departures.sum(axis=0) / counts
    np.subtract(departures, mean, out=departures, where=is_present)
    for steps in phases:
        levels = fit_levels(own := is_present[..., steps], departures[..., steps].sum(axis=2))
        usual = levels.sum(axis=0) / counts[:, steps]
        mean[:, steps] -= usual
        departures[..., steps] -= levels - own * usual
    return mean, departures
