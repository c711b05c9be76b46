"""The p-values and errors, from the noise model of the default test. No other module here calls that model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from hdcp.kernels.weighing.binned import Binned, steps_before
from hdcp.noise.bins import MOST_BINS, SIZES, Bins, join, size_within, standardised
from hdcp.noise.evidence import weigh_evidence
from hdcp.noise.likelihoods import MOSTLY_STEPS, ONE_STEP
from hdcp.noise.model import NoiseModel, learn
from hdcp.noise.sizes import Sizes, fit_terms
from hdcp.noise.spectra import Spectra
from hdcp.panel.screening import FEWEST_VALUES

Noise = NoiseModel


_USUAL_BINS = 100
_EVEN = 0.8  # Weights count as even if the values are worth this share of their number.
_COUNT = 1e6  # The count that stands for a usual bin. Counts below 1 would be taken for 1.


@dataclass(frozen=True)
class Series:
    weights: np.ndarray
    """Of each time step, and 0 in a gap."""
    weighted: np.ndarray
    """The values times their weights."""

    @cached_property
    def edges(self) -> np.ndarray:
        """Of bins that weigh alike, since the model takes them to vary alike. A gap takes its share of empty ones.

        A short, even series keeps each step apart, and is filled up with empty bins to a size that has a table.
        """
        present = np.flatnonzero(self.weights)
        start, stop = present[0], present[-1] + 1
        worth = self.weights.sum() ** 2 / np.sum(self.weights**2)
        if stop - start <= min(MOST_BINS, 2 * worth) and worth >= _EVEN * len(present):
            return np.minimum(start + np.arange(SIZES[np.searchsorted(SIZES, stop - start)] + 1), stop)
        weights, size = self.weights[start:stop], int(size_within(np.minimum(worth / 2, _USUAL_BINS)))
        shares = np.where(weights > 0, weights, self.weights[present].mean())
        # Values in a few bursts, far apart, would leave too few bins. Their gaps are closed up.
        shares = shares if len(present) / (stop - start) * size >= max(FEWEST_VALUES, size / 4) else weights
        middles = (shares.cumsum() - shares / 2) / shares.sum()
        return np.append(start + np.searchsorted(middles, np.arange(size) / size), stop)

    @property
    def most_breaks(self) -> int:
        return int(np.count_nonzero(np.diff(np.append(0, self.weights.cumsum())[self.edges]))) // 3

    def binned(self, breaks: Sequence[int] = ()) -> tuple[Bins, list[int]]:
        """With the nearest edge moved to each break; and the numbers of those edges, between the first and the last."""
        edges, places, size = self.edges.copy(), [0], len(self.edges) - 1
        for number, date in enumerate(breaks):
            place = min(max(np.abs(edges - date).argmin(), places[-1] + 1), size - len(breaks) + number)
            edges[:place], edges[place:] = np.minimum(edges[:place], date), np.maximum(edges[place:], date)
            edges[place] = date
            places.append(place)
        totals = np.zeros((2, 1, MOST_BINS))
        totals[:, 0, :size] = [np.diff(np.append(0, each.cumsum())[edges]) for each in (self.weighted, self.weights)]
        totals *= _COUNT * size / self.weights.sum()
        sums, counts = (totals * (totals[1] >= 1)).astype(np.float32)
        return standardised(sums, counts, np.array([size])), [*places, size]


def learn_noise(all_series: Sequence[Series]) -> Noise:
    """Any of them may have changed."""
    return learn(join([series.binned()[0] for series in all_series]), Spectra(), False, MOSTLY_STEPS, dated=False)


def pvalues_of_series(all_series: Sequence[Series], noise: Noise) -> np.ndarray:
    """For "no change at any time".

    Under the model's heavy tails, large shocks that last are noise. Between stations they are the very breaks that are
    sought. So these are its p-values for Gaussian noise; outliers are out already.
    """
    evidence = weigh_evidence(join([series.binned()[0] for series in all_series]), noise, MOSTLY_STEPS)
    return np.exp(-evidence.gaussian_scores / 2)


class Breaks(NamedTuple):
    """A copy of a binned series for each of its breaks, in which its other breaks are given."""

    bins: Bins
    places: np.ndarray
    """(break, 3): the numbers of the edges at the break before, at this one, and at the next."""
    others: np.ndarray
    """(break, any): the numbers of their shapes, and then zeros."""

    @classmethod
    def of(cls, all_series: Sequence[Series], all_dates: Sequence[list[int]]) -> "Breaks":
        parts, places, others, most = list[Bins](), list[list[int]](), list[np.ndarray](), max(map(len, all_dates))
        for series, dates in zip(all_series, all_dates, strict=True):
            if dates:
                bins, edges = series.binned(dates)
                shapes = steps_before(np.array(edges[1:-1]), Binned.whole(bins.means[:, : edges[-1]], 1))
                parts += [bins] * len(dates)
                places += [edges[number : number + 3] for number in range(len(dates))]
                others.append(np.pad(shapes * (1 - np.eye(len(dates), dtype=int)), ((0, 0), (0, most - len(dates)))))
        return cls(join(parts), np.array(places), np.concatenate(others))

    def pvalues(self, are_known: np.ndarray, noise: Noise) -> np.ndarray:
        """That of a step anywhere between the breaks beside it; or, for those that `are_known`, of one at its date."""
        windows = self.places[:, ::2] + [1, -1]

        def restrict(series: Binned, own: np.ndarray) -> Binned:
            return series._replace(known=self.others[own], windows=windows[own], margins=np.ones_like(series.margins))

        scores = weigh_evidence(self.bins, noise, ONE_STEP, restrict=restrict).scores
        if are_known.any():
            sizes = self._sizes(noise)
            scores = np.where(are_known, np.maximum(sizes.scores(sizes.mean), 0), scores)
        return np.exp(-scores.astype(float) / 2)

    def errors(self, noise: Noise, alpha: float) -> np.ndarray:
        """Of the differences between the segments' means: so many standard errors span the model's interval."""
        sums = [np.pad(each.cumsum(axis=1), ((0, 0), (1, 0))) for each in (self._sums, self.bins.counts.astype(float))]
        totals, counts = (np.diff(np.take_along_axis(each, self.places, axis=1)) for each in sums)
        shifts, sizes = np.diff(totals / np.maximum(counts, 1))[:, 0], self._sizes(noise)
        low, high = sizes.interval(alpha)
        return np.hypot((high - low) / 2 / special.ndtri(1 - alpha / 2), shifts - sizes.mean)

    @property
    def _sums(self) -> np.ndarray:
        return self.bins.means * self.bins.scales[:, None] * self.bins.counts.astype(float)

    def _sizes(self, noise: Noise) -> Sizes:
        count, is_filled = len(self.places), self.bins.counts > 0
        steps = (np.arange(MOST_BINS) >= self.places[:, 1:2]) & is_filled
        steps = is_filled * (steps - (steps.sum(axis=1) / self.bins.filled)[:, None])
        bins, ones = self.bins.beside(steps[:, None].astype(np.float32)), np.ones(count)
        return fit_terms(bins, noise, np.tile(noise.weights, (count, 1)), ones, self.others).of_term(0, 0 * ones, ones)
