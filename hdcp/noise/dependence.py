"""How the components' p-values hang together, so that a smooth field pays less than Bonferroni's price.

A replicate draws one random frame of a few directions in time, which all components share, and measures each
component's slow noise within it. Whatever the component, that has the same exact law. So the smallest p-value of a
replicate shows the field's dependence and nothing else, and no odd component can raise the bar for the others.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from hdcp.engine.merging import Arrays
from hdcp.kernels.resampling.projection import largest_projections
from hdcp.kernels.simd.lanes import LANES
from hdcp.noise.bins import Bins
from hdcp.noise.spectra import Spectra
from hdcp.panel.decision import Census
from hdcp.stats.draws import normals
from hdcp.stats.multiplicity import any_of, critical_maximum, share_of_maxima

_COSINES = 32  # The slowest ones hold nearly all of a step or a ramp.
AXES = 3  # A search over dates has about the tail of a chi-squared with this many degrees of freedom.
_HIGH_MAXIMA = 0.2  # The share of the replicates that count as high: enough of them for a steady quantile.


def directions(bins: Bins, most_bins: int) -> np.ndarray:
    """(series, coordinate): the slowest cosine coefficients, over the spectrum that fits them best, at unit length.

    `most_bins`, the number of bins of the whole record, sets the number of coordinates.
    """
    coordinates = int(np.clip(most_bins - 1, 2 * AXES, _COSINES))
    out = np.zeros((len(bins.sizes), coordinates), np.float32)
    for size in np.unique(bins.sizes):
        members, count = bins.sizes == size, min(coordinates, size - 1)
        cosines = fft.dct(bins.means[members, :size], norm="ortho")[:, 1 : count + 1]
        precisions = _precisions(int(size), count)
        white = cosines * np.sqrt(precisions[np.einsum("sk,ck->sc", cosines**2, precisions).argmin(axis=1)])
        out[members, :count] = white / np.maximum(np.linalg.norm(white, axis=1, keepdims=True), 1e-30)
    return out


@functools.lru_cache(64)
def _precisions(bins: int, count: int) -> np.ndarray:
    """(candidate, cosine), with a product of 1, so that Whittle's likelihood needs only the weighted squares."""
    lags = np.abs(np.arange(bins)[:, None] - np.arange(bins))
    cosines = fft.dct(np.eye(bins), norm="ortho")[:, 1 : count + 1]
    logs = np.log(
        [np.sum(cosines * (each[lags] @ cosines), axis=0) for each in Spectra().candidates(bins).correlations]
    )
    return np.exp(logs.mean(axis=1, keepdims=True) - logs).astype(np.float32)


def folded_size(steps: int) -> int:
    return min(steps, _COSINES)


def folded(values: np.ndarray, seed: int) -> np.ndarray:
    """Like `directions`, but from all frequencies alike: for statistics of a few steps. `values` is (step, series).

    The steps get random signs, and are then added up in turn to the coordinates, which keeps the correlations.
    """
    size = folded_size(len(values))
    signed = np.nan_to_num(values) * np.sign(normals(seed, "folding", range(1), len(values))).T
    sums = np.pad(signed, ((0, -len(values) % size), (0, 0))).reshape(-1, size, values.shape[1]).sum(axis=0).T
    return (sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-30)).astype(np.float32)


def separate_peaks(maxima: np.ndarray, components: int, score: float) -> float:
    """How many independent components the field is worth, for a chi-squared of one degree as high as `score`.

    The replicates' `maxima` tell that for a lower bar. In a smooth field of two dimensions the number grows in
    proportion to the bar (Adler and Taylor, "Random fields and geometry").
    """
    chance = np.exp(-np.quantile(maxima, 1 - _HIGH_MAXIMA) / 2)
    if components < 2 or not 0 < chance < 1:
        return max(components, 1)
    further = np.log1p(-_HIGH_MAXIMA) / np.log1p(-chance) - 1
    return float(np.clip(1 + further * max(score / special.chdtri(AXES, chance), 1), 1, components))


def independent_series(unit_directions: np.ndarray) -> float:
    """How many independent series these are worth, for an average of their squares."""
    count, coordinates = unit_directions.shape
    squares = np.sum(np.square(unit_directions.T.astype(float) @ unit_directions))
    shared = (squares - count) / max(count * (count - 1), 1)
    # Independent series have squared correlations of 1 / coordinates by chance, and more if the whitening is rough.
    return count / (1 + (count - 1) * max(shared * coordinates - 1.1, 0) / (coordinates - 1.1))


@functools.lru_cache(8)
def _frames(seed: int, replicates: range, coordinates: int, axes: int) -> np.ndarray:
    draws = normals(seed, "frames", replicates, coordinates * axes).reshape(-1, coordinates, axes)
    frames = np.pad(np.linalg.qr(draws)[0], ((0, -len(replicates) % LANES), (0, 0), (0, 0)))
    return np.ascontiguousarray(frames.reshape(-1, LANES, coordinates, axes).transpose(0, 3, 2, 1), np.float32)


def replicate(parts: Sequence[np.ndarray], replicates: range, seed: int, axes: int = AXES) -> Arrays:
    """The largest score of each of a batch of replicates, among the series that have these `directions`."""
    maxima = np.zeros(replicates.stop)
    if parts:
        coordinates = parts[0].shape[1]
        largest = largest_projections(np.concatenate(parts), _frames(seed, replicates, coordinates, axes))
        squares = np.minimum(largest.ravel()[: len(replicates)].astype(float), 1 - 1e-7)
        maxima[replicates.start :] = -2 * np.log(special.betainc((coordinates - axes) / 2, axes / 2, 1 - squares))
    return {"maxima": maxima}


def merge_replicates(records: Sequence[Arrays]) -> Arrays:
    """Join those of any blocks and batches."""
    count = max(len(record["maxima"]) for record in records)
    return {"maxima": np.max([np.pad(each["maxima"], (0, count - len(each["maxima"]))) for each in records], axis=0)}


@dataclass(frozen=True)
class FieldLaw:
    """The `NullLaw` of scores that are -2 log p."""

    maxima: np.ndarray
    """Sorted."""
    components: int

    def pointwise(self, scores: np.ndarray, groups: np.ndarray) -> np.ndarray:
        return np.exp(-scores / 2)

    def pointwise_critical(self, level: float, groups: np.ndarray) -> np.ndarray:
        return np.full(len(groups), -2 * np.log(level))

    def familywise(self, scores: np.ndarray) -> np.ndarray:
        """Never above Šidák's bound. So a plain change gets the small p-value that replicates cannot resolve."""
        alone = np.exp(-scores / 2)
        return np.clip(share_of_maxima(self.maxima, scores), alone, np.maximum(any_of(alone, self.components), alone))

    def familywise_critical(self, level: float) -> float:
        bounds = -2 * np.log([level, -np.expm1(np.log1p(-level) / self.components)])
        return float(np.clip(critical_maximum(self.maxima, level), *bounds))


def field_law(tally: Arrays, census: Census) -> FieldLaw:
    """From the merged replicates of all blocks."""
    return FieldLaw(np.sort(tally["maxima"]), census.tested)
