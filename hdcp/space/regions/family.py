"""A family of regions, on one scale or on a ladder of them. Each region has a number, its key."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from hdcp.engine.merging import Arrays


@dataclass(frozen=True, eq=False)
class Cover:
    """Groups of the places along one axis. They may overlap."""

    shares: sparse.csr_array
    """(place, group): how much of each place is in each group."""
    extents: Arrays = field(default_factory=dict)
    """Figures that say where each group lies, by their names in a result."""

    @classmethod
    def of(cls, places: np.ndarray, groups: np.ndarray, shape: tuple[int, int], extents: Arrays) -> "Cover":
        pairs = places.astype(np.int32), groups.astype(np.int32)
        return cls(sparse.csr_array((np.ones(len(places), np.int8), pairs), shape), extents)

    def renumbered(self, numbers: np.ndarray) -> "Cover":
        """The same groups, for places that have these `numbers` instead of their positions."""
        return Cover(self.shares[numbers.argsort()], self.extents)

    @property
    def count(self) -> int:
        return self.shares.shape[1]

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.shares.indices, minlength=self.count)


@dataclass(frozen=True, eq=False)
class Family:
    """On each scale, a region is one group from each axis's cover.

    Cells have the numbers of `Grid.numbering`: in C order over the axes, and by their ranks along each.
    """

    scales: Sequence[Sequence[Cover]]

    @cached_property
    def starts(self) -> np.ndarray:
        """The first key of each scale, and then the number of all regions."""
        return np.cumsum([0, *(math.prod(cover.count for cover in covers) for covers in self.scales)])

    def members(self, scale: int, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each of these cells in each of its regions: the key, the cell's place among `cells`, and its share."""
        covers = self.scales[scale]
        indices = np.unravel_index(cells, [cover.shares.shape[0] for cover in covers])
        keys, places, shares = np.zeros(len(cells), np.int64), np.arange(len(cells)), np.ones(len(cells))
        for cover, index in zip(covers, indices, strict=True):
            pairs = cover.shares[index[places]].tocoo()
            keys = keys[pairs.row] * cover.count + pairs.col
            places, shares = places[pairs.row], shares[pairs.row] * pairs.data
        return keys + self.starts[scale], places, shares

    def sizes(self, scale: int, keys: np.ndarray) -> np.ndarray:
        """The number of cells in each region, tested or not."""
        return np.prod([cover.sizes[groups] for cover, groups in self._groups(scale, keys)], axis=0)

    def extents(self, keys: np.ndarray) -> Arrays:
        """NaN for the key -1."""
        found = {name: np.full(len(keys), np.nan) for cover in self.scales[0] for name in cover.extents}
        scales = scales_of(self.starts, keys)
        for scale in np.unique(scales[keys >= 0]):
            for cover, groups in self._groups(scale, keys[scales == scale]):
                for name, values in cover.extents.items():
                    found[name][scales == scale] = values[groups]
        return found

    def _groups(self, scale: int, keys: np.ndarray) -> list[tuple[Cover, np.ndarray]]:
        covers = self.scales[scale]
        groups = np.unravel_index(keys - self.starts[scale], [max(cover.count, 1) for cover in covers])
        return list(zip(covers, groups, strict=True))


def scales_of(starts: np.ndarray, keys: np.ndarray) -> np.ndarray:
    return np.searchsorted(starts, keys, "right") - 1
