"""Bastian and Dette's tests: a block multiplier bootstrap on the set where the deviation is near its maximum."""

import math
from dataclasses import dataclass

import numpy as np

from hdcp.engine.blocks import Blocks
from hdcp.engine.graph import Lazy, Parts, lazy
from hdcp.engine.merging import Arrays
from hdcp.gradual.drift import Drift
from hdcp.gradual.procedure import Bounds, Procedure, Settings
from hdcp.gradual.record import Record
from hdcp.gradual.smoother import Filters, Smoothed
from hdcp.gradual.tally import Replicates, fold, merge_replicates, numbers_of
from hdcp.methods.gradual import Extremal, Multiplier
from hdcp.panel.tiles import for_lanes
from hdcp.stats.block_length import plug_in_bandwidth
from hdcp.stats.draws import normals


def interior(record: Record, bandwidth: float) -> slice:
    """The rows of the paper's I_n: after the benchmark period, and at least h from both ends."""
    first, stop = np.searchsorted(record.times, [bandwidth - 1e-12, 1 - bandwidth + 1e-12]).tolist()
    return slice(max(first, record.period.stop), stop)


def separation_of(method: Multiplier, length: int) -> int:
    """The paper's r. Overlapping blocks need none."""
    if not isinstance(method, Extremal):
        return 0
    return math.ceil(length**0.1 - 1e-9) if method.separation is None else int(method.separation)


def longest_block(method: Multiplier, length: int) -> int:
    """The largest q with 2 (q + r) < n."""
    return (length - 1) // 2 - separation_of(method, length)


@dataclass(frozen=True)
class ExtremalBootstrap(Procedure):
    """Scores are the paper's T (2.10) over the root mean square of the test's residuals, so that they have no unit."""

    method: Multiplier

    @property
    def reports(self) -> tuple[str, ...]:
        return ("block_length",)

    def tested_rows(self, bandwidth: float) -> slice:
        return interior(self.record, bandwidth)

    def tune(self, sample: np.ndarray) -> Settings:
        bandwidth, rows = self.choose_bandwidth(sample), len(self.record.times)
        if self.method.block_length is not None:
            return Settings(bandwidth, {"block_length": int(self.method.block_length)})
        residuals = np.zeros((rows, sample.shape[1]))
        for smoothed in self.smooth(sample, bandwidth)[1]:
            smoothed.scatter(smoothed.residuals() * smoothed.tile.scale, residuals)
        # The paper asks for q > r. Both bootstraps take the same length, so that they can be compared.
        wanted = max(round(plug_in_bandwidth(residuals)), separation_of(Extremal(), rows) + 1)
        return Settings(bandwidth, {"block_length": min(wanted, longest_block(self.method, rows))})

    def calibrate(
        self, blocks: Blocks, tests: Parts, points_per_test: int, settings: Lazy, learnt: Parts | None
    ) -> Lazy:
        peaks = lazy(self._add_scores, blocks.map(self.survey, tests, settings).reduce(fold), settings)
        replicates = blocks.after(peaks).map(self.resample, tests, points_per_test, settings, peaks)
        return lazy(dict.__or__, peaks, replicates.reduce(merge_replicates))

    def survey(self, block: np.ndarray, tests: np.ndarray, settings: Settings) -> Arrays:
        """Each test's largest deviation, and the sums that give the spread of its residuals."""
        screening, tiles = self.smooth(block, settings.bandwidth)
        peaks, squares = np.full(block.shape[1], np.nan), np.zeros(block.shape[1])
        for smoothed in tiles:
            tile = smoothed.tile
            peaks[tile.columns] = np.fmax.reduce(self._tested_sizes(smoothed)[1], axis=0)[: tile.width]
            squares[tile.columns] = (np.sum(smoothed.residuals() ** 2, axis=0) * tile.scale**2)[: tile.width]
        sums = {"points": screening.tested.astype(np.int64), "values": screening.count * screening.tested}
        return fold([{"test": numbers_of(tests), "peak": peaks, "squares": squares, **sums}])

    def resample(
        self, block: np.ndarray, tests: np.ndarray, points_per_test: int, settings: Settings, peaks: Arrays
    ) -> Arrays:
        numbers, multipliers = numbers_of(tests), self._multipliers(settings.reported["block_length"])
        replicates = Replicates(numbers, points_per_test, self.n_resamples)
        for smoothed in self.smooth(block, settings.bandwidth)[1]:
            tile, (deviation, sizes) = smoothed.tile, self._tested_sizes(smoothed)
            peak, spread = (for_lanes(peaks[name][numbers[tile.columns]]) for name in ("peak", "spread"))
            # Rounding differs a little from the first pass, and must not empty the set.
            is_extremal = sizes >= peak - self.method.tolerance * self._rate(settings) * spread - 1e-6 * tile.scale
            if not is_extremal.any():
                continue
            residuals = smoothed.residuals() * tile.scale * self._root(settings) / spread
            scores = np.full((self.n_resamples, tile.width), -np.inf, np.float32)
            for lane in np.flatnonzero(is_extremal[:, : tile.width].any(axis=0)).tolist():
                filters, times = smoothed.filters[min(lane, len(smoothed.filters) - 1)], is_extremal[:, lane]
                signs = self.side or np.where(deviation[times, lane, None] < 0, -1, 1)
                weights = signs * filters.smoother[times[: len(filters.rows)]]
                terms = weights * self._summands(residuals[:, lane], filters, settings.reported["block_length"])
                scores[:, lane] = np.max(terms @ multipliers[filters.rows], axis=0)
            replicates.add(tile.columns, scores)
        return {"test": np.unique(numbers)} | replicates.finish()

    def bounds(
        self, block: np.ndarray, smoothed: Smoothed, drift: Drift, settings: Settings, own: Arrays, spread: object
    ) -> Bounds:
        margin = own["critical_score"] * own["spread"] / self._root(settings)
        margins = np.where(smoothed.is_tested(), margin, np.nan)
        return Bounds(margins, self.method.slack * self._rate(settings) * own["spread"])

    def _root(self, settings: Settings) -> float:
        return math.sqrt(self.record.length * settings.bandwidth)

    def _rate(self, settings: Settings) -> float:
        return math.log(self.record.length) / self._root(settings)

    def _tested_sizes(self, smoothed: Smoothed) -> tuple[np.ndarray, np.ndarray]:
        deviation = smoothed.deviation() * smoothed.tile.scale
        return deviation, np.where(smoothed.is_tested(), self.size(deviation), np.nan)

    def _add_scores(self, table: Arrays, settings: Settings) -> Arrays:
        with np.errstate(invalid="ignore"):
            spread = np.maximum(np.sqrt(table["squares"] / table["values"]), 1e-12 * np.abs(table["peak"]))
            score = self._root(settings) * (table["peak"] - (self.threshold or 0.0)) / spread
        return table | {"spread": spread, "score": score}

    def _multipliers(self, block_length: int) -> np.ndarray:
        """(row, replicate): the normal weight of each summand, with the factor that makes up for rows left out."""
        rows = len(self.record.times)
        draws = normals(self.seed, "multipliers", range(self.n_resamples), rows).T
        if not isinstance(self.method, Extremal):
            return draws * (np.arange(rows) <= rows - block_length)[:, None]
        stride = block_length + separation_of(self.method, rows)
        blocks, (number, place) = rows // stride, np.divmod(np.arange(rows), stride)
        is_used = (place < block_length) & (number < blocks)
        return draws[number] * is_used[:, None] * math.sqrt(rows / (blocks * block_length))

    def _summands(self, residuals: np.ndarray, filters: Filters, block_length: int) -> np.ndarray:
        """A lane's residuals for (2.8); for (4.5), the scaled sum of the block that starts with each."""
        own = residuals[: len(filters.rows)]
        if isinstance(self.method, Extremal):
            return own
        sums = np.append(0, np.cumsum(own))
        return (sums[np.searchsorted(filters.rows, filters.rows + block_length)] - sums[:-1]) / math.sqrt(block_length)
