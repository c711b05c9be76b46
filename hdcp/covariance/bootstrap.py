"""The default test: the evidence for a change in the mean of a pair's products, under the shared noise model.

Bursts of volatility are slow noise in the products. Replicates only tell how the pairs' p-values hang together.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hdcp.covariance.crises import find_episodes, score_beyond_bursts
from hdcp.covariance.preparation import Series
from hdcp.covariance.procedure import Finding, Pair, Procedure
from hdcp.engine.graph import Lazy, Parts, lazy
from hdcp.engine.merging import Arrays
from hdcp.methods.covariance import CovarianceBootstrap
from hdcp.noise import dependence
from hdcp.noise.bins import MOST_BINS, Binning, Bins, join, size_within
from hdcp.noise.evidence import weigh_evidence
from hdcp.noise.likelihoods import MOSTLY_ONE_STEP
from hdcp.noise.model import SAMPLE, NoiseModel, learn
from hdcp.noise.spectra import Spectra
from hdcp.noise.tails import highest_scores
from hdcp.panel.decision import Census
from hdcp.panel.tiles import Tile

# The memories of the mean's slow noise, without the longest: a variance that stays high for that long has changed.
_BURST_MEMORIES = (1 / 20,)

ONE_CHANGE = MOSTLY_ONE_STEP * [1, 1, 0, 0, 0] / MOSTLY_ONE_STEP[:2].sum()
"""A step or a ramp. Several of them would fit the rise and fall of bursts, which products have without any change."""


@dataclass(frozen=True)
class Bootstrap(Procedure):
    settings: CovarianceBootstrap
    noise: NoiseModel | None = None

    def tuned(self, series: Series, pairs: np.ndarray) -> "Bootstrap":
        # Dividing a CUSUM by (t (1 - t))^power moves its attention from the middle to the ends.
        spectra = Spectra(slow_memories=_BURST_MEMORIES, middle=1 - 2 * self.weighting.power)
        chosen = np.linspace(0, len(pairs) - 1, min(len(pairs), SAMPLE)).round().astype(int)
        parts = self._binned(series, pairs[chosen])
        return replace(self, noise=learn(join(parts), spectra, False) if parts else NoiseModel.unlearnt(spectra, False))

    def examine(self, pair: Pair, stretches: Sequence[slice]) -> list[Finding]:
        assert self.noise is not None
        noise, parts, findings = self.noise, [pair.products[stretch] for stretch in stretches], []
        evidence = join(list(map(self._bins, parts))).by_size(
            lambda each, _: weigh_evidence(each, noise, ONE_CHANGE)
        )
        for stretch, products, score in zip(stretches, parts, evidence.scores, strict=True):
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
        parts = [dependence.directions(bins, MOST_BINS) for bins in self._binned(series, pairs[batch])]
        return dependence.replicate(parts, range(self.n_resamples), self.seed)

    def _binned(self, series: Series, pairs: np.ndarray) -> list[Bins]:
        each = (self.pair(series, *members) for members in pairs)
        return [self._bins(pair.products) for pair in each if not pair.status]

    def _bins(self, products: np.ndarray) -> Bins:
        """Stretches have any length, and share the tables of a few numbers of bins."""
        length, steps = len(products), np.arange(len(products), dtype=np.int32)
        size = size_within(np.array(length // -(-length // min(self.settings.blocks, MOST_BINS))))
        values = ((products - products.mean()) / (np.ptp(products) or np.inf)).astype(np.float32)[:, None]
        tile = Tile(steps[:1], values, np.full((1, 1), length, np.float32), steps[:, None], values[:0], np.ones(1))
        return Binning(steps * size // length, 1).reduce(tile, False)


def _field_law(tally: Arrays, census: Census) -> dependence.FieldLaw:
    return dependence.FieldLaw(np.sort(tally["maxima"]), census.tested)
