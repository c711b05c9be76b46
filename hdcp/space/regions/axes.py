"""The rungs of the scan along one dimension: runs of cells on a grid, and neighbourhoods of stations.

Rung 0 has each place alone, each further one groups of about twice the width, and the last all places in one group.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import spatial

from hdcp.engine.merging import Arrays
from hdcp.panel.places import EARTH_RADIUS, points_of
from hdcp.space.regions.family import Cover

# Times the usual distance to the nearest place. Between √2 and 2: on a lattice that takes in the diagonal neighbours,
# but does not reach across a missing one.
_NEIGHBOURS = 1.5
_ROUNDING = 1e-7  # Places on a lattice must not join one group or another by rounding alone.


@dataclass(frozen=True)
class Runs:
    """An axis whose places lie in a row."""

    dim: str
    length: int
    labels: np.ndarray | None = None
    """Numbers for the extents. Without them, a place has its rank."""
    is_stored_in_order: bool = False
    """Whether positions tell the neighbours, as on a curvilinear grid without labels. Else the ranks do."""

    @property
    def rungs(self) -> int:
        return self.length if self.length < 3 else math.ceil(math.log2(self.length)) + 1

    @property
    def extent_names(self) -> tuple[str, ...]:
        return f"region_{self.dim}_from", f"region_{self.dim}_to"

    def covers(self, ranks: np.ndarray, longitudes: np.ndarray | None = None) -> list[Cover]:
        """For places that are numbered by their `ranks`. The `longitudes` along the axis tell whether it closes."""
        order = np.arange(self.length) if self.is_stored_in_order else ranks.argsort()
        wraps = longitudes is not None and _goes_round(longitudes[order].astype(float))
        order = np.roll(order, -ranks[order].argmin() * wraps)
        is_backwards = ranks[order[-1]] < ranks[order[int(wraps)]]
        if is_backwards:
            order = np.roll(order[::-1], int(wraps))
        names = self.extent_names[:: -1 if is_backwards else 1]
        labels = ranks if self.labels is None else self.labels
        return [self._cover(ranks[order], labels[order], names, rung, wraps) for rung in range(self.rungs)]

    @staticmethod
    def _cover(order: np.ndarray, labels: np.ndarray, names: tuple[str, ...], rung: int, wraps: bool) -> Cover:
        """The axis is cut into even pieces. From rung 2 on a run is two of them, so runs overlap by half."""
        length, span = len(order), 1 if rung < 2 else 2
        pieces = math.ceil(length / 2 ** (rung - span + 1))
        count = pieces if wraps and pieces > span else max(pieces - span + 1, 1)
        piece_of = np.arange(length) * pieces // length
        runs = (piece_of - np.arange(span)[:, None]) % pieces
        edges, firsts = np.searchsorted(piece_of, np.arange(pieces + 1)), np.arange(count)
        ends = edges[firsts], edges[(firsts + span - 1) % pieces + 1] - 1
        extents = {name: labels[end] for name, end in zip(names, ends, strict=True)}
        return Cover.of(np.broadcast_to(order, runs.shape)[runs < count], runs[runs < count], (length, count), extents)


def _goes_round(longitudes: np.ndarray) -> bool:
    """Whether they circle the globe, with the last about as near to the first as neighbours are."""
    steps = (np.diff(longitudes, append=longitudes[0]) + 180) % 360 - 180
    return len(steps) > 3 and bool(abs(steps.sum()) > 180 and abs(steps[-1]) <= _NEIGHBOURS * np.abs(steps[:-1]).max())


@dataclass(frozen=True)
class Neighbourhoods:
    """An axis of scattered places. A group is those within a distance of its centre."""

    names: tuple[str, str]
    """Of the two coordinates: latitude and longitude if `is_spherical`."""
    is_spherical: bool
    length: int

    @property
    def rungs(self) -> int:
        """Twice the radius holds four times the places."""
        return 1 if self.length == 1 else math.ceil(math.log(self.length, 4)) + 2

    @property
    def extent_names(self) -> tuple[str, ...]:
        return *(f"region_{name}" for name in self.names), "region_radius"

    def covers(self, ranks: np.ndarray, first: np.ndarray, second: np.ndarray) -> list[Cover]:
        """For places that are numbered by their `ranks`, from the two coordinates.

        A place that lacks one is only tested alone, and in the whole field.
        """
        first, second = (values[ranks.argsort()].astype(float) for values in (first, second))
        each, known = np.arange(self.length), np.flatnonzero(np.isfinite(first + second))
        own = dict(zip(self.extent_names, (first, second, np.zeros(self.length)), strict=True))
        placed = (first[known], second[known]) if len(known) else (np.zeros(1), np.zeros(1))
        points = points_of(placed[0], placed[1], self.is_spherical)
        middle, tree = self._centres(points, np.zeros(len(points), int)), spatial.KDTree(points)
        reach = float(np.linalg.norm(points - middle, axis=1).max())
        distances = tree.query(points, 2)[0][:, 1]
        distances = distances[(distances > 0) & np.isfinite(distances)]
        smallest = _NEIGHBOURS * np.median(distances) if len(distances) else reach / math.sqrt(self.length)
        radii = np.geomspace(max(smallest, 1e-9), max(reach, smallest, 1e-9), max(self.rungs - 2, 0))
        is_western = bool(np.any(second[known] < 0))
        return [
            Cover.of(each, each, (self.length, self.length), own),
            *(self._balls(tree, known, radius * (1 + _ROUNDING), is_western) for radius in radii),
            Cover.of(each, 0 * each, (self.length, 1), self._extents(middle, reach, is_western)),
        ][: self.rungs]

    def _balls(self, tree: spatial.KDTree, places: np.ndarray, radius: float, is_western: bool) -> Cover:
        """One around the places in each cube as wide as the radius, so that balls overlap by about half."""
        cubes = np.floor((tree.data - tree.mins) / radius + _ROUNDING).astype(np.int64)
        order = np.lexsort(cubes.T)
        centres = self._centres(tree.data[order], np.append(0, np.diff(cubes[order], axis=0).any(axis=1).cumsum()))
        centres = centres[tree.query_ball_point(centres, radius, return_length=True) > 1]
        pairs = tree.sparse_distance_matrix(spatial.KDTree(centres), radius, output_type="ndarray")
        shape = self.length, len(centres)
        return Cover.of(places[pairs["i"]], pairs["j"], shape, self._extents(centres, radius, is_western))

    def _centres(self, points: np.ndarray, groups: np.ndarray) -> np.ndarray:
        totals = np.column_stack([np.bincount(groups, values) for values in points.T])
        if not self.is_spherical:
            return totals / np.bincount(groups)[:, None]
        totals[np.abs(totals) < _ROUNDING] = 0
        totals[~totals.any(axis=1), 2] = 1  # Places spread evenly over the globe have no centre, and take the pole.
        return totals / np.linalg.norm(totals, axis=1, keepdims=True)

    def _extents(self, centres: np.ndarray, radius: float, is_western: bool) -> Arrays:
        """Longitudes are negative in the west if those of the data are."""
        places = list(centres.T)
        if self.is_spherical:
            east = np.degrees(np.arctan2(places[1], places[0]))
            places = [np.degrees(np.arcsin(np.clip(places[2], -1, 1))), east if is_western else east % 360]
            radius = 2 * EARTH_RADIUS * math.asin(min(radius / 2, 1))
        return dict(zip(self.extent_names, (*places, np.full(len(centres), radius)), strict=True))
