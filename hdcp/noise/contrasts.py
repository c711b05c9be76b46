"""Least-squares sizes of known terms, and their law.

Such a size is a weighted sum w'y of the values. Under a spectrum with the correlations C it has the variance
s² w'Cw, and the residuals or the members' departures tell s² and how likely each spectrum is. So its law is a mixture
of Student's about the estimate itself, which keeps its meaning whatever else the signal does.

Members of different models also differ in their signal. Their sizes then vary by one of the `EXCESSES` times as much
as noise explains. That factor is one more unknown of the mixture, and the spread of the members' own sizes tells it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from hdcp.noise.bins import Bins
from hdcp.noise.likelihoods import log_total, shares_of
from hdcp.noise.members import Departures, fit_levels
from hdcp.noise.model import NoiseModel, fit_weights
from hdcp.noise.sizes import RESOLUTION, Sizes
from hdcp.noise.spectra import Spectra
from hdcp.noise.spread import Noise, sums_in_bins
from hdcp.panel.tiles import Tile

EXCESSES = 4.0 ** np.arange(8)

# Members are taken to share their signal until they show otherwise: in one series plainly, or in a panel widely.
_EXCESS_PRIOR = np.append(1, np.full(len(EXCESSES) - 1, 1e-5))
_EXCESS_PRIOR_SERIES = 1


@dataclass(frozen=True)
class EnsembleNoise(NoiseModel):
    excesses: tuple[float, ...] = tuple(_EXCESS_PRIOR)
    """The chance of each of the `EXCESSES`."""


class Contrasts(NamedTuple):
    """Arrays are (series, term[, spectrum]), in the tiles' units."""

    sizes: np.ndarray
    gains: np.ndarray
    """w'Cw, for the bins."""
    within: np.ndarray
    """The variance that the noise within the bins adds, as it does for a fast index."""
    spreads: np.ndarray
    """The variance of the size, as the members' own sizes show it."""
    spread_dof: np.ndarray
    agreement: np.ndarray
    """The share of the members whose own size has the same sign."""
    steepness: np.ndarray
    """The norm of what the other terms leave of this one, over that of the residuals."""

    @classmethod
    def of(
        cls,
        values: np.ndarray,
        terms: np.ndarray,
        start: np.ndarray,
        departures: Departures | None,
        bins: Bins,
        spectra: Spectra,
    ) -> tuple["Contrasts", np.ndarray]:
        """And the residuals. `values` is (series, row) and `terms` (term, series, row), all centred. The
        multiples `start`, (series, term), were taken out of the values before.

        Regressors that differ between the members are fitted to all members' values, and not to their mean alone.
        """
        gram, along = np.einsum("ist,jst->sij", terms, terms), np.einsum("ist,st->si", terms, values)
        own = None if departures is None else departures.of_terms
        if departures is not None and own is not None:
            gram += np.einsum("imst,jmst->sij", own, own, dtype=float) / own.shape[1]
            along += np.einsum("imst,mst->si", own, departures.values, dtype=float) / own.shape[1]
        inverse = np.linalg.inv(gram)
        sizes, weights = np.einsum("sij,sj->si", inverse, along), np.einsum("sij,jst->ist", inverse, terms)
        residuals = values - np.einsum("si,ist->st", sizes, terms)
        squares, noise = np.vecdot(residuals, residuals), residuals[None]
        spreads = spread_dof = agreement = np.zeros(sizes.shape)

        if departures is None:
            weights = weights[:, None]
        else:
            weights, rest = _for_members(weights, departures), departures.values
            if own is not None:
                weights += np.einsum("sij,jmst->imst", inverse, own) / len(rest)
                rest = rest - np.einsum("si,imst->mst", sizes, own)
                squares += np.vecdot(rest, rest).mean(axis=0)
            noise = rest * departures.enlargement
            spreads = np.sum(np.vecdot(weights, noise) ** 2, axis=1).T
            agreement, voters = _agreement(start + sizes, weights, terms[:, None] + (0 if own is None else own), rest)
            spread_dof = np.maximum(voters - 1.0, 0) * (spreads > 0)
            noise = np.where(rest.any(axis=(0, 2), keepdims=True), noise, residuals)

        counts, binned = np.maximum(bins.counts[:, : bins.sizes.max()], 1), sums_in_bins(weights, bins)
        within = np.zeros(sizes.shape)
        if counts.max() > 1:  # Each bin's part is taken to be independent of the others'.
            parts = sums_in_bins(weights * noise, bins) - binned * sums_in_bins(noise, bins) / counts
            within = np.vecdot(parts, parts).sum(axis=1).T
        steepness = 1 / np.sqrt(inverse.diagonal(0, 1, 2) * (squares[:, None] + 1e-30))
        gains = _gains(binned, bins.usual_count[:, None] / counts, spectra, bins.sizes)
        return cls(start + sizes, gains, within, spreads, spread_dof, agreement, steepness), residuals

    @classmethod
    def join(cls, parts: Sequence["Contrasts"]) -> "Contrasts":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def law(self, term: int, noise: Noise, weights: np.ndarray, model: NoiseModel, units: np.ndarray) -> Sizes:
        """That of one term, whose size 1 is `units`. `weights` are the prior chances of the spectra."""
        if isinstance(model, EnsembleNoise):
            logs, variances = self._with_spread(term, noise)
            logs += np.log(weights[..., None] * model.excesses)
            logs, variances = (each.reshape(len(logs), -1) for each in (logs, variances))
        else:
            logs, variances = noise.logs + np.log(weights), self._variances(term, noise)
        errors, centres = np.sqrt(variances) * np.abs(units[:, None]), (self.sizes[:, term] * units)[:, None]
        return Sizes(shares_of(logs), np.repeat(centres, logs.shape[1], axis=1), errors, noise.dof)

    def learn(self, term: int, noise: Noise, model: NoiseModel, independent: float) -> EnsembleNoise:
        """From a sample of series with members, which is worth so many `independent` ones."""
        spectra, logs = model.spectra, self._with_spread(term, noise)[0]
        # The spectra are first learnt without the spread, which different signals would pass off as slow noise.
        weights = fit_weights(noise.logs, spectra.prior, independent, spectra.prior_series)
        excesses = fit_weights(log_total(logs.mT + np.log(weights)), _EXCESS_PRIOR, independent, _EXCESS_PRIOR_SERIES)
        weights = fit_weights(log_total(logs + np.log(excesses)), spectra.prior, independent, spectra.prior_series)
        return EnsembleNoise(spectra, model.trend, tuple(weights), excesses=tuple(excesses))

    def _variances(self, term: int, noise: Noise) -> np.ndarray:
        return np.maximum(noise.variances * self.gains[:, term] + self.within[:, term, None], RESOLUTION**2)

    def _with_spread(self, term: int, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
        """(series, spectrum, excess): the log likelihoods with that of the spread, and the variances given both."""
        dof, more, spreads = (
            each[:, None, None] for each in (noise.dof, self.spread_dof[:, term], self.spreads[:, term])
        )
        variances = self._variances(term, noise)[..., None] * np.where(more > 0, EXCESSES, 1)
        growth = 1 + more / dof * spreads / variances
        logs = noise.logs[..., None] - (more * np.log(variances) + (dof + more) * np.log(growth)) / 2
        return logs, variances * growth * dof / (dof + more)


def agreement_about(tile: Tile, shapes: Sequence[np.ndarray], departures: Departures) -> np.ndarray:
    """(shape, series): the share of the members that agree on the sign of each of these shapes, fitted together.

    They are laid out like the tile's values. One that is constant is left out.
    """
    rows = centred_rows(tile, [tile.values, *shapes])
    values, terms = rows[0], rows[1:]
    weights = np.einsum("sij,jst->ist", np.linalg.pinv(np.einsum("ist,jst->sij", terms, terms), hermitian=True), terms)
    sizes = np.vecdot(weights, values).T
    return _agreement(sizes, _for_members(weights, departures), terms[:, None], departures.values)[0].T


def centred_rows(tile: Tile, columns: Sequence[np.ndarray]) -> np.ndarray:
    """(column, series, row), from arrays that are laid out like the tile's values. 0 after a series' last value."""
    rows = np.array([each[:, : tile.width].T for each in columns], float)
    is_used = np.arange(len(tile.values)) < tile.lengths[0, : tile.width, None]
    return is_used * (rows - rows.mean(axis=2, keepdims=True, where=is_used))


def _for_members(weights: np.ndarray, departures: Departures) -> np.ndarray:
    """From the weights of the mean's values to those of the members', (term, member, series, row)."""
    is_present, counts = departures.is_present, np.maximum(departures.counts, 1)
    shares = is_present * (weights / counts)[:, None]
    if (is_present != is_present[0]).any():  # A member's weights add up to 0, since it has a level of its own.
        for own in shares:
            levels = fit_levels(is_present, own.sum(axis=2))
            own -= levels - is_present * (levels.sum(axis=0) / counts)
    return shares


def _agreement(sizes: np.ndarray, weights: np.ndarray, terms: np.ndarray, rest: np.ndarray) -> tuple[np.ndarray, ...]:
    """(series, term): the share of the members with the sign of the `sizes`, and the number that bear on them."""
    parts = np.vecdot(weights, terms)
    has_say, sizes = parts > 1e-3 / len(rest), sizes.T[:, None]
    agrees = has_say & ((sizes * parts + np.vecdot(weights, rest)) * sizes > 0)
    return (agrees.sum(axis=1) / np.maximum(has_say.sum(axis=1), 1)).T, has_say.sum(axis=1).T


def _gains(weights: np.ndarray, thinness: np.ndarray, spectra: Spectra, sizes: np.ndarray) -> np.ndarray:
    """(series, term, spectrum): w'Cw, added up over the members. `weights` is (term, member, series, bin).

    The mean of a bin varies `thinness` times as much as usual in its fast part.
    """
    gains = np.empty((len(sizes), len(weights), len(spectra.prior)))
    for size in np.unique(sizes):
        series, places = np.flatnonzero(sizes == size), spectra.places(size)
        own, extra = weights[:, :, series, :size], np.maximum(thinness[series, :size] - 1, 0)
        if (own == own[:, :, :1]).all():
            own = own[:, :, :1]
        spaced = np.zeros((*own.shape[:-1], span := int(places[-1]) + 1))
        spaced[..., places], correlations = own, spectra.candidates(span).correlations
        length = fft.next_fast_len(2 * span, real=True)
        lagged = fft.irfft(np.sum(np.abs(fft.rfft(spaced, length)) ** 2, axis=1), length)[..., :span]
        thin = np.vecdot(np.sum(own**2, axis=1), extra)[..., None] * (1 - np.maximum(correlations[:, 1], 0))
        gains[series] = (2 * lagged @ correlations.T - lagged[..., :1] + thin).swapaxes(0, 1)
    return gains
