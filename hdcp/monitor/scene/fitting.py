"""The outline of fitting a scene monitor."""

import dataclasses
import math
import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp import methods
from hdcp.engine.running import compute
from hdcp.engine.tiles import map_tiles
from hdcp.errors import HdcpWarning, InputError
from hdcp.methods._base import settings_of
from hdcp.monitor.detection.calibration import RUNNING_MEAN
from hdcp.monitor.fitting import fit_state
from hdcp.monitor.options import SIDES, Options, check_interest
from hdcp.monitor.scene import learning, tiles
from hdcp.monitor.scene.bands import Bands
from hdcp.monitor.scene.charts import DEPTHS, KNOTS, Charts
from hdcp.monitor.scene.law import chart_laws
from hdcp.monitor.scene.layout import Layout
from hdcp.monitor.scene.learning import Learnt
from hdcp.monitor.scene.neighbours import FEWEST_PIXELS
from hdcp.monitor.scene.noise import KINDS, Noise, pool
from hdcp.monitor.scene.results import VARIABLES
from hdcp.monitor.scene.state import SceneState, Strata
from hdcp.monitor.scene.tiles import Shelf, Tile, Tiles
from hdcp.monitor.scene.watching import GRAIN, MOST_EVIDENCE
from hdcp.monitor.state import State
from hdcp.panel import results
from hdcp.panel.decision import NOTHING_TESTED, Rule
from hdcp.panel.inputs import Panel, as_panel

_MOST_CLASSES = 256
_LEAST_LEVEL = 1e-3  # For the references. A smaller alpha is meant for each of many pixels.


def fit_scene(
    history: Any, dim: str, options: Options, alternative: Any, min_shift: Any, classes: Any, band_dim: Hashable | None
) -> tuple[SceneState, list[str]]:
    """Learn each tile, pool their noise for the law of the charts, and fit the scan that watches the references."""
    method, bands = options.method, Bands.of(history, dim, band_dim)
    assert isinstance(method, methods.Scene)
    alternatives, smallest = bands.each("alternative", alternative, "two-sided"), bands.each("min_shift", min_shift, 0)
    for pair in zip(alternatives, smallest, strict=True):
        check_interest(*pair)
    panels = [as_panel(layer, dim) for layer in bands.split(history, dim)]
    panel, (steps, about_level) = panels[0], options.level_steps(panels[0].time)
    panel.reserve((*VARIABLES, bands.dim))
    layout = Layout(panel.grid.computed(), method.window)
    if layout.grid.size < FEWEST_PIXELS:
        raise InputError(
            f"The method 'scene' needs at least {FEWEST_PIXELS} pixels to measure each against, but the data have "
            f"{layout.grid.size}. Take a larger part of the image, or use method='scan'."
        )
    fixed, learnt, noise = _learn_tiles(panels, layout, _class_map(classes, panel, layout))

    confirm = int(min(method.confirm, options.horizon or np.inf))
    charts = Charts(tuple(SIDES[each] for each in alternatives), tuple(map(float, smallest)), confirm)
    laws = np.zeros((len(DEPTHS), KINDS, len(KNOTS)), np.float32)
    if noise:
        charts = charts.with_joint(Noise.total(noise.values()).correlations)
    for kind, own in noise.items():
        values = max(round(steps * own.clear_values / len(panel.time)), min(steps, 2 * confirm))
        laws[:, kind] = chart_laws(own, charts, values, options.seed)

    strata, references = _watch_references(learnt, charts, panel, options)
    settings = settings_of(method) | {"alpha": float(options.rule.alpha), "control": options.rule.control}
    settings |= {name: references.attrs[name] for name in ("seed", "season", "trend", "history_length")}
    settings |= {"alternative": bands.in_words(alternatives), "min_shift": bands.in_words(list(charts.smallest))}
    settings |= {**about_level, "infinite_values": 0, "strata": len(strata.kinds), "bands": bands.dim}
    name = ", ".join(map(str, bands.labels)) if isinstance(history, xr.Dataset) and bands.dim else panel.data.name
    census = np.zeros(MOST_EVIDENCE * GRAIN + 1, np.int64)
    census[0] = sum(each.tested for each in learnt)
    state = SceneState(
        results.attributes(Panel(panel.data.rename(name), panel.time), "mean_monitor", settings),
        bands,
        tuple(str(each.data.attrs.get("units", "")) for each in panels),
        layout,
        charts,
        laws,
        np.stack([each.frame for each in learnt]),
        strata,
        fixed,
        None,
        references,
        census,
        np.empty(0),
        np.empty(0, np.int64),
    )
    return state, _concerns(state, list(noise), steps)


def _class_map(classes: Any, panel: Panel, layout: Layout) -> np.ndarray:
    """(y, x): each pixel's class from 0, or -1 for one that is left out."""
    if classes is None:
        return np.broadcast_to(np.int16(0), layout.shape)
    given = panel.on_grid(classes, "classes").set_dims({panel.dim: 1, **layout.grid.sizes})
    values = np.asarray(layout.as_image(given))[0]
    if values.dtype == bool:
        return values.astype(np.int16) - 1
    codes, labels = pd.factorize(values.ravel(), sort=True)
    if len(labels) > _MOST_CLASSES:
        raise InputError(
            f"The classes have {len(labels):,} different values, and at most {_MOST_CLASSES} are taken. Pass a mask or "
            "a map of land cover, such as tree_cover > 30."
        )
    return codes.astype(np.int16).reshape(layout.shape)


def _learn_tiles(
    panels: list[Panel], layout: Layout, classes: np.ndarray
) -> tuple[Tiles, list[Learnt], dict[int, Noise]]:
    size = 4 * (learning.FIRST_BAND + learning.BAND_ROWS * len(panels)) * layout.grid.size
    shelf, scratch = tiles.new_shelf(size, layout.tile_shape)
    images, own = [layout.as_image(each.data.variable) for each in panels], [classes[each] for each in layout.windows]
    members, learnt, noise = compute(map_tiles(learn, images, layout.chunks, own, shelf).reduce(_joined))[0]
    return Tiles(members, scratch), learnt, noise


_Part = tuple[list[Tile], list[Learnt], dict[int, Noise]]


def learn(values: np.ndarray, classes: np.ndarray, shelf: Shelf) -> _Part:
    """The task for one tile."""
    fixed, learnt, noise = learning.learn_tile(values, classes)
    return [shelf.put(fixed.reshape(-1, *classes.shape))], [learnt], noise


def _joined(parts: list[_Part]) -> _Part:
    members, learnt, noise = zip(*parts, strict=True)
    return [each for part in members for each in part], [each for part in learnt for each in part], pool(noise)


def _watch_references(learnt: list[Learnt], charts: Charts, panel: Panel, options: Options) -> tuple[Strata, State]:
    """A reference counts as changed once it has moved by its pixels' usual spread, or by `min_shift` if that is more.

    That takes about 40% of its pixels. A smaller share moves it a little too, but the pixels show that themselves.
    """
    spreads = np.concatenate([each.spreads for each in learnt], axis=1)
    sides, edges = np.array(charts.sides)[:, None], np.cumsum([0, *(len(each.kinds) for each in learnt)])
    factors = np.where(sides < 0, -1, 1) / np.maximum(spreads, np.array(charts.smallest)[:, None])
    most_patchy = np.concatenate([each.most_patchy for each in learnt], axis=2)
    strata = Strata(edges, np.concatenate([each.kinds for each in learnt]), spreads, factors, most_patchy)
    series = strata.as_series(np.concatenate([each.levels for each in learnt], axis=2))
    data = xr.DataArray(series, {panel.dim: panel.data[panel.dim].variable}, (panel.dim, "hdcp_reference"))
    alpha = max(options.rule.alpha, _LEAST_LEVEL)
    scan = dataclasses.replace(
        options,
        method=methods.Scan(confirm=charts.confirm),
        rule=Rule(alpha, "fwer"),
        n_resamples=max(options.n_resamples, math.ceil(1 / alpha)),
        alternative="greater" if sides.all() else "two-sided",
        min_shift=1.0,
    )
    # Advice on the season would mislead here: the pixels need none. The summary has it, if a reference alarms.
    with warnings.catch_warnings(action="ignore", category=HdcpWarning):
        return strata, fit_state("mean_monitor", Panel(data, panel.time), scan, RUNNING_MEAN, {})[0]


def _concerns(state: SceneState, kinds: list[int], steps: int) -> list[str]:
    if not kinds:
        return [f"{NOTHING_TESTED} A pixel needs 12 dates with {FEWEST_PIXELS} clear pixels of its class that differ."]
    highest = [
        np.interp(steps * (cap - slack), KNOTS, state.laws[depth, kind])
        for kind in kinds
        for depth, (slack, cap) in enumerate(DEPTHS)
    ]
    if state.clock.horizon is None or max(highest) >= state.limit(state.census):
        return []
    return [
        f"Within {steps} steps, no pixel can gather the evidence that control={state.attrs['control']!r} asks for in "
        "an image of this size and noise. Give a longer horizon, or control='none' with a small alpha."
    ]
