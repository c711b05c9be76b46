"""All that a scene monitor knows, and the step from one state to the next."""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hdcp.engine.running import compute
from hdcp.engine.tiles import map_tiles
from hdcp.monitor.inputs.clock import Clock, Moments
from hdcp.monitor.scene import tiles
from hdcp.monitor.scene.bands import Bands
from hdcp.monitor.scene.charts import Charts
from hdcp.monitor.scene.layout import Layout
from hdcp.monitor.scene.neighbours import FEWEST_PIXELS
from hdcp.monitor.scene.tiles import Shelf, Tile, Tiles
from hdcp.monitor.scene.watching import GRAIN, Setting, Traits, Watched, running_rows, watch_tile
from hdcp.monitor.state import State
from hdcp.panel.grid import Grid
from hdcp.stats.multiplicity import FalseDiscoveryTable


class Strata(NamedTuple):
    """Those of all tiles, in the tiles' order."""

    edges: np.ndarray
    """The number of each tile's first stratum, and then that of all."""
    kinds: np.ndarray
    spreads: np.ndarray
    """(band, stratum): how far the pixels usually lie from their reference."""
    factors: np.ndarray
    """(band, stratum): a reference times this is what the scan watches. See `scene/fitting.py`."""
    most_patchy: np.ndarray
    """(2, band, stratum)"""

    def traits(self, tile: int, frame: np.ndarray) -> Traits:
        own = slice(self.edges[tile], self.edges[tile + 1])
        return Traits(frame, self.kinds[own], self.most_patchy[..., own])

    def as_series(self, levels: np.ndarray) -> np.ndarray:
        """(date, reference), from the references (date, band, stratum). Without any, one that is empty."""
        series = (levels * self.factors).reshape(len(levels), -1)
        return series if series.size else np.full((len(levels), 1), np.nan)


@dataclass(frozen=True)
class SceneState:
    attrs: dict[str, Any]
    """Those of the result."""
    bands: Bands
    units: tuple[str, ...]
    """Of each band. Empty if the history stated none."""
    layout: Layout
    charts: Charts
    laws: np.ndarray
    """(depth, kind, knot): the evidence of each level of a chart."""
    frames: np.ndarray
    """(tile, 2, band): see `Learnt.frame`."""
    strata: Strata
    fixed: Tiles
    running: Tiles | None
    """None before the first step, when all are 0."""
    references: State
    """The scan that watches the references. It keeps the clock too."""
    census: np.ndarray
    """The number of tested pixels with each peak; see `Watched.census`."""
    ratios: np.ndarray
    """For each monitored step, the largest evidence over its limit."""
    compared: np.ndarray
    """For each monitored step, the number of pixels with a value and a reference."""

    @property
    def dim(self) -> str:
        return self.references.dim

    @property
    def grid(self) -> Grid:
        return self.layout.grid

    @property
    def clock(self) -> Clock:
        return self.references.clock

    @property
    def time_attrs(self) -> dict[str, Any]:
        return self.references.time_attrs

    @property
    def seen_before(self) -> int:
        return self.references.seen_before

    def limit(self, census: np.ndarray) -> float:
        """The evidence that raises an alarm. Under Benjamini and Hochberg's rule it only falls, as p-values do."""
        alpha, control, tested = self.attrs["alpha"], self.attrs["control"], census.sum()
        if control == "none" or not tested:
            return float(-np.log(alpha))
        level = discoveries(census).cutoff(alpha) if control == "fdr" else -np.expm1(np.log1p(-alpha) / tested)
        return float(-np.log(level))

    def unchanged(self) -> "SceneState":
        return dataclasses.replace(self, references=self.references.unchanged())

    def layers_of(self, new: Any) -> list[tuple[Any, str]]:
        """Each band of new data, with the units that it must have."""
        return list(zip(self.bands.split(new, self.dim), self.units, strict=True))

    def latest_concern(self) -> str:
        """What a user must hear of the latest update, if anything."""
        if self.compared[self.seen_before :].any() or not self.census.any():
            return ""
        return (
            f"No pixel could be compared: a reference needs {FEWEST_PIXELS} clear pixels. The new steps count as gaps, "
            "and no pixel's figures have changed. `pixels_compared` has the count for each step."
        )

    def advanced(self, layers: list[xr.Variable], moments: Moments) -> "SceneState":
        """The state after the steps of each band. This one stays as it is."""
        limits = np.full(len(moments.labels), self.limit(self.census))
        if self.attrs["control"] == "fdr":  # A date's limit depends on all tiles, so a first pass only counts.
            limits = np.array([self.limit(census) for census in self._watch(layers, limits, None)[1].census])
        size = 4 * running_rows(self.charts) * self.grid.size
        shelf, scratch = tiles.new_shelf(size, self.layout.tile_shape)
        running, watched = self._watch(layers, limits, shelf)
        return dataclasses.replace(
            self,
            attrs=self.attrs | {"infinite_values": self.attrs["infinite_values"] + int(watched.infinite.sum())},
            running=Tiles(running, scratch),
            references=self.references.advanced(self.strata.as_series(watched.levels), moments, None),
            census=watched.census[-1],
            ratios=np.append(self.ratios, np.where(watched.compared > 0, watched.highest / limits, np.nan)),
            compared=np.append(self.compared, watched.compared),
        )

    def _watch(self, layers: list[xr.Variable], limits: np.ndarray, shelf: Shelf | None) -> tuple[list[Tile], Watched]:
        fixed = self.fixed.for_tasks()
        running = [None] * len(fixed) if self.running is None else self.running.for_tasks()
        traits = [self.strata.traits(tile, frame) for tile, frame in enumerate(self.frames)]
        own = list(zip(fixed, running, traits, strict=True))
        setting = Setting(self.charts, self.laws, self.clock.seen, float(-np.log(self.attrs["alpha"])), limits)
        images = [self.layout.as_image(layer) for layer in layers]
        return compute(map_tiles(watch, images, self.layout.chunks, own, setting, shelf).reduce(_joined))[0]


def discoveries(census: np.ndarray) -> FalseDiscoveryTable:
    grains = np.flatnonzero(census)[::-1]
    return FalseDiscoveryTable((np.exp(-grains / GRAIN), census[grains]))


def watch(
    values: np.ndarray, own: tuple[Any, ...], setting: Setting, shelf: Shelf | None
) -> tuple[list[Tile], Watched]:
    """The task for one tile. Without a shelf, its new figures are dropped."""
    fixed, before, traits = tiles.read(own[0]), *own[1:]
    shape = running_rows(setting.charts), *fixed.shape[1:]
    running = np.zeros(shape, np.float32) if before is None else tiles.read(before)
    watched = watch_tile(values, fixed, running, traits, setting)
    return [] if shelf is None else [shelf.put(running)], watched


def _joined(parts: list[tuple[list[Tile], Watched]]) -> tuple[list[Tile], Watched]:
    return [tile for members, _ in parts for tile in members], Watched.joined([watched for _, watched in parts])
