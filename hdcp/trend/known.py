"""The test of a known shape, such as a line, a period or an index: its size, with an interval."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.noise.bins import Bins, join
from hdcp.noise.contrasts import Contrasts
from hdcp.noise.evidence import weigh_evidence
from hdcp.noise.likelihoods import ANY_CHANGE
from hdcp.noise.model import NoiseModel, independent_series, learn
from hdcp.noise.outline import ENDS, Procedure
from hdcp.noise.preparation import Series, in_groups
from hdcp.noise.residuals import lag_one
from hdcp.noise.sizes import Sizes, widening
from hdcp.noise.spread import Noise
from hdcp.noise.ties import highest_scores

# A slow shape takes up each series' slowest swing, so the residuals say less about slow noise than their number
# suggests. Set on the control runs of benchmarks/trend_level.py, where full worth gave more false alarms.
_WORTH_OF_RESIDUALS = 1 / 3
# The share of the level that the shape keeps: see `_second_look`. By Bonferroni's rule any share holds the level. This
# one raises a Gaussian critical value of 1.96 only to 1.98.
_OWN_SHARE = 0.95
_PLAIN = 1 / 4  # A line explains more than this of a step anywhere but in the first and the last tenth.


@dataclass(frozen=True)
class KnownShape(Procedure):
    """The shape is the last term of the `bins`: the model's `shape`, or else its line."""

    estimate: ClassVar[str]
    """The name of its size in the result."""
    is_change: ClassVar[bool] = True
    """Whether the shape is one of time, so that a plain change of a like shape speaks for it."""
    axes: ClassVar[int] = 1

    def units(self, series: Series) -> np.ndarray:
        """For each series, the estimate that a multiple of 1 of the shape's tile is."""
        assert series.terms is not None
        return series.terms.units[:, -1]

    def plain_bins(self, series: Series) -> Bins:
        """The series less their regressors, but with the shape."""
        return self.model.bins(series, trend=False)

    def learn(self, sample: np.ndarray) -> NoiseModel:
        return learn(self.sampled_bins(sample), self.spectra, False, None, worth=_WORTH_OF_RESIDUALS)

    def learn_from_members(self, sample: np.ndarray) -> NoiseModel:
        if (bins := self.sampled_bins(sample)) is None:
            return NoiseModel.unlearnt(self.spectra, False)
        group, model = list(self.prepare(sample)[1]), NoiseModel.unlearnt(self.spectra, False)
        contrasts, noise, _ = self._fit(group, [self.bins(series) for series in group], model, None)
        # The spread of the members' sizes shows that slowest swing.
        worth = np.where(contrasts.spread_dof[:, -1] > 0, 1, _WORTH_OF_RESIDUALS).mean()
        return contrasts.learn(-1, noise, model, worth * independent_series(bins))

    def figures(self) -> dict[str, tuple[int, ...]]:
        names = *(self.estimate + end for end in ENDS), "persistence", *["agreement"] * (self.model.members > 1)
        return dict.fromkeys(names, ()) | {"detectable": self.levels.shape}

    def bins(self, series: Series) -> Bins:
        """The residuals from the least-squares fit, with its terms. Gaps make the line's bins uneven."""
        tile, binning, bins = series.tested, self.model.binning, self.model.bins(series)
        if not self.model.trend:
            return bins
        line = binning.reduce(tile._replace(values=tile.line), False).as_term
        if self.model.shape is None:
            return bins.beside(line)
        return self.model.with_terms(bins._replace(terms=line), series)

    def examine(self, all_series: Iterator[Series], noise: NoiseModel) -> Iterator[Arrays]:
        share = _OWN_SHARE if self._looks_twice else 1
        for group in in_groups(all_series, self.model):
            all_bins = [self.bins(series) for series in group]
            weights = np.concatenate([self.prior_weights(*each, noise) for each in zip(group, all_bins, strict=True)])
            law, found = self.weigh(group, all_bins, noise, weights)
            estimates = found[self.estimate]
            scores = np.maximum(law.scores(estimates) + 2 * np.log(share), 0)
            if self.is_change:
                scores, found["pattern"] = self._second_look(group, noise, weights, scores, found["explained"])
            highest = np.concatenate([highest_scores(series.block, series.tested.columns) for series in group])
            scores = np.minimum(scores, highest)
            # No interval excludes 0 against the p-value.
            ends = law.interval(share * self.alpha, estimates, estimates * (scores >= -2 * np.log(self.alpha)))
            found |= {self.estimate + end: values for end, values in zip(ENDS[1:], ends, strict=True)}
            yield found | {"score": scores, "detectable": law.detectable(share * self.levels)}

    def weigh(
        self, group: list[Series], all_bins: list[Bins], model: NoiseModel, weights: np.ndarray
    ) -> tuple[Sizes, Arrays]:
        """The law of the shape's size, and the figures of the fit. `explained` is the shape's share of the variance."""
        contrasts, noise, found = self._fit(group, all_bins, model, weights)
        units = np.concatenate([self.units(series) for series in group])
        ratios = contrasts.sizes[:, -1] * contrasts.steepness[:, -1]
        found |= {self.estimate: contrasts.sizes[:, -1] * units, "agreement": contrasts.agreement[:, -1]}
        found |= {"explained": ratios**2 / (1 + ratios**2), "steepness": contrasts.steepness[:, -1] / units}

        if count := len(self.model.regressors):
            own_units = np.concatenate([series.terms.units for series in group if series.terms])
            first, rows = int(self.model.trend and self.model.shape is not None), []
            for term in range(count):
                law = contrasts.law(first + term, noise, weights, model, own_units[:, term])
                rows.append([law.centres[:, 0], *law.interval(self.alpha)])
            found |= dict(zip(self.coefficients, np.swapaxes(rows, 0, 1), strict=True))
        return contrasts.law(-1, noise, weights, model, units), found

    def _fit(
        self, group: list[Series], all_bins: list[Bins], model: NoiseModel, weights: np.ndarray | None
    ) -> tuple[Contrasts, Noise, Arrays]:
        fits = [self._contrasts(*each) for each in zip(group, all_bins, strict=True)]
        retained = np.concatenate([series.retained[0, : series.tested.width] for series in group])[:, None]
        parts = [
            Noise.of_members(series.departures, bins, model)[0]
            for series, bins in zip(group, all_bins, strict=True)
            if series.departures
        ]
        noise = Noise._make(map(np.concatenate, zip(*parts, strict=True))) if parts else Noise.of(join(all_bins), model)
        factors = 1 / retained
        if weights is not None and not parts:
            factors = (
                factors * widening(join(all_bins), model, np.argmax(noise.logs + np.log(weights), axis=1))[:, None]
            )
        contrasts, persistence = Contrasts.join([each for each, _ in fits]), [lag_one(rest.T) for _, rest in fits]
        return (
            contrasts._replace(within=contrasts.within / retained),
            noise._replace(variances=noise.variances * factors),
            {"persistence": np.concatenate(persistence)},
        )

    def _contrasts(self, series: Series, bins: Bins) -> tuple[Contrasts, np.ndarray]:
        """With the terms in the order of the `bins`."""
        tile, terms, departures = series.tested, series.terms, series.departures
        columns = [each.values for each in terms.tiles] if terms else []
        start = terms.multiples if terms else np.zeros((tile.width, 0))
        if self.model.trend:
            place = len(columns) if self.model.shape is None else 0
            columns.insert(place, tile.line)
            start = np.insert(start, place, 0, axis=1)
            if departures and departures.of_terms is not None:
                departures = departures._replace(of_terms=np.insert(departures.of_terms, place, 0, axis=0))
        rows = np.array([each[:, : tile.width].T for each in (tile.values, *columns)], float)
        return Contrasts.of(rows[0], rows[1:], start, departures, bins, self.spectra)

    @property
    def _looks_twice(self) -> bool:
        """With members, nothing that the shape misses counts as noise."""
        return self.is_change and self.model.members == 1

    def _second_look(
        self, group: list[Series], noise: NoiseModel, weights: np.ndarray, scores: np.ndarray, explained: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The scores with the evidence for a change of any shape, and the patterns.

        What the shape misses counts as noise, so a step would hide behind itself however large it is. Where the shape
        has `explained` much of the variance, the test for any change gets a small share of the level.
        """
        is_plain, patterns = (explained >= _PLAIN) & self._looks_twice, np.zeros(len(scores))
        is_described = (scores >= -2 * np.log(self.alpha)) & ("pattern" in self.figures())
        if len(judged := np.flatnonzero(is_plain | is_described)):
            bins = join([self.plain_bins(series) for series in group]).take(judged)
            evidence = weigh_evidence(bins, noise, ANY_CHANGE, weights[judged])
            patterns[judged] = evidence.patterns
            scores[judged] = np.maximum(scores[judged], is_plain[judged] * evidence.scores + 2 * np.log(1 - _OWN_SHARE))
        return scores, patterns
