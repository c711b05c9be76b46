"""The binned mean of a region, and the evidence that it changed."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.noise import dependence
from hdcp.noise.bins import Bins
from hdcp.noise.evidence import Evidence, weigh_evidence
from hdcp.noise.likelihoods import ANY_CHANGE, MOSTLY_ONE_STEP, shares_of
from hdcp.noise.model import NoiseModel
from hdcp.noise.spread import Noise
from hdcp.panel.screening import FEWEST_VALUES
from hdcp.space.digest import as_bins
from hdcp.space.regions.family import scales_of
from hdcp.status import Status

# The bins at each end in which no step is sought. A single series with one value a bin has 3, and a region's mean has
# a value wherever one of its cells has.
_WIDEST_MARGIN = 3
# One cell's lasting shocks, beside the others' fast noise, look in their mean like several steps or like one that
# fades. A scan pools cells to find weak changes, which one shape describes. So the other kinds get a seventh of their
# weight.
_IN_A_SCAN = ANY_CHANGE / [1, 1, 7, 7, 7]


def columns_for(cells: Arrays) -> int:
    """The number of `summands` of a digest."""
    return (3 + cells["terms"].shape[1] + cells["departures"].shape[1]) * cells["sums"].shape[1] + len(Totals._fields)


class Totals(NamedTuple):
    """The columns that are summed over a region's cells, after those of the bins: see `summands`."""

    weight: np.ndarray
    scale: np.ndarray
    retained: np.ndarray
    highest: np.ndarray
    cells: np.ndarray
    withheld: np.ndarray
    """The tested cells that were kept out of the other columns."""

    @classmethod
    def of(cls, sums: np.ndarray) -> "Totals":
        return cls(*sums[:, -len(cls._fields) :].T)


def summands(cells: Arrays, withheld: np.ndarray | bool = False) -> np.ndarray:
    """(cell, column), from a digest with `weight`: sums, counts, roughness, regressors, departures and `Totals`."""
    tested, size = cells["status"] == Status.TESTED, (sums := cells["sums"]).shape[1]
    counted = tested & ~np.asarray(withheld)
    weights = cells["weight"] * counted
    scales, highest = weights * cells["scale"], np.where(counted, cells["highest"], 0)
    totals = Totals(weights, scales, weights * cells["retained"], highest, counted, tested & withheld)
    values, first_total = np.empty((len(weights), columns_for(cells))), -len(totals)
    np.multiply(sums, scales[:, None], out=values[:, :size])
    np.multiply(cells["counts"], weights[:, None], out=values[:, size : 2 * size])
    np.multiply(cells["roughness"], values[:, size : 2 * size], out=values[:, 2 * size : 3 * size])
    terms, departures = np.split(values[:, 3 * size : first_total], [size * cells["terms"].shape[1]], axis=1)
    np.multiply(cells["departures"].reshape(departures.shape), scales[:, None], out=departures)
    np.multiply(cells["terms"].reshape(terms.shape), weights[:, None], out=terms)
    values[:, first_total:] = np.column_stack(totals)
    return values


def region_bins(sums: np.ndarray, size: int, departures: int = 0, member: int | None = None) -> tuple[Bins, np.ndarray]:
    """Each of the `size` bins has the mean of the values that it has. One in which few cells have any counts as thin.

    The region's mean of each regressor is a known term. For a shared one that is the regressor itself, so the cells'
    first fit makes no difference to the test. The sums hold so many `departures`, and `member` picks one of them
    in place of the mean.
    """
    totals, binned = Totals.of(sums), sums[:, : -len(Totals._fields)]
    added, counts, rough, *terms = np.split(binned, binned.shape[1] // size, axis=1)
    terms, of_members = terms[: len(terms) - departures], terms[len(terms) - departures :]
    if member is not None:  # Where the member has a gap in all cells, its sum is 0. A copy's is 0 throughout.
        added, is_told = of_members[member], np.count_nonzero(of_members[member], axis=1) >= FEWEST_VALUES
        added, counts = added * is_told[:, None], counts * ((added != 0) | ~is_told[:, None])
    divisors = np.where(counts > 0, counts, 1)
    about = counts / np.minimum(totals.weight, counts.max(axis=1))[:, None], rough / divisors
    bins, first = as_bins(added / divisors * (totals.weight / totals.scale)[:, None], *about)
    for means in (term / divisors for term in terms):
        bins = bins.beside(as_bins(means / (np.ptp(means, axis=1, keepdims=True) + 1e-300), *about)[0].as_term)
    return bins, first


@dataclass(frozen=True, eq=False)
class Tester:
    """Weighs the means of regions, each against the noise of its scale."""

    starts: np.ndarray
    noises: list[NoiseModel]
    size: int
    """The number of bins."""
    departures: int = 0
    """The number of members whose departures the sums hold."""

    def __call__(self, keys: np.ndarray, sums: np.ndarray) -> Arrays:
        """Rows for the regions that have a tested cell. `spread` is the root of the long-run variance for one bin."""
        has_cells = Totals.of(sums).weight > 0
        keys, sums = keys[has_cells], sums[has_cells]
        totals, scales = Totals.of(sums), scales_of(self.starts, keys)
        bins, first = region_bins(sums, self.size, self.departures)
        rows = {name: np.zeros(len(keys)) for name in ("score", "spread")}
        rows |= {name: np.zeros(len(keys), np.int16) for name in ("pattern", "step", "is_abrupt")}
        for scale in np.unique(scales):
            own = scales == scale
            evidence = self._weigh(bins.take(own), sums[own], self.noises[scale], is_pooled=scale > 0)
            rows["score"][own], rows["spread"][own] = evidence.scores, np.sqrt(evidence.long_run)
            rows["pattern"][own], rows["step"][own] = evidence.patterns, evidence.step + first[own]
            rows["is_abrupt"][own] = evidence.dates_a_jump
        retained = totals.retained / totals.weight
        return rows | {
            "key": keys,
            "score": np.minimum(rows["score"] * retained, totals.highest),
            "spread": rows["spread"] * bins.scales * totals.scale / totals.weight / np.sqrt(retained),
            "filled": bins.filled.astype(np.int16),
            "cells": np.ceil(totals.cells - 1e-6).astype(np.int32),
            "directions": dependence.directions(bins, self.size),
        }

    def _weigh(self, bins: Bins, sums: np.ndarray, noise: NoiseModel, is_pooled: bool) -> Evidence:
        weights = None
        if self.departures:
            logs = np.tile(np.log(noise.weights), (len(sums), 1))
            for member in range(self.departures):
                own = region_bins(sums, self.size, self.departures, member)[0]
                if len(told := np.flatnonzero(~own.are_flat)):
                    logs[told] += Noise.of(own.take(told), noise).logs
            weights = shares_of(logs) + 1e-30
        kinds = ANY_CHANGE if noise.spectra.allows_slow else MOSTLY_ONE_STEP
        if is_pooled and noise.spectra.allows_slow:
            kinds, noise = _IN_A_SCAN, replace(noise, recoveries=False)
        bins = bins._replace(given_margins=np.minimum(bins.margins, _WIDEST_MARGIN))
        return weigh_evidence(bins, noise, kinds, weights)
