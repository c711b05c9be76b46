"""One regression for each series of a block, each on the steps that it has."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdcp.kernels.simd.lanes import LANES
from hdcp.monitor.model.design import Design, Terms
from hdcp.panel.screening import FEWEST_VALUES, first_fault, screen
from hdcp.panel.tiles import Tile, tiles
from hdcp.status import Status

_BATCH_VALUES = 250_000  # 2 MB of float64, so that a batch stays in the processor's cache.
# A term that keeps less than this share of its mean square lies in the span of the earlier ones. The normal equations
# lose about half of float64's 16 digits.
_DEPENDENT = 1e-9
_FEWEST_IN_SEASON = 2  # One value would set its season's mean, and tell nothing of the spread.


class Fit(NamedTuple):
    """The regressions of some series. Arrays over steps are (step, component)."""

    status: np.ndarray
    lengths: np.ndarray
    seasons: np.ndarray
    """A bit for each season that has values enough. The others are gaps, in the history and after it."""
    residuals: np.ndarray
    """In units of `scale`. NaN where a step was not used, and in untested components."""
    static: np.ndarray
    """The residuals without the lagged responses."""
    scale: np.ndarray
    coefficients: np.ndarray
    """(component, term), for the raw terms and in the data's units."""
    whitening: np.ndarray
    """(component, term, term), lower triangular: turns raw terms into orthonormal ones, and dependent ones into 0."""
    own: np.ndarray
    """(term, step, component): the terms that are not shared."""
    are_tied: np.ndarray = np.empty(0, bool)
    """Whether more than half of a series' values are equal. Only `robust_fit` says."""

    def tiles(self, static: bool = False) -> Iterator[Tile]:
        values = self.static if static else self.residuals
        screening = dataclasses.replace(screen(values), status=self.status)
        return tiles(values, screening, np.arange(len(values)))


@dataclass(frozen=True)
class Regression:
    """A design on the history's steps. Its blocks hold the series and then, below, each regressor of their own."""

    design: Design
    terms: Terms
    lag_positions: np.ndarray

    @property
    def length(self) -> int:
        return len(self.lag_positions)

    def fits(self, block: np.ndarray) -> Iterator[Fit]:
        return map(self.fit, self.batches(block))

    def batches(self, block: np.ndarray) -> Iterator[np.ndarray]:
        """A few columns at a time, so that the work stays in cache."""
        size = max(len(block) * (1 + len(self.design.lags)), (self.design.exogenous + len(self.design.lags)) ** 2)
        width = max(_BATCH_VALUES // size // LANES, 1) * LANES
        for start in range(0, block.shape[1], width):
            yield np.ascontiguousarray(block[:, start : start + width])

    @np.errstate(all="ignore")
    def fit(self, block: np.ndarray) -> Fit:
        series, design = block[: self.length], self.design
        raw = screen(series)
        own = block[self.length :].reshape(-1, *series.shape).astype(np.float64)
        if design.lags:
            own = np.concatenate([own, design.lagged(series, self.lag_positions, self.lag_positions)])
        present, seasons = self._usable(np.isfinite(series) & raw.tested, own)
        count = present.sum(axis=0)
        response = np.where(present, (series - raw.mean) / raw.range, 0)
        shared, standard, to_raw = self._standardised(own, present, count)

        anywhere = np.max(present, axis=1, keepdims=True)
        is_alike = not len(own) and bool(np.all(present[:, raw.tested] == anywhere))
        gram = _gram(shared, standard, anywhere if is_alike else present)
        whitening = _orthonormalise(gram)
        products = np.hstack([response.T @ shared, np.einsum("jtc,tc->cj", standard, response)])
        loadings = (whitening @ products[:, :, None])[:, :, 0]

        def without(terms: int) -> tuple[np.ndarray, np.ndarray]:
            slopes = (loadings[:, None, :terms] @ whitening[:, :terms])[:, 0]
            rest = response - shared @ slopes[:, : shared.shape[1]].T
            if len(own):
                rest -= np.einsum("jtc,cj->tc", standard, slopes[:, shared.shape[1] :])
            return rest * present, slopes

        residuals, slopes = without(loadings.shape[1])
        rank = np.count_nonzero(np.diagonal(whitening, axis1=1, axis2=2), axis=1)
        left = np.sqrt(np.einsum("tc,tc->c", residuals, residuals) / count)
        faults = {
            Status.TOO_FEW_VALUES: count - rank < np.maximum(FEWEST_VALUES - 1, count / 3),
            Status.COLLINEAR_REGRESSORS: self._is_collinear(gram),
            Status.CONSTANT: ~(left > 2 * raw.rounding / raw.range + 1e-9),
        }
        status = np.where(raw.tested, first_fault(faults), raw.status)
        used = present & (status == Status.TESTED)
        residuals = np.where(used, residuals, np.nan)
        static = np.where(used, without(design.exogenous)[0], np.nan) if design.lags else residuals
        coefficients = (slopes[:, None] @ to_raw)[:, 0] * raw.range[:, None]
        coefficients[:, 0] += raw.mean
        coefficients[status != Status.TESTED] = np.nan
        whitening = np.broadcast_to(whitening @ to_raw, (len(status), *whitening.shape[1:]))
        return Fit(status, count, seasons, residuals, static, raw.range, coefficients, whitening, own)

    def _usable(self, present: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        present &= np.isfinite(self.terms.shared).all(axis=1)[:, None] & np.isfinite(own).all(axis=0)
        if not self.design.cycle.harmonics:
            return present, np.ones(present.shape[1], np.int16)
        numbers = np.arange(self.design.cycle.seasons)
        covered = (self.terms.seasons == numbers[:, None]).astype(np.float32) @ present >= _FEWEST_IN_SEASON
        return present & covered[self.terms.seasons], (2**numbers @ covered).astype(np.int16)

    def _standardised(self, own: np.ndarray, present: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, ...]:
        """Shared and own terms of order one, with zeros in the gaps; and the matrices that make them from raw ones."""
        shared, fixed = self.terms.shared, self.design.deterministic
        known = np.isfinite(shared).all(axis=1)[:, None]
        common, *common_units = _standardise(shared.T[fixed:, :, None], known, known.sum(axis=0))
        standard, *units = _standardise(own, present, count)
        width = len(count) if len(own) else 1
        centre, spread = (
            np.vstack([np.full((fixed, width), neutral), first.repeat(width, 1), second[:, :width]]).T
            for neutral, first, second in zip((0.0, 1.0), common_units, units, strict=True)
        )
        to_raw = np.eye(centre.shape[1]) / spread[:, :, None]
        to_raw[:, :, 0] -= centre / spread
        return np.hstack([shared[:, :fixed], common[:, :, 0].T]), standard, to_raw

    def _is_collinear(self, gram: np.ndarray) -> np.ndarray:
        """Harmonics are left out: those that gaps or a seasonal regressor make redundant do no harm."""
        kept = np.r_[: 1 + self.design.trend, self.design.deterministic : gram.shape[1]]
        return np.diagonal(_orthonormalise(gram[:, kept[:, None], kept]), axis1=1, axis2=2).min(axis=1) == 0


def _standardise(terms: np.ndarray, present: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, ...]:
    centre = np.where(present, terms, 0).sum(axis=1) / np.maximum(count, 1)
    centred = np.where(present, terms - centre[:, None], 0)
    spread = np.sqrt(np.einsum("jtc,jtc->jc", centred, centred) / np.maximum(count, 1))
    spread = np.where(spread > 1e-12 * np.abs(centre), spread, np.inf)
    return centred / spread[:, None], centre, spread


def _gram(shared: np.ndarray, own: np.ndarray, present: np.ndarray) -> np.ndarray:
    """(component, term, term): the sums of products."""
    first, size = shared.shape[1], shared.shape[1] + len(own)
    gram, weights = np.empty((present.shape[1], size, size)), present.T.astype(np.float64)
    for term in range(first):
        gram[:, term, :first] = weights @ (shared * shared[:, term, None])
    for term, values in enumerate(own, first):
        gram[:, term] = gram[:, :, term] = np.hstack([values.T @ shared, np.einsum("jtc,tc->cj", own, values)])
    return gram


def _orthonormalise(gram: np.ndarray) -> np.ndarray:
    """The inverse Cholesky factors, with a row of zeros for each dependent term."""
    whitening = np.zeros(gram.shape)
    for term in range(gram.shape[1]):
        earlier = whitening[:, :term, :term]
        overlap = np.einsum("cij,cj->ci", earlier, gram[:, term, :term])
        pivot = gram[:, term, term] - np.einsum("ci,ci->c", overlap, overlap)
        factor = np.where(pivot > _DEPENDENT * gram[:, 0, 0], pivot, np.inf) ** -0.5
        whitening[:, term, :term] = -np.einsum("ci,cij->cj", overlap, earlier) * factor[:, None]
        whitening[:, term, term] = factor
    return whitening
