"""The option `members`: their mean is tested, and their spread about it tells the noise.

A block holds the members one below the other, so it is shaped (member * time, point).
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from hdcp.gradual.drift import Drift, Noise
from hdcp.gradual.record import Record
from hdcp.gradual.runs import mean_of_runs
from hdcp.gradual.smoother import Smoothed
from hdcp.noise.bins import Bins
from hdcp.noise.members import are_copies
from hdcp.noise.paths import Tube
from hdcp.noise.spectra import Spectra

_UNLIKELY = 0.02  # A spread that noise alone would give more rarely than this counts, by degrees, as one of the signal.


class Ensemble(NamedTuple):
    """The members of a block."""

    mean: np.ndarray
    """(time, point). Each member enters as departures from its own benchmark, so its bias or its gaps move nothing."""
    departures: np.ndarray
    """(member, time, point): from that mean, enlarged to the variance of one member's noise."""
    counts: np.ndarray
    """(row, point): the members that have a value."""

    @classmethod
    def of(cls, block: np.ndarray, record: Record) -> "Ensemble":
        members = block.reshape(-1, len(record.elapsed), block.shape[1])
        anomalies, levels = (np.array(each) for each in zip(*map(record.anomalies, members), strict=True))
        counts, is_usable = np.sum(~np.isnan(anomalies), axis=0), ~np.isnan(anomalies).all(axis=1)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = np.nansum(anomalies, axis=0) / counts
            anomalies -= mean
            anomalies *= np.where(counts > 1, np.sqrt(counts / (counts - 1)), np.nan)
            mean += np.where(is_usable, levels, 0).sum(axis=0) / is_usable.sum(axis=0)
        anomalies[:, :, are_copies(anomalies, mean, block.dtype)] = np.nan
        # Without a usable member, the first one tells the point's status.
        mean = np.where(is_usable.any(axis=0), mean, members[0])
        return cls(mean, anomalies, mean_of_runs(np.where(counts, counts, np.nan), record.first_steps))


class Excess(NamedTuple):
    """By how much the members of a whole panel differ beyond their noise."""

    ratios: np.ndarray
    """For each row, the mean of the points' `Spread.ratios`."""
    independent: float
    """The points that this is worth."""
    certainty: float
    """From 0 to 1: how plainly the signals differ."""

    @classmethod
    def of(cls, ratios: np.ndarray, chances: np.ndarray, independent: float) -> "Excess":
        """Certainty starts where two standard errors too many of the points are unlikely, and is 1 from four."""
        error = np.sqrt(_UNLIKELY * (1 - _UNLIKELY) / independent)
        certainty = np.clip((np.mean(chances < _UNLIKELY) - _UNLIKELY) / (2 * error) - 1, 0, 1)
        return cls(np.nansum(ratios, axis=1) / np.maximum(np.sum(ratios > 0, axis=1), 1), independent, float(certainty))


class Spread(NamedTuple):
    """What the members' departures show, for each point of a block and in the data's units."""

    noise: Noise
    """Of one member. Its `chances` are log likelihoods, and its `dof` is 0 where no departure could be used."""
    deviations: np.ndarray
    """(member, row, point): the smoothed departures less their benchmark."""
    counts: np.ndarray
    size: int
    """The number of bins that the noise is for."""

    @classmethod
    def of(
        cls, ensemble: Ensemble, smooth: Callable[[np.ndarray], Iterator[Smoothed]], record: Record, spectra: Spectra
    ) -> "Spread":
        """Beforehand it is as likely that each departure is noise alone as that each holds a change of its own."""
        (members, _, points), size = ensemble.departures.shape, record.binning.size
        deviations = np.full((members, len(record.times), points), np.nan, np.float32)
        sums, used = Noise.zeros(points, len(spectra.prior)), np.zeros(points)
        steady = np.zeros((2, *sums.chances.shape))
        for departures, deviation in zip(ensemble.departures, deviations, strict=True):
            for smoothed in smooth(departures):
                tile, bins = smoothed.tile, record.bins(smoothed.tile)
                smoothed.scatter(smoothed.deviation() * tile.scale, deviation)
                drift = Drift.of(smoothed, bins, spectra, np.ones((tile.width, len(spectra.prior))))
                own, unit = Noise.of(drift), tile.scale[: tile.width, None] ** 2
                own = own._replace(chances=np.log(own.chances + 1e-300), variances=own.variances * unit)
                plain = drift.separated.steady, drift.separated.steady_variances * bins.scales[:, None] ** 2 * unit
                is_whole = bins.sizes == size  # A short member has narrower bins of its own.
                for total, values in zip((*sums, *steady), (*own, *plain), strict=True):
                    total[tile.columns[is_whole]] += values[is_whole]
                used[tile.columns[is_whole]] += 1
        # Departures from a mean of m are worth m - 1 series.
        worth = np.maximum(used - 1, used > 0)
        means = Noise._make((total.T / np.maximum(used, 1)).T for total in sums)
        steady /= np.maximum(used, 1)[:, None]
        logs = np.array([means.chances, steady[0]]) * worth[:, None]
        variances = np.sum(special.softmax(logs, axis=0) * [means.variances, steady[1]], axis=0)
        noise = means._replace(
            chances=np.logaddexp(*logs), variances=variances, dof=means.dof * worth, size=means.size * worth
        )
        return cls(noise, deviations, ensemble.counts, size)

    def noise_of(self, smoothed: Smoothed, bins: Bins, weights: tuple[float, ...], alone: Noise) -> Noise:
        """Of the members' mean in a tile, by the spectra's `weights`. Without a spread, what it shows `alone`."""
        tile = smoothed.tile
        own = Noise._make(values[tile.columns] for values in self.noise)
        chances = special.softmax(own.chances + np.log(weights), axis=1)
        scale = np.nanmean(1 / self.counts[:, tile.columns], axis=0) / tile.scale[: tile.width] ** 2
        own = own._replace(chances=chances, variances=own.variances * scale[:, None])
        is_told = (own.dof > 0) & (bins.sizes == self.size)
        return Noise._make(np.where(is_told, told.T, other.T).T for told, other in zip(own, alone, strict=True))

    def for_gaps(self, smoothed: Smoothed) -> np.ndarray:
        """(value, series): a factor on the variance of a deviation that rests on fewer or more members than usual."""
        inverse = smoothed.gather(1 / self.counts[:, smoothed.tile.columns])
        factors = np.ones(inverse.shape)
        for lanes, filters in smoothed.lanes():
            own, shares = inverse[: len(filters.rows), lanes], filters.deviation**2 + 1e-30
            factors[: len(own), lanes] = shares @ own / shares.sum(axis=1, keepdims=True) / own.mean(axis=0)
        return factors

    def ratios(self, smoothed: Smoothed, errors: np.ndarray) -> np.ndarray:
        """(value, series): the variance of the deviation that the members' own show, over that which noise explains."""
        tile, squares = smoothed.tile, np.square(self.deviations[:, :, smoothed.tile.columns], dtype=float)
        with np.errstate(invalid="ignore"):
            variances = np.nansum(squares, axis=0) / np.sum(~np.isnan(squares), axis=0) / self.counts[:, tile.columns]
        return np.nan_to_num(smoothed.gather(variances) / (errors * tile.scale[: tile.width]) ** 2)

    def chances(self, smoothed: Smoothed, errors: np.ndarray, tube: Tube) -> np.ndarray:
        """For each series, the chance that noise alone gives `ratios` as high on average, under any of its spectra."""
        ratio, dof = self.ratios(smoothed, errors).sum(axis=0) / np.sum(~np.isnan(errors), axis=0), self._dof(smoothed)
        tails = special.chdtrc(dof[:, None], (dof * ratio)[:, None] * tube.precisions.mean(axis=2))
        return np.vecdot(tube.chances, tails)

    def for_signals(
        self, smoothed: Smoothed, errors: np.ndarray, tube: Tube, usual: Excess
    ) -> tuple[np.ndarray, np.ndarray]:
        """For members whose signals differ: a factor on each variance, and what it adds to 1 / degrees of freedom.

        What is `usual` in the panel guards the points at which the members happen to agree. If the signals plainly
        differ, they may do so alike everywhere, as a model's sensitivity does. The panel is then worth one point.
        """
        weights = np.maximum(1 - self.chances(smoothed, errors, tube) / _UNLIKELY, 0)
        own = 1 + weights * np.maximum(self.ratios(smoothed, errors) - 1, 0)
        shared, is_tested = np.maximum(usual.ratios[smoothed.rows()], 1), ~np.isnan(errors)
        of_own, of_shared = ((1 - 1 / np.mean(each, axis=0, where=is_tested)) ** 2 for each in (own, shared))
        doubt = np.maximum(of_own, of_shared * max(usual.certainty, 1 / usual.independent))
        return np.maximum(own, shared), doubt / self._dof(smoothed)

    def _dof(self, smoothed: Smoothed) -> np.ndarray:
        return np.maximum(np.nanmedian(self.counts[:, smoothed.tile.columns], axis=0) - 1, 1)

    def agreement(self, deviation: np.ndarray, reach: int) -> np.ndarray:
        """The share of the members whose deviation has the sign of the mean's, at each point's last value.

        A member that has a gap there counts by its latest value within `reach` rows.
        """
        rows, points = np.arange(len(deviation))[:, None], np.arange(deviation.shape[1])
        last = np.where(np.isnan(deviation), -1, rows).max(axis=0)
        latest = np.where(np.isnan(self.deviations), -1, rows).max(axis=1)
        departures = np.take_along_axis(self.deviations, latest[:, None], axis=1)[:, 0]
        is_near, mean = (latest >= 0) & (latest >= last - reach), deviation[last, points]
        with np.errstate(invalid="ignore"):
            own = mean + departures * np.sqrt(1 - 1 / self.counts[latest, points])
            return np.where(np.isnan(mean), np.nan, np.sum(is_near & (own * mean > 0), axis=0) / is_near.sum(axis=0))
