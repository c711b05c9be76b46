"""Each component's evidence for a step at each date, as a contrast that is standard normal without a change."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from hdcp.engine.merging import Arrays
from hdcp.kernels.resampling.signs import whiten
from hdcp.kernels.simd.lanes import LANES
from hdcp.noise.bins import THIN
from hdcp.noise.moments import Innovations, NoiseWithMoments, discount
from hdcp.noise.spectra import Spectra
from hdcp.space.anomalies import fit_levels
from hdcp.status import Status

_FEWEST_DOF = 4  # A step takes one, and Student's law needs 3 to have a variance.
_FLAT = 1e-6  # Of a series' range: ten times float32's rounding, which is all that an exact fit leaves.
_LEAST_COVER = 0.5  # A cautious choice: making up for gaps at most doubles a squared contrast.


class Batch(NamedTuple):
    """Up to `LANES` tested components of a digest. Arrays are (series, bin)."""

    columns: np.ndarray
    means: np.ndarray
    counts: np.ndarray
    present: np.ndarray
    """Thin bins count as empty."""


def batches(cells: Arrays) -> Iterator[Batch]:
    tested, all_sums, all_counts = np.flatnonzero(cells["status"] == Status.TESTED), cells["sums"], cells["counts"]
    for start in range(0, len(tested), LANES):
        counts = all_counts[columns := tested[start : start + LANES]].astype(float)
        present = THIN * counts >= (counts.sum(axis=1) / np.count_nonzero(counts, axis=1))[:, None]
        yield Batch(columns, all_sums[columns] / np.maximum(counts, 1) * present, counts, present)


class Shapes(NamedTuple):
    """For each candidate spectrum, whitened, without what is given, and at unit length."""

    roots: np.ndarray
    """(spectrum, bin, bin): the Cholesky factors of the covariances."""
    given: np.ndarray
    """(spectrum, shape, bin), orthogonal: the mean, the line if there is one, and the known steps."""
    log_volumes: np.ndarray
    """Of the given shapes, before they were made so."""
    steps: np.ndarray
    """(spectrum, date, bin). A date is the number of bins before the step."""
    lines: np.ndarray
    step_cosines: np.ndarray
    kept: np.ndarray
    """(spectrum, cosine): the share of each coefficient's variance that fitting the given shapes leaves."""


class Whitened(NamedTuple):
    """A batch under each candidate spectrum."""

    innovations: np.ndarray
    """(spectrum, series, bin), of unit variance, and 0 in a gap."""
    log_chances: np.ndarray
    """(spectrum, series): the log of prior weight times likelihood, if there is no further change."""
    dof: np.ndarray
    """0 for a series that has nothing left to show."""


class Contrasts(NamedTuple):
    """(series, date)"""

    squares: np.ndarray
    variances: np.ndarray
    """Of the innovations that the contrast rests on. They are taken around the step, which so cannot raise them."""
    cubes: np.ndarray
    fourths: np.ndarray
    """The sums of w³ and w⁴, for its weights w on the innovations."""

    def for_tails(self, noise: NoiseWithMoments, shared: np.ndarray) -> np.ndarray:
        """The squares, lowered so that they pass a high threshold no more often than those of Gaussian noise.

        `shared` is the variance at each date that all series have, and must already be out of the squares.
        """
        size, skewness, kurtosis = np.array([[1], [noise.skewness], [noise.kurtosis]])  # Each has the panel's tails.
        own = Innovations(size, skewness, kurtosis, self.variances / shared, self.fourths, self.cubes, self.fourths)
        return discount(self.squares, own, noise.skewness, noise.kurtosis, noise.burstiness)


@dataclass(frozen=True)
class Frame:
    """What a step is sought beside."""

    noise: NoiseWithMoments
    size: int
    """The number of bins."""
    known: tuple[int, ...]
    """The dates of steps that all components may have, rising."""

    @property
    def shapes(self) -> Shapes:
        return _shapes(self.noise.spectra, self.size, self.noise.trend, self.known)

    def whiten(self, batch: Batch) -> Whitened:
        shapes, count = self.shapes, len(batch.columns)
        times = np.linspace(-1, 1, self.size) if self.noise.trend else None
        levels, residuals = fit_levels(batch.means, batch.present, np.array(self.known), times)
        dof = batch.present.sum(axis=1) - np.isfinite(levels).sum(axis=0) - self.noise.trend
        dof *= (dof >= _FEWEST_DOF) & (np.abs(residuals).max(axis=1) > _FLAT)
        tiles = np.zeros((2, self.size, LANES), np.float32)
        tiles[..., :count] = residuals.T, batch.present.T
        white = whiten(tiles[0], tiles[1], shapes.roots)
        white -= shapes.given.mT @ (shapes.given @ white) * tiles[1]
        squares = np.einsum("cbs,cbs->cs", white, white)[:, :count].astype(float) + 1e-30
        volumes = np.log(shapes.roots.diagonal(0, 1, 2), dtype=float) @ batch.present.T + shapes.log_volumes[:, None]
        log_chances = np.log(self.noise.weights)[:, None] - volumes - dof / 2 * np.log(squares)
        white[..., :count] *= np.sqrt(dof / squares).astype(np.float32)[:, None]
        return Whitened(white.mT[:, :count], log_chances, dof)

    def contrasts(self, innovations: np.ndarray, present: np.ndarray, spectra: np.ndarray) -> Contrasts:
        """Each series has the `innovations` of one of the `spectra`."""
        squares, variances, cubes, all_fourths = np.empty((4, *innovations.shape))
        for spectrum in np.unique(spectra):
            steps, values = self.shapes.steps[spectrum].T.astype(float), innovations[own := spectra == spectrum]
            weights = steps * steps
            sizes, fourths = values @ steps, np.einsum("bk,bk->k", weights, weights)
            cover = np.maximum(present[own] @ weights, _LEAST_COVER)
            left = np.square(values) @ weights - 2 * sizes * (values @ (weights * steps)) + sizes**2 * fourths
            squares[own], variances[own] = sizes**2 / cover, left / np.maximum(1 - fourths, 1e-6) / cover
            cubes[own], all_fourths[own] = np.sign(sizes) * np.einsum("bk,bk->k", weights, steps), fourths
        return Contrasts(squares, variances, cubes, all_fourths)


@functools.lru_cache(4)
def _roots(spectra: Spectra, size: int) -> tuple[np.ndarray, np.ndarray]:
    roots = np.linalg.cholesky([linalg.toeplitz(each) for each in spectra.candidates(size).correlations])
    return roots, np.linalg.inv(roots)


@functools.lru_cache(8)
def _shapes(spectra: Spectra, size: int, trend: bool, known: tuple[int, ...]) -> Shapes:
    roots, whiteners = _roots(spectra, size)
    line = whiteners @ np.linspace(-1, 1, size)[:, None]
    changes = np.concatenate([whiteners[..., ::-1].cumsum(axis=2)[..., ::-1], line], axis=2)
    basis, triangle = np.linalg.qr(changes[..., [0, *known, *[size] * trend]])
    changes -= basis @ (basis.mT @ changes)
    norms = np.linalg.norm(changes, axis=1, keepdims=True)
    changes = (changes / np.where(norms > 1e-8, norms, np.inf)).mT.astype(np.float32)
    return Shapes(
        roots.astype(np.float32),
        np.ascontiguousarray(basis.mT, np.float32),
        np.log(np.abs(triangle.diagonal(0, 1, 2))).sum(axis=1),
        np.ascontiguousarray(changes[:, :size]),
        changes[:, size],
        np.ascontiguousarray(fft.dct(changes[:, :size], norm="ortho")),
        1 - np.square(fft.dct(basis.mT, norm="ortho")).sum(axis=1),
    )
