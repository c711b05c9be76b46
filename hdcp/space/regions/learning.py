"""The noise of the regions' means, scale by scale.

A mean over many cells has lost their fast, local noise, and kept the slow swings that they share. So what single
cells show about the spectrum would promise too much for large regions.
"""

import itertools

import numpy as np

from hdcp.engine.graph import Lazy, Parts, lazy
from hdcp.engine.merging import Arrays, stacked
from hdcp.noise.bins import Bins, join
from hdcp.noise.model import SAMPLE, learn
from hdcp.noise.preparation import Model
from hdcp.noise.spectra import Spectra
from hdcp.space.digest import count_tested, departures_kept
from hdcp.space.regions.family import Family, scales_of
from hdcp.space.regions.means import Tester, Totals, region_bins, summands
from hdcp.space.regions.pooling import own_rows, pool, shared_rows

_GOLDEN = (5**0.5 - 1) / 2  # Its multiples spread evenly, in any first few.


def learn_tester(cells: Parts, family: Lazy, components: int, spectra: Spectra, model: Model) -> Lazy:
    wanted = lazy(_choose, family, components, cells.map(count_tested).reduce(sum))
    pooled = cells.map(_pool_sample, family, wanted)
    own, shared = pooled.map(own_rows).reduce(stacked), shared_rows(pooled, lazy(lambda: _keep))
    return lazy(_learn, own, shared, family, spectra, model)


def _choose(family: Family, components: int, tested: int) -> np.ndarray:
    """The keys of a sample from each scale, with more if many will be empty."""
    keys, wanted = [], SAMPLE * components // max(tested, 1)
    for start, stop in itertools.pairwise(family.starts):
        spread = np.arange(min(wanted, stop - start)) * _GOLDEN % 1 * (stop - start)
        keys.append(start + (spread.astype(np.int64) if wanted < stop - start else np.arange(stop - start)))
    return np.concatenate(keys)


def _pool_sample(cells: Arrays, family: Family, wanted: np.ndarray) -> Arrays:
    return pool(family, range(len(family.scales)), cells["number"], summands(cells), _keep, wanted)


def _keep(keys: np.ndarray, sums: np.ndarray) -> Arrays:
    has_cells = Totals.of(sums).weight > 0
    return {"key": keys[has_cells], "sums": sums[has_cells]}


def _learn(own: Arrays, shared: Arrays, family: Family, spectra: Spectra, model: Model) -> Tester:
    rows, noises, trend = stacked([own, shared]), [], model.trend
    order = np.argsort(rows["key"])
    for scale in range(len(family.scales)):
        sample = order[scales_of(family.starts, rows["key"][order]) == scale]
        sample = sample[np.linspace(0, len(sample) - 1, min(len(sample), SAMPLE)).astype(int)]
        bins = _unforced(rows["sums"][sample], model)
        noises.append(learn(bins if len(sample) else None, spectra, trend))
    return Tester(family.starts, noises, model.binning.size, departures_kept(model))


def _unforced(sums: np.ndarray, model: Model) -> Bins:
    """The members' departures in these regions, or else their means."""
    size, count = model.binning.size, departures_kept(model)
    parts = [
        region_bins(sums[member::count] if len(sums) == SAMPLE else sums, size, count, member)[0]
        for member in range(count)
    ]
    parts = [each.take(np.flatnonzero(~each.are_flat)) for each in parts if not each.are_flat.all()]
    return join(parts) if parts else region_bins(sums, size, count)[0]
