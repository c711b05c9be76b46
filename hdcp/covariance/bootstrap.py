"""The default test: the evidence for a change in the mean of a pair's products, under the shared noise model.

Bursts of volatility are slow noise in the products. Replicates only tell how the pairs' p-values hang together.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from hdcp.covariance.crises import find_episodes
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
from hdcp.panel.screening import screen
from hdcp.panel.tiles import tiles

BURSTS = Spectra(slow_memories=(1 / 20,))
"""The mean's spectra without their slowest swings. A variance that stays high for that long has changed."""


@dataclass(frozen=True)
class Bootstrap(Procedure):
    settings: CovarianceBootstrap
    noise: NoiseModel = dataclasses.field(default_factory=lambda: NoiseModel.unlearnt(BURSTS, False))

    def tuned(self, series: Series, pairs: np.ndarray) -> "Bootstrap":
        chosen = np.linspace(0, len(pairs) - 1, min(len(pairs), SAMPLE)).round().astype(int)
        parts = self._binned(series, pairs[chosen])
        return dataclasses.replace(self, noise=learn(join(parts), BURSTS, False)) if parts else self

    def examine(self, pair: Pair, stretch: slice) -> Finding:
        products, score = pair.products[stretch], 0.0
        if (bins := self._bins(products)) is not None:
            evidence = bins.by_size(lambda binned, _: weigh_evidence(binned, self.noise, MOSTLY_ONE_STEP))
            score = min(evidence.scores[0], highest_scores(products[:, None], np.zeros(1, np.int64))[0])
        return Finding.with_score(products, self.weighting, score, stretch.start)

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
        return [bins for pair in each if not pair.status and (bins := self._bins(pair.products)) is not None]

    def _bins(self, products: np.ndarray) -> Bins | None:
        """None if they are constant. Stretches have any length, and share the tables of a few numbers of bins."""
        length, column = len(products), products[:, None]
        size = size_within(np.array(length // -(-length // min(self.settings.blocks, MOST_BINS))))
        binning, steps = Binning(np.arange(length) * size // length, 1), np.arange(length, dtype=float)
        return next((binning.reduce(tile, False) for tile in tiles(column, screen(column), steps)), None)


def _field_law(tally: Arrays, census: Census) -> dependence.FieldLaw:
    return dependence.FieldLaw(np.sort(tally["maxima"]), census.tested)
