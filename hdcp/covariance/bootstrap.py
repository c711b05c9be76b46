"""The default test: the evidence for a change in the mean of a pair's products, under the shared noise model.

Bursts of volatility are slow noise in the products. Replicates only tell how the pairs' p-values hang together.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hdcp.covariance.crises import find_episodes, score_beyond_bursts
from hdcp.covariance.preparation import Series
from hdcp.covariance.procedure import Finding, Pair, Procedure, floor_of
from hdcp.engine.graph import Lazy, Parts, lazy
from hdcp.engine.merging import Arrays
from hdcp.methods.covariance import CovarianceBootstrap
from hdcp.noise import dependence
from hdcp.noise.bins import MOST_BINS, Binning, Bins, join, size_within
from hdcp.noise.evidence import SECOND_TEST, weigh_evidence
from hdcp.noise.likelihoods import MOSTLY_ONE_STEP
from hdcp.noise.model import SAMPLE, NoiseModel, learn
from hdcp.noise.spectra import Spectra
from hdcp.noise.ties import highest_scores
from hdcp.panel.decision import Census
from hdcp.panel.screening import FEWEST_VALUES
from hdcp.panel.tiles import Tile

# The memories of the mean's slow noise, without the longest: a variance that stays high for that long has changed.
_BURST_MEMORIES = (1 / 20,)

ONE_CHANGE = MOSTLY_ONE_STEP * [1, 1, 0, 0, 0] / MOSTLY_ONE_STEP[:2].sum()
"""A step or a ramp. Several of them would fit the rise and fall of bursts, which products have without any change."""

_SHORTEST_RUN = 3  # The logarithm of one or two squares has a long tail towards zero.


@dataclass(frozen=True)
class Bootstrap(Procedure):
    settings: CovarianceBootstrap
    noise: NoiseModel | None = None
    noise_of_logs: NoiseModel | None = None

    def tuned(self, series: Series, pairs: np.ndarray) -> "Bootstrap":
        # Dividing a CUSUM by (t (1 - t))^power moves its attention from the middle to the ends.
        spectra = Spectra(slow_memories=_BURST_MEMORIES, middle=1 - 2 * self.weighting.power)
        chosen = np.linspace(0, len(pairs) - 1, min(len(pairs), SAMPLE)).round().astype(int)
        products = self._products(series, pairs[chosen])
        noise, noise_of_logs = (
            learn(join(list(map(self._bins, each))), spectra, False, dated=False)
            if each
            else NoiseModel.unlearnt(spectra, False)
            for each in (products, [self._logs(part) for part in products if _has_logs(part)])
        )
        return replace(self, noise=noise, noise_of_logs=noise_of_logs)

    def examine(self, pair: Pair, stretches: Sequence[slice]) -> list[Finding]:
        assert self.noise is not None and self.noise_of_logs is not None
        parts, findings = [pair.products[stretch] for stretch in stretches], []
        scores = self._scores(parts, self.noise, ONE_CHANGE)
        # The noise of squares grows with their mean, so their evidence has a ceiling. Their logarithms have none.
        if squares := [place for place, products in enumerate(parts) if _has_logs(products)]:
            of_logs = self._scores([self._logs(parts[place]) for place in squares], self.noise_of_logs, MOSTLY_ONE_STEP)
            scores[squares] = np.maximum(scores[squares], of_logs - SECOND_TEST)
        for stretch, products, score in zip(stretches, parts, scores, strict=True):
            score = min(score, highest_scores(products[:, None], np.zeros(1, np.int64))[0])
            if self.settings.crises and len(products) < len(pair.products):
                score = max(score, score_beyond_bursts(pair, stretch, self.weighting))
            findings.append(Finding.with_score(products, self.weighting, score, stretch.start))
        return findings

    def episodes(self, pair: Pair, stretch: slice) -> list[Finding]:
        return find_episodes(pair, stretch, self.weighting) if self.settings.crises else []

    def multiply(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        clip = self.settings.clip or np.inf
        return np.clip(one, -clip, clip) * np.clip(other, -clip, clip)

    def null_law(self, batches: Parts, series: Lazy, pairs: np.ndarray, census: Lazy) -> Lazy:
        return lazy(_field_law, batches.map(self.resample, series, pairs).reduce(dependence.merge_replicates), census)

    def resample(self, batch: range, series: Series, pairs: np.ndarray) -> Arrays:
        parts = [dependence.directions(self._bins(each), MOST_BINS) for each in self._products(series, pairs[batch])]
        return dependence.replicate(parts, range(self.n_resamples), self.seed)

    def _products(self, series: Series, pairs: np.ndarray) -> list[np.ndarray]:
        each = (self.pair(series, *members) for members in pairs)
        return [pair.products for pair in each if not pair.status]

    def _scores(self, parts: list[np.ndarray], noise: NoiseModel, kinds: np.ndarray) -> np.ndarray:
        return weigh_evidence(join(list(map(self._bins, parts))), noise, kinds).scores

    def _runs(self, length: int, shortest: int = 1) -> np.ndarray:
        """The bin of each step. Stretches have any length, and share the tables of a few numbers of bins."""
        width = max(-(-length // min(self.settings.blocks, MOST_BINS)), shortest)
        return np.arange(length, dtype=np.int32) * size_within(np.array(length // width)) // length

    def _logs(self, squares: np.ndarray) -> np.ndarray:
        runs = self._runs(len(squares), _SHORTEST_RUN)
        return np.log(np.bincount(runs, squares) / np.bincount(runs) + floor_of(squares))

    def _bins(self, products: np.ndarray) -> Bins:
        length, steps = len(products), np.arange(len(products), dtype=np.int32)
        values = ((products - products.mean()) / (np.ptp(products) or np.inf)).astype(np.float32)[:, None]
        tile = Tile(steps[:1], values, np.full((1, 1), length, np.float32), steps[:, None], values[:0], np.ones(1))
        return Binning(self._runs(length), 1).reduce(tile, False)


def _has_logs(products: np.ndarray) -> bool:
    return len(products) >= _SHORTEST_RUN * FEWEST_VALUES and floor_of(products) > 0


def _field_law(tally: Arrays, census: Census) -> dependence.FieldLaw:
    return dependence.FieldLaw(np.sort(tally["maxima"]), census.tested)
