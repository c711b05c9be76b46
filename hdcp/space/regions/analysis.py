"""The outline of `region_change`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from hdcp.engine.blocks import Blocks
from hdcp.engine.graph import Parts, lazy
from hdcp.engine.merging import Arrays, stacked
from hdcp.noise.outline import with_regressors
from hdcp.noise.preparation import Model, choose_spectra
from hdcp.noise.question import Question
from hdcp.panel import results
from hdcp.panel.decision import NOTHING_TESTED
from hdcp.panel.inputs import Panel
from hdcp.panel.weights import check_weights
from hdcp.space.digest import digest, leave_out
from hdcp.space.regions.dating import Dater, pool_series
from hdcp.space.regions.family import Family
from hdcp.space.regions.labels import Findings, keeps_means, variables_of
from hdcp.space.regions.learning import learn_tester
from hdcp.space.regions.level import SharedLevel, merge_tallies, tally
from hdcp.space.regions.means import Tester, summands
from hdcp.space.regions.pooling import own_rows, pool, shared_rows
from hdcp.space.regions.scan import Plan
from hdcp.space.regions.selection import Judge, claim_cells
from hdcp.status import Status


def analyse(question: Question, plan: Plan, weights: xr.Variable, attrs: Mapping[str, Any]) -> xr.Dataset:
    """Bin the cells, test every region, choose those to report, and go back to the data for their dates."""
    panel, model, spectra = question.panel, question.model, choose_spectra(question.method)
    blocks, family, alpha = question.blocks(), plan.family, attrs["alpha"]
    cells = blocks.map(_digest, model, blocks.numbers(), _weights(panel, blocks, plan, weights))
    tester = learn_tester(cells, family, panel.components, spectra, model)

    pooled = cells.map(_test, family, tester)
    own, shared, draws = pooled.map(own_rows), shared_rows(pooled, tester), (attrs["n_resamples"], attrs["seed"])
    tallies = own.map(tally, tester, *draws).reduce(merge_tallies), lazy(tally, shared, tester, *draws)
    level = lazy(SharedLevel.of, tester, *tallies)
    own, shared = own.map(_without_directions), lazy(_without_directions, shared)

    judge = lazy(Judge, tester, level, alpha)
    significant = own.map(_significant, judge), lazy(_significant, shared, judge)
    claims = claim_cells(cells, *significant, family, judge, plan.scales)

    # Given regions are all described, whether they changed or not.
    places, described = cells.map(_places), shared if plan.labels is not None else significant[1]
    wanted = own.map(_keys, shared) if plan.labels is not None else claims.map(dict.get, "reported")
    settings = model, alpha, keeps_means(panel, plan)
    dated = blocks.after(claims.map(len).reduce(sum)).map(_date, places, wanted, family, own, described, *settings)
    dates = dated.map(own_rows), shared_rows(dated, lazy(Dater, described, *settings))

    found = Findings(places, claims, (own, described), dates, level)
    variables = variables_of(question, blocks.after(dates[1]), plan, found)
    result = with_regressors(results.assemble(panel, variables, attrs).assign_coords(plan.labels), model, panel.dim)
    return results.finish(panel, result, lazy(getattr, level, "global_pvalue"), lazy(_concerns, level))


def _weights(panel: Panel, blocks: Blocks, plan: Plan, weights: xr.Variable) -> Parts:
    weights = weights.set_dims(panel.grid.sizes)
    if plan.is_inside is not None:
        weights = weights * plan.is_inside
    return blocks.alongside(weights.data[None])


def _digest(block: np.ndarray, model: Model, numbers: np.ndarray, weights: np.ndarray) -> Arrays:
    check_weights(weights)
    cells = digest(block, model, numbers)
    leave_out(cells, (weights[0] == 0) & (cells["status"] == Status.TESTED), Status.LEFT_OUT)
    return cells | {"weight": weights[0].astype(float)}


def _test(cells: Arrays, family: Family, tester: Tester) -> Arrays:
    return pool(family, range(len(family.scales)), cells["number"], summands(cells), tester)


def _without_directions(rows: Arrays) -> Arrays:
    return {name: values for name, values in rows.items() if name != "directions"}


def _significant(rows: Arrays, judge: Judge) -> Arrays:
    return judge.significant(rows)


def _places(cells: Arrays) -> Arrays:
    return {name: cells[name] for name in ("number", "weight", "status")}


def _keys(own: Arrays, shared: Arrays) -> np.ndarray:
    return np.append(own["key"], shared["key"])


def _date(
    block: np.ndarray, places: Arrays, wanted: np.ndarray, family: Family, own: Arrays, shared: Arrays, *settings: Any
) -> Arrays:
    return pool_series(block, places, wanted, family, Dater(stacked([own, shared]), *settings))


def _concerns(level: SharedLevel) -> list[str]:
    return [] if level.tested else [NOTHING_TESTED]
