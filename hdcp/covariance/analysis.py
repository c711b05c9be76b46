"""The outline of `covariance_change`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from hdcp.covariance.asymptotic import MOST_OMNIBUS_PAIRS, Asymptotic
from hdcp.covariance.directions import Directions
from hdcp.covariance.labels import pair_labels, pair_variables, projection_variables, variable
from hdcp.covariance.pairs import PairTests
from hdcp.covariance.preparation import Model, Series, prepare
from hdcp.covariance.projecting import Projected, project
from hdcp.engine.graph import lazy
from hdcp.engine.merging import Arrays
from hdcp.engine.slabs import batches
from hdcp.panel import results
from hdcp.panel.decision import NOTHING_TESTED, Census, Rule, decide, global_pvalue, take_census
from hdcp.panel.inputs import Panel

_PAIRS_IN_A_TASK = 64  # Enough to outweigh the cost of a task. It does not change any result.


def analyse(
    panel: Panel, directions: Directions, model: Model, tests: PairTests, rule: Rule, attrs: Mapping[str, Any]
) -> xr.Dataset:
    """Project, test each pair, calibrate over all of them, and label the result."""
    procedure, pairs = tests.procedure, tests.pairs
    projected, weights = project(panel, directions, model.season)
    series = lazy(prepare, projected, model, procedure.centres, not procedure.follows_paper)

    work, tuned = batches(len(pairs), _PAIRS_IN_A_TASK), lazy(tests.tuned, series)
    cells = work.map(_score, tuned, series)
    census = take_census(cells)
    law = procedure.null_law(work, series, pairs, census)
    decided = decide(cells, law, rule, len(pairs))
    cells = decided.map(_describe, tuned, series)

    variables = {"changed": variable("changed", "pair", decided.field("changed", bool))}
    variables |= pair_variables(panel, cells, tests.max_changes)
    variables |= projection_variables(panel, directions, projected, weights)
    if isinstance(procedure, Asymptotic) and procedure.settings.omnibus and len(pairs) <= MOST_OMNIBUS_PAIRS:
        omnibus = lazy(procedure.omnibus, series, pairs)
        for place, name in enumerate(("omnibus_statistic", "omnibus_pvalue")):
            variables[name] = variable(name, (), omnibus.get(place).array(np.float64))
    result = results.assemble(panel, variables, attrs).assign_coords(pair_labels(directions.labels, pairs))
    doubts = cells.map(_count_doubts, procedure.follows_paper).reduce(sum)
    return results.finish(panel, result, lazy(global_pvalue, law, census), lazy(_concerns, census, doubts, projected))


def _score(batch: range, tests: PairTests, series: Series) -> Arrays:
    return tests.score(batch, series)


def _describe(cells: Arrays, tests: PairTests, series: Series) -> Arrays:
    return tests.describe(cells, series)


def _count_doubts(cells: Arrays, mean_stays: bool) -> np.ndarray:
    return np.sum([cells["changed"] & cells["mean_shifted"] & mean_stays, cells["coverage_shifted"]], axis=1)


def _concerns(census: Census, doubts: np.ndarray, projected: Projected) -> list[str]:
    concerns = {
        NOTHING_TESTED.replace("component", "pair"): not census.tested,
        f"In {doubts[0]} changed pairs the mean has a step or a trend (see `mean_shifted`), which passes for a change "
        "in covariance. The default method 'bootstrap' removes it.": doubts[0],
        f"In {doubts[1]} changed pairs the share of cells with data shifts at the change (see `coverage_shifted`), "
        "which may be its cause. Keep only the cells that are observed throughout.": doubts[1],
        f"{projected.infinite_cells:,} components hold an infinite value, and were left out of all projections. "
        "Replace such values by NaN to keep the rest of them.": projected.infinite_cells,
    }
    return [message for message, applies in concerns.items() if applies]
