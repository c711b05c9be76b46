"""Which of the significant regions are reported.

A region is significant as soon as a part of it has changed enough. So the scales are taken from the smallest up, and a
significant region is reported only if it is still so without the cells that smaller ones have claimed. A cell with a
large change then neither marks its surroundings, nor hides a faint change that they have.
"""

from dataclasses import dataclass

import numpy as np

from hdcp.engine.graph import Lazy, Parts
from hdcp.engine.merging import Arrays, stacked
from hdcp.space.regions.family import Family, scales_of
from hdcp.space.regions.level import SharedLevel
from hdcp.space.regions.means import Tester, Totals, columns_for, summands
from hdcp.space.regions.pooling import look_up, pool, shared_rows, take
from hdcp.status import Status

UNCLAIMED = -1


@dataclass(frozen=True, eq=False)
class Judge:
    """Passes the significant regions whose unclaimed cells are all their cells, or are significant too."""

    tester: Tester
    level: SharedLevel
    alpha: float

    def significant(self, rows: Arrays) -> Arrays:
        return take(rows, self.level.adjusted(rows) <= self.alpha)

    def __call__(self, keys: np.ndarray, sums: np.ndarray) -> Arrays:
        is_whole = Totals.of(sums).withheld == 0
        return {
            "key": np.append(keys[is_whole], self.significant(self.tester(keys[~is_whole], sums[~is_whole]))["key"])
        }


def claim_cells(cells: Parts, own: Parts, shared: Lazy, family: Lazy, judge: Lazy, scales: int) -> Parts:
    """For each cell `owner`: the key of its reported region; and `reported`: the keys of those that touch the block.

    `own` and `shared` are the rows of the significant regions. On one scale, the strongest of them claims a cell.
    """
    claims = cells.map(_no_claims)
    for scale in range(scales):
        pooled = cells.map(_pool_unclaimed, claims, own, shared, family, judge, scale)
        claims = cells.map(_claim, claims, own, shared, family, pooled, shared_rows(pooled, judge), scale)
    return claims


def _no_claims(cells: Arrays) -> Arrays:
    return {"owner": np.full(len(cells["status"]), UNCLAIMED), "reported": np.zeros(0, np.int64)}


def _pool_unclaimed(
    cells: Arrays, claims: Arrays, own: Arrays, shared: Arrays, family: Family, judge: Judge, scale: int
) -> Arrays:
    wanted = np.append(own["key"], shared["key"])
    wanted = wanted[scales_of(family.starts, wanted) == scale]
    if not len(wanted):
        return pool(family, (), wanted, np.zeros((0, columns_for(cells))), judge)
    return pool(family, [scale], cells["number"], summands(cells, claims["owner"] != UNCLAIMED), judge, wanted)


def _claim(
    cells: Arrays, claims: Arrays, own: Arrays, shared: Arrays, family: Family, pooled: Arrays, rest: Arrays, scale: int
) -> Arrays:
    passed = np.append(pooled["key"], rest["key"])
    if not len(passed):
        return claims
    keys, places, _ = family.members(scale, cells["number"])
    is_passed, owner = np.isin(keys, passed), claims["owner"].copy()
    reported = np.append(claims["reported"], np.unique(keys[is_passed]))
    is_free = is_passed & ((owner == UNCLAIMED) & (cells["status"] == Status.TESTED))[places]
    keys, places = keys[is_free], places[is_free]
    order = np.lexsort((keys, -look_up(stacked([own, shared]), keys)["score"]))
    claimed, firsts = np.unique(places[order], return_index=True)
    owner[claimed] = keys[order][firsts]
    return {"owner": owner, "reported": reported}
