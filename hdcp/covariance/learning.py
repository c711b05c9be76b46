"""Principal directions from the learning sample, without a matrix of components x components."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdcp.covariance.directions import Directions, Projection, cell_weights
from hdcp.engine.blocks import Blocks
from hdcp.engine.graph import Lazy, lazy
from hdcp.engine.merging import Arrays, added, side_by_side
from hdcp.errors import InputError
from hdcp.noise.cycle import FEWEST_CYCLES, Season
from hdcp.panel.inputs import Panel
from hdcp.panel.screening import screen
from hdcp.stats.principal import compress, leading_vectors, normalised, sparse_directions

GATHERED_VALUES = 8_000_000
"""A learning sample up to this size is decomposed in one task; a larger one through its time x time Gram matrix."""

_USUAL_COUNT = 4  # A convention, which gives ten pairs.
_FEWEST_STEPS = 3  # Two centred steps have only one direction.
_MOST_GRAM_STEPS, _COMPRESSED_VALUES = 1500, 500_000  # Bounds on time and memory: 18 MB and 4 MB of float64.
_SPARE_DIRECTIONS = 10  # The oversampling that is usual in a randomised SVD.
_MOST_HARMONICS = 6  # All that monthly means resolve.
_FILLING_ROUNDS = 5  # Each shrinks the error of a filled gap by about the share that is missing.


@dataclass(frozen=True, eq=False)
class Principal(Projection):
    name = "pca"
    count: int | None
    weights: Any

    def default_learning(self, panel: Panel) -> slice:
        return slice(0, len(panel.time) // 4 if panel.components > 1 else 0)

    def directions(self, panel: Panel, learning: slice, season: Season | None) -> Directions:
        steps = learning.stop - learning.start
        count = self.count or max(min(_USUAL_COUNT, panel.components, steps - 1), 1)
        labels = np.array([f"PC{number + 1}" for number in range(count)])
        if panel.components == count == 1:
            return Directions(labels, np.ones((1, *panel.data.shape[1:])))
        if steps < _FEWEST_STEPS:
            raise InputError(f"The learning sample has {steps} steps, and PCA needs {_FEWEST_STEPS}. Lengthen it.")
        self._check_support(min(steps - 1, panel.components), f"{steps:,} steps of {panel.components:,} series")
        if season is not None:
            season = dataclasses.replace(season, phases=season.phases[learning], offsets=season.offsets[learning])
        sample = _Sample(panel.time.elapsed[learning], season)
        compressed = _compressed(panel, learning, sample, self.weights, self._rows(count, panel.components))
        learnt = lazy(self._learn, compressed, count, panel.data.shape[1:])
        return Directions(labels, learnt.array(np.float64, (count, *panel.data.shape[1:])), learnt=learnt)

    def _check_support(self, supported: int, reason: str) -> None:
        if self.count is not None and self.count > supported:
            raise InputError(
                f"{self.count} components were asked for, but the learning sample supports only {supported}: it has "
                f"{reason}. Ask for fewer, or learn from more data."
            )

    def _rows(self, count: int, components: int) -> int:
        """How many principal directions `_refine` needs."""
        return count

    def _refine(self, compressed: np.ndarray, count: int) -> np.ndarray:
        return compressed

    def _learn(self, parts: Arrays, count: int, shape: tuple[int, ...]) -> np.ndarray:
        order, found = np.argsort(parts["places"]), min(len(parts["rows"]), count)
        self._check_support(found, "no more independent directions than that")
        directions = np.zeros((count, len(order)))
        if found:
            directions[:found] = normalised(self._refine(parts["rows"][:, order], found) * parts["roots"][order])
        return directions.reshape(count, *shape)


@dataclass(frozen=True, eq=False)
class SparsePrincipal(Principal):
    name = "sparse_pca"
    sparsity: float
    ridge: float

    def _rows(self, count: int, components: int) -> int:
        return max(count + _SPARE_DIRECTIONS, _COMPRESSED_VALUES // components)

    def _refine(self, compressed: np.ndarray, count: int) -> np.ndarray:
        return sparse_directions(compressed, count, self.sparsity, self.ridge)


@dataclass(frozen=True)
class _Sample:
    """The time steps of the learning sample."""

    times: np.ndarray
    season: Season | None

    def anomalies(self, block: np.ndarray) -> np.ndarray:
        """A block without its means and cycle. Gaps and unusable cells are zero."""
        screening, season = screen(block, _FEWEST_STEPS), self.season
        with np.errstate(all="ignore"):
            values = np.where(screening.tested, block - screening.mean, np.nan)
        if season is None:
            return np.nan_to_num(values)
        if len(block) >= max(FEWEST_CYCLES * season.period, 24):
            without = season.remove(block, screening, self.times, False)
            return np.nan_to_num(without.plain * np.where(without.status == 0, screening.range, 0))
        # Too few cycles for a mean of each phase, which would leave little or nothing.
        harmonics = np.arange(1, min(season.period // 2, len(block) // 8, _MOST_HARMONICS) + 1)
        angles = np.outer(2 * np.pi * (season.phases + season.offsets) / season.period, harmonics)
        design = np.column_stack([np.ones(len(block)), np.cos(angles), np.sin(angles)])
        solver, gaps, fitted = np.linalg.pinv(design, 1e-8), np.isnan(values), np.zeros(values.shape)
        for _ in range(_FILLING_ROUNDS):
            fitted = design @ (solver @ np.where(gaps, fitted, values))
        return np.where(gaps, 0, values - fitted)


def _compressed(panel: Panel, learning: slice, sample: _Sample, weights: Any, rows: int) -> Lazy:
    """`compress` of the learning sample, with the place and the root of the weight of each column."""
    blocks = Blocks(panel.values[learning])
    places = blocks.alongside(np.arange(panel.components).reshape(1, *panel.data.shape[1:]))
    given = sample, blocks.alongside(cell_weights(weights, panel)[None])
    if blocks.length * blocks.components <= GATHERED_VALUES:
        return lazy(_compress_whole, blocks.map(_combine, *given, places).reduce(side_by_side), rows)
    steps = np.unique(np.linspace(0, blocks.length - 1, _MOST_GRAM_STEPS).round().astype(np.int64))
    vectors = lazy(leading_vectors, blocks.map(_gram, *given, steps).reduce(added).get("gram"), rows)
    return blocks.after(vectors).map(_combine, *given, places, steps, vectors).reduce(side_by_side)


def _gram(block: np.ndarray, sample: _Sample, weights: np.ndarray, steps: np.ndarray) -> Arrays:
    values = sample.anomalies(block)[steps] * np.sqrt(weights)
    return {"gram": values @ values.T}


def _combine(
    block: np.ndarray,
    sample: _Sample,
    weights: np.ndarray,
    places: np.ndarray,
    steps: np.ndarray | None = None,
    vectors: np.ndarray | None = None,
) -> Arrays:
    """The weighted anomalies, or the combinations `vectors` of those at `steps`."""
    values = sample.anomalies(block) * np.sqrt(weights)
    rows = values if vectors is None else vectors @ values[steps]
    return {"rows": rows, "places": places[0], "roots": np.sqrt(weights[0])}


def _compress_whole(parts: Arrays, rows: int) -> Arrays:
    used = parts["rows"].any(axis=0)  # Left in, the others would get loadings of rounding error.
    if not used.any():
        return parts | {"rows": parts["rows"][:0]}
    compressed = compress(parts["rows"][:, used] / np.abs(parts["rows"]).max(), rows)
    spread = np.zeros((len(compressed), used.size))
    spread[:, used] = compressed
    return parts | {"rows": spread}
