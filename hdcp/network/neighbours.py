"""Which stations are compared with which: links by distance and correlation, and neighbourhoods of bounded size."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse, spatial
from scipy.sparse import csgraph

from hdcp.network.scales import less_normals

MEMBERS, CORE = 32, 16
"""The most stations in a neighbourhood, and the most that a large network's neighbourhood is made for."""

FEWEST_NEIGHBOURS = 2
"""With one, nobody can tell which of the two changed."""

LEAST_CORRELATION = 0.3
"""Of the changes from one step to the next. Below it, a neighbour adds more noise than it takes away."""

_CANDIDATES = 100
_SURE = 3.0  # Standard errors by which a correlation must exceed 0.
_CHANGES_PER_VALUE = 1.5  # Neighbouring changes share a value, so this many are worth one independent one.
_CLIPPED = 6.0  # Times the median size of a change. Outliers and breaks count no further.
_SAMPLED_TIMES = 101


class Members(NamedTuple):
    stations: np.ndarray
    is_core: np.ndarray
    """Those that get their results here. The others only serve as references."""


def standardised_changes(means: np.ndarray, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(station, time): the changes from one step to the next, which breaks hardly touch; and where there is one."""
    changes = np.diff(less_normals(means, phases), axis=0).T
    changes, has = np.nan_to_num(changes), np.isfinite(changes)
    medians = np.ma.median(np.ma.masked_equal(np.abs(changes), 0), axis=1).filled(1)
    return np.ascontiguousarray(np.clip(changes / medians[:, None], -_CLIPPED, _CLIPPED)), np.ascontiguousarray(has)


def correlations_with(station: int, others: np.ndarray, changes: np.ndarray, has: np.ndarray) -> np.ndarray:
    """Over the times that they share; 0 if that could be chance."""
    own, theirs, shared = changes[station], changes[others], has[others] & has[station]
    norms = np.sqrt((shared @ own**2) * (theirs**2 @ has[station]))
    found = np.clip(theirs @ own / np.maximum(norms, 1e-300), -1 + 1e-9, 1 - 1e-9)
    scores = np.arctanh(found) * np.sqrt(np.maximum(shared.sum(axis=1) / _CHANGES_PER_VALUE - 3, 0))
    return np.where((scores > _SURE) & (found >= LEAST_CORRELATION) & (others != station), found, 0)


def link(changes: np.ndarray, has: np.ndarray, points: np.ndarray) -> sparse.csr_array:
    """(station, station): the correlations of usable neighbours. A station without a place is compared with all."""
    count, placed = len(changes), np.flatnonzero(np.isfinite(points).all(axis=1))
    tree = spatial.KDTree(points[placed]) if len(placed) > _CANDIDATES else None
    columns, values = [], []
    for station in range(count):
        others = np.arange(count)
        if tree is not None and np.isfinite(points[station]).all():
            reach = tree.query(points[station], [_CANDIDATES + 1])[0][0]
            others = placed[tree.query_ball_point(points[station], reach * (1 + 1e-6), return_sorted=True)]
        found = correlations_with(station, others, changes, has)
        best = np.argsort(-found, kind="stable")[: min(np.count_nonzero(found), _CANDIDATES)]
        columns.append(others[best])
        values.append(found[best])
    starts = np.cumsum([0, *map(len, columns)])
    links = sparse.csr_array((np.concatenate(values), np.concatenate(columns), starts), (count, count))
    return links.maximum(links.T)


def neighbourhoods(links: sparse.csr_array, seen: np.ndarray) -> Iterator[Members]:
    """Each station with enough links lies in the core of one. `seen` is (station, time)."""
    lengths = links.copy()
    lengths.data = 1 - links.data
    lengths.indices, lengths.indptr = links.indices.astype(np.int32), links.indptr.astype(np.int32)
    sampled = seen[:, np.linspace(0, seen.shape[1] - 1, _SAMPLED_TIMES).round().astype(int)]
    is_served, parts = np.diff(links.indptr) >= FEWEST_NEIGHBOURS, csgraph.connected_components(lengths)[1]
    for part in np.unique(parts[is_served]):
        stations = np.flatnonzero(parts == part)
        if len(stations) <= MEMBERS:
            yield Members(stations, is_served[stations])
            continue
        served = stations[is_served[stations]]
        for core in _split(served, math.ceil(len(served) / CORE), lengths):
            members = np.sort(np.append(core, _references(core, links, sampled)))
            yield Members(members, np.isin(members, core))


def _split(stations: np.ndarray, count: int, lengths: sparse.csr_array) -> list[np.ndarray]:
    """Into `count` compact groups of one size: halve them between two stations that lie far apart along the links."""
    if count == 1:
        return [stations]

    def distances(place: np.integer | int) -> np.ndarray:
        return csgraph.dijkstra(lengths, indices=stations[place])[stations]

    from_first = distances(distances(0).argmax())
    order = np.argsort(np.round(from_first - distances(from_first.argmax()), 9), kind="stable")
    first, second = map(np.sort, np.split(stations[order], [len(stations) * (count // 2) // count]))
    return _split(first, count // 2, lengths) + _split(second, count - count // 2, lengths)


def _references(core: np.ndarray, links: sparse.csr_array, seen: np.ndarray) -> np.ndarray:
    """Add the stations, one at a time, that most reduce the error of the core's references over all of its times.

    So a long record gets neighbours for its early years, and not only the closest ones.
    """
    rows = links[core]
    candidates = np.setdiff1d(rows.indices, core)
    inside, outside = (rows[:, each].toarray() for each in (core, candidates))
    worth = (inside / (1 - inside + 0.01)) @ seen[core]
    offers = (outside / (1 - outside + 0.01)).T[:, :, None] * seen[candidates][:, None, :]
    chosen: list[int] = []
    for _ in range(min(MEMBERS - len(core), len(candidates))):
        errors = np.sum(seen[core] / (1 + worth + offers), axis=(1, 2))
        errors[chosen] = np.inf
        chosen.append(int(errors.argmin()))
        worth += offers[chosen[-1]]
    return candidates[chosen]
