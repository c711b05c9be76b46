"""The shapes that a change is made of, steps and ramps, and their inner products under each candidate spectrum."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from scipy import special

from hdcp.kernels.simd.lanes import LANES, aligned
from hdcp.kernels.weighing.binned import bend_margins
from hdcp.kernels.weighing.fits import MOST_SHAPES
from hdcp.kernels.weighing.known import Products
from hdcp.noise.bins import FINEST_BINS
from hdcp.noise.spectra import Spectra

_KNOTS = 11  # Ramps begin and end at tenths of the record. All 55 fit in one row of lanes.
_LINE_SHARE = 1 / 3  # Of the ramps' prior weight. A plain trend is the commonest drift.
_RECOVERIES = np.array([1 / 5, 1 / 12])  # The time in which a step fades to 1 / e, as a share of the record.


class Table(NamedTuple):
    """All that is known in advance about series of one number of bins."""

    products: Products
    whitened: np.ndarray
    """(spectrum, shape, bin): the innovations of each shape, less their fit on the `levels`."""
    levels: np.ndarray
    """(spectrum, term, bin), orthonormal: the innovations of the mean, and of the line if there is one."""
    long_run: np.ndarray
    """For each spectrum, the variance of the contrast of the record's halves, over that for independent bins."""

    @property
    def first_step(self) -> int:
        """The number of the shape that is a step before bin 0."""
        return self.whitened.shape[2]


@functools.lru_cache(16)
def table_for(spectra: Spectra, bins: int, trend: bool, bends: int = 0, fades: bool = False) -> Table:
    """With `trend`, a straight line is no change. `bends` is that of `Products`. `fades` replace the ramps."""
    changes, weights = shapes_and_priors(bins, trend, spectra.favours_middle, bends)
    rates, ramps = np.exp(-1 / np.maximum(bins * _RECOVERIES, 2)) if fades else np.zeros(0), _ramps(bins, bends)
    if fades:
        lags, ramps = np.subtract.outer(np.arange(bins), np.arange(bins)), ramps[:0]
        changes[1] = _in_lanes([np.tril(rate**lags) for rate in rates])
        weights[1] = _in_lanes([weights[0] / len(rates)] * len(rates))[0]
    shapes, width = _in_lanes([np.eye(bins), *changes]), -(-bins // LANES) * LANES
    given = np.vander(np.linspace(-1, 1, bins), 1 + trend)
    halves = np.sign(np.linspace(-1, 1, bins))
    correlations = spectra.candidates(bins).correlations
    whitened, levels = (aligned((len(correlations), count, width)) for count in (shapes.shape[1], 1 + trend))
    gram, precision = (
        aligned((len(correlations), *shape)) for shape in ((shapes.shape[1],) * 2, (width // LANES, bins, LANES))
    )
    determinants, long_run = np.empty((2, len(correlations)))
    for number, covariance in enumerate(spectra.covariances(bins)):
        root = np.linalg.cholesky(covariance)
        whitener = np.linalg.inv(root)
        basis, triangle = np.linalg.qr(whitener @ given)
        innovations = (whitener - basis @ (basis.T @ whitener)) @ shapes
        innovations[:, np.linalg.norm(innovations, axis=0) < 1e-8] = 0
        whitened[number, :, :bins], gram[number] = innovations.T, innovations.T @ innovations
        levels[number, :, :bins] = basis.T
        precision[number] = gram[number, :bins, :width].reshape(bins, -1, LANES).transpose(1, 0, 2)
        determinants[number] = 2 * (np.log(np.diag(root)).sum() + np.log(np.abs(np.diag(triangle))).sum())
        long_run[number] = halves @ covariance @ halves / (halves @ halves)
    overlaps = gram[:, width : 2 * width, -width:].diagonal(0, 1, 2)
    tiles = (
        np.ascontiguousarray(each).reshape(len(gram), -1, LANES)
        for each in (precision, gram, gram.diagonal(0, 1, 2).copy(), overlaps.copy())
    )
    rises = changes[1].any(axis=0)
    priors = (
        np.log(_in_lanes([np.zeros(bins), weights[0], own]) + 1e-30).astype(np.float32).reshape(-1, LANES)
        for own in (weights[1], weights[1] if bends or fades else (weights[1] + rises / rises.sum()) / 2)
    )
    memories = correlations[:, 1].copy()
    products = Products._make((*tiles, determinants, *priors, ramps, rates, 1 + trend, bends, memories))
    return Table(products, whitened, levels, long_run)


@functools.cache
def occam_factors() -> np.ndarray:
    """(degrees of freedom, shapes): the log Bayes factor of shapes that explain nothing.

    Their size has the prior of Maruyama and George, "Fully Bayes factors with a generalized g-prior", with a = -1/2.
    Its tail is Cauchy's, so evidence grows without bound, and the factor is a plain power of 1 - R².
    """
    dof, shapes = np.ogrid[: FINEST_BINS + 1, : MOST_SHAPES + 1]
    rest = np.maximum(dof - shapes - 1, 1) / 2
    return special.betaln((shapes + 1) / 2, rest) - special.betaln(1 / 2, rest)


def _ramps(bins: int, bends: int) -> np.ndarray:
    """The longest first. One that rises within two bins would be a step. A bend is a ramp that lasts to the end."""
    if bends:
        return np.column_stack([np.maximum(np.arange(bins) - 1, 0), np.full(bins, bins - 1)])
    knots = np.unique(np.round(np.linspace(0, bins - 1, min(_KNOTS, (bins - 1) // 3 + 1))).astype(np.int64))
    ramps = sorted(itertools.combinations(knots, 2), key=lambda ends: ends[0] - ends[1])
    # A hump or a recovery needs more knots: half way between those, for ramps over at most four such halves.
    halves = np.sort(np.append(knots, (knots[1:] + knots[:-1]) // 2))
    short = [(start, end) for span in range(1, 5) for start, end in zip(halves, halves[span:], strict=False)]
    short = [ends for ends in short if ends[1] - ends[0] > 2 and ends not in ramps]
    return np.array([*ramps, *[(0, 0)] * (LANES - len(ramps)), *short])


def shapes_and_priors(
    bins: int, trend: bool, favours_middle: float = 0.0, bends: int = 0
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The steps and the ramps, (bin, shape), and the prior weights within each of the two kinds.

    All dates are alike, unless the test `favours_middle` as a CUSUM does. A ramp counts
    by its length, since a short one adds little to the steps.
    """
    places, ramps = np.arange(bins)[:, None], _ramps(bins, bends)
    lengths, line = np.diff(ramps)[1:, 0] * (np.arange(1, len(ramps)) < LANES), 0 if trend else _LINE_SHARE
    dates = (places[:, 0] * (bins - places[:, 0])) ** favours_middle * (places[:, 0] > 0)
    priors = [dates / dates.sum(), np.append(line, (1 - line) * lengths / lengths.sum())]
    if bends:
        is_open = np.minimum(places, bins - places)[:, 0] >= bend_margins(np.array(bins))
        priors[1] = is_open / is_open.sum()
    return [1.0 * (places >= places.T), np.clip(places, *ramps.T) - ramps[:, 0]], priors


def _in_lanes(kinds: list[np.ndarray]) -> np.ndarray:
    """Side by side, each filled up to whole rows of lanes."""
    return np.hstack([np.pad(np.atleast_2d(kind), ((0, 0), (0, -kind.shape[-1] % LANES))) for kind in kinds])
