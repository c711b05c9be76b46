"""The outline of `homogenise`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from hdcp.engine.blocks import Blocks
from hdcp.engine.graph import Lazy, as_lazy, lazy
from hdcp.engine.jobs import run_jobs
from hdcp.engine.merging import Arrays, side_by_side
from hdcp.network import labels
from hdcp.network.adjusting import adjust_block
from hdcp.network.findings import blank, record
from hdcp.network.neighbourhood import Neighbourhood, Settings
from hdcp.network.neighbours import CORE, FEWEST_NEIGHBOURS, LEAST_CORRELATION
from hdcp.network.plan import Piece, Plan, make_plan, summarise_block
from hdcp.panel import results
from hdcp.panel.inputs import Panel
from hdcp.panel.places import find_places, points_of
from hdcp.panel.rates import Rate
from hdcp.status import Status


def analyse(panel: Panel, known: np.ndarray, settings: Settings, rate: Rate, attrs: Mapping[str, Any]) -> xr.Dataset:
    """Choose neighbourhoods, test which have any break, find the breaks in those, and adjust each block."""
    blocks, jobs = Blocks(panel.values), math.ceil(panel.components / CORE)
    stations = blocks.map(summarise_block, settings).reduce(side_by_side)
    plan = lazy(make_plan, stations, _points(panel), known, settings)
    pieces = lazy(getattr, plan, "pieces")

    tests = run_jobs(pieces, jobs, survey, settings).reduce(side_by_side)
    pvalues = lazy(_over_the_network, tests, panel.components)
    found = run_jobs(pieces, jobs, find_breaks, pvalues, settings).reduce(side_by_side)
    found = lazy(_for_all_stations, found, plan, settings)

    later = blocks.after(found)
    own = later.numbers().map(_own_findings, found)
    cells = later.map(adjust_block, own, known, settings, panel.time.elapsed / rate.span)
    result = results.assemble(panel, labels.variables(panel, cells, settings, rate), attrs)
    return results.finish(panel, result, lazy(_smallest, pvalues), lazy(_concerns, found))


def _points(panel: Panel) -> Lazy:
    """The stations' places, which are NaN if the data have none."""
    pair, is_spherical = find_places(panel.grid.coords.to_dataset())
    values = [np.full(panel.components, np.nan)] * 2 if pair is None else [each.data for each in pair]
    return lazy(points_of, *map(as_lazy, values), is_spherical)


def survey(pieces: list[Piece], settings: Settings) -> Arrays:
    """For each: a station that stands for it, and its p-value for no change in its core, by Bonferroni's rule."""
    stations, pvalues = [], []
    for piece in pieces:
        neighbourhood = Neighbourhood(piece.means, settings)
        if (is_core := piece.is_core[neighbourhood.tested]).any():
            stations.append(piece.stations[piece.is_core][0])
            pvalues.append(min(neighbourhood.pvalues()[is_core].min() * is_core.sum(), 1))
    return {"station": np.array(stations, int), "pvalue": np.array(pvalues, float)}


def _over_the_network(tests: Arrays, count: int) -> np.ndarray:
    """Benjamini and Hochberg's adjusted p-values. If there is no break, any is at most alpha with the chance alpha."""
    pvalues = np.full(count, np.nan)
    if len(tests["station"]):
        pvalues[tests["station"]] = stats.false_discovery_control(tests["pvalue"])
    return pvalues


def find_breaks(pieces: list[Piece], pvalues: np.ndarray, settings: Settings) -> Arrays:
    parts = [blank(0, settings)]
    for piece in pieces:
        if np.isnan(pvalue := pvalues[piece.stations[piece.is_core][0]]):
            continue
        neighbourhood, has_changed = Neighbourhood(piece.means, settings), bool(pvalue <= settings.alpha)
        if has_changed or piece.known[piece.is_core].any():
            findings = neighbourhood.with_breaks(piece.known, searches=has_changed)
        else:
            findings = neighbourhood.without_breaks()
        parts.append(record(piece, neighbourhood, findings))
    return side_by_side(parts)


def _for_all_stations(found: Arrays, plan: Plan, settings: Settings) -> Arrays:
    cells = blank(len(plan.status), settings)
    cells["status"] = np.where(plan.status == Status.TESTED, cells["status"], plan.status)
    for name, values in found.items():
        cells[name][..., found["station"]] = values
    return {name: values[..., plan.originals] for name, values in cells.items()} | {
        "station": np.arange(len(plan.status))
    }


def _own_findings(stations: np.ndarray, found: Arrays) -> Arrays:
    return {name: values[..., stations] for name, values in found.items()}


def _smallest(pvalues: np.ndarray) -> float:
    return float(np.fmin.reduce(pvalues))


def _concerns(found: Arrays) -> list[str]:
    if np.any(found["status"] == Status.TESTED):
        return []
    return [
        f"Nothing could be tested, so nothing was adjusted; `status` says why. A station needs {FEWEST_NEIGHBOURS} "
        f"neighbours whose changes from step to step have a correlation of at least {LEAST_CORRELATION} with its own."
    ]
