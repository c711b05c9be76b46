"""The binned mean of a region, and the evidence that it changed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.noise import dependence
from hdcp.noise.bins import Bins
from hdcp.noise.evidence import Evidence, weigh_evidence
from hdcp.noise.likelihoods import ANY_CHANGE, MOSTLY_ONE_STEP
from hdcp.noise.model import NoiseModel
from hdcp.space.digest import as_bins
from hdcp.space.regions.family import scales_of
from hdcp.status import Status

# The bins at each end in which no step is sought. A single series with one value a bin has 3, and a region's mean has
# a value wherever one of its cells has.
_WIDEST_MARGIN = 3


def columns_for(size: int, terms: int) -> int:
    """The number of `summands` for so many bins and regressors."""
    return (3 + terms) * size + len(Totals._fields)


class Totals(NamedTuple):
    """The columns that are summed over a region's cells, after the bins' sums, counts, roughness and regressors."""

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
    """(cell, column), from a digest with `weight`."""
    tested, size = cells["status"] == Status.TESTED, (sums := cells["sums"]).shape[1]
    counted = tested & ~np.asarray(withheld)
    weights = cells["weight"] * counted
    scales, highest = weights * cells["scale"], np.where(counted, cells["highest"], 0)
    totals = Totals(weights, scales, weights * cells["retained"], highest, counted, tested & withheld)
    values, first_total = np.empty((len(weights), columns_for(size, cells["terms"].shape[1]))), -len(totals)
    np.multiply(sums, scales[:, None], out=values[:, :size])
    np.multiply(cells["counts"], weights[:, None], out=values[:, size : 2 * size])
    np.multiply(cells["roughness"], values[:, size : 2 * size], out=values[:, 2 * size : 3 * size])
    terms = values[:, 3 * size : first_total]
    np.multiply(cells["terms"].reshape(terms.shape), weights[:, None], out=terms)
    values[:, first_total:] = np.column_stack(totals)
    return values


def region_bins(sums: np.ndarray, size: int) -> tuple[Bins, np.ndarray]:
    """Each of the `size` bins has the mean of the values that it has. One in which few cells have any counts as thin.

    The region's mean of each regressor is a known term. For a shared one that is the regressor itself, so the cells'
    first fit makes no difference to the test.
    """
    totals, binned = Totals.of(sums), sums[:, : -len(Totals._fields)]
    added, counts, rough, *terms = np.split(binned, binned.shape[1] // size, axis=1)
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

    def __call__(self, keys: np.ndarray, sums: np.ndarray) -> Arrays:
        """Rows for the regions that have a tested cell. `spread` is the root of the long-run variance for one bin."""
        has_cells = Totals.of(sums).weight > 0
        keys, sums = keys[has_cells], sums[has_cells]
        totals, (bins, first), scales = Totals.of(sums), region_bins(sums, self.size), scales_of(self.starts, keys)
        rows = {name: np.zeros(len(keys)) for name in ("score", "spread")}
        rows |= {name: np.zeros(len(keys), np.int16) for name in ("pattern", "step", "is_abrupt")}
        for scale in np.unique(scales):
            own = scales == scale
            evidence = self._weigh(bins.take(own), self.noises[scale])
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

    @staticmethod
    def _weigh(bins: Bins, noise: NoiseModel) -> Evidence:
        kinds = ANY_CHANGE if noise.spectra.allows_slow else MOSTLY_ONE_STEP
        return weigh_evidence(bins._replace(given_margins=np.minimum(bins.margins, _WIDEST_MARGIN)), noise, kinds)
