"""The outline of `gradual_change`: tune, calibrate, decide, describe and label."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from hdcp.engine.graph import Parts, lazy
from hdcp.engine.merging import Arrays
from hdcp.engine.running import warn_from_task
from hdcp.engine.sampling import sample_size
from hdcp.gradual.description import describe, tabulate
from hdcp.gradual.labels import point_variables, variable, verdict_variables
from hdcp.gradual.procedure import Procedure, Settings
from hdcp.gradual.tally import fold
from hdcp.noise.bins import Binning
from hdcp.noise.own_spectra import learn_own_spectra
from hdcp.noise.unforced import Unforced
from hdcp.panel import results
from hdcp.panel.decision import NOTHING_TESTED, Rule, decide
from hdcp.panel.inputs import Panel
from hdcp.panel.time_axis import labels_at
from hdcp.stats.laws import NullLaw
from hdcp.status import Status


def analyse(
    panel: Panel,
    by: tuple[Hashable, ...],
    procedure: Procedure,
    rule: Rule,
    unforced: Unforced | None,
    attrs: Mapping[str, Any],
) -> xr.Dataset:
    """Test a panel whose first component dimensions are `by`."""
    shape = panel.data.shape[1 : 1 + len(by)]
    blocks = panel.blocks()
    numbers = np.arange(math.prod(shape)).reshape(1, *shape, *(1,) * (len(panel.component_dims) - len(by)))
    tests = blocks.alongside(np.broadcast_to(numbers, (1, *panel.data.shape[1:])))

    sample = blocks.sample(sample_size(blocks.length), procedure.is_testable)
    settings = lazy(procedure.tune, sample)
    learnt = None
    if unforced is not None:
        binning = Binning(panel.time.positions, procedure.record.binning.width * procedure.record.stride)
        learnt = learn_own_spectra(unforced, blocks, binning, procedure.spectra)
    table = procedure.calibrate(blocks.after(settings), tests, panel.components // numbers.size, settings, learnt)
    law = lazy(procedure.law, table)
    scored = lazy(_as_components, table)
    decided = decide(Parts(scored.graph, [scored.key], ()), law, rule, numbers.size).reduce(_only)

    limits = lazy(_limits, decided)
    points = blocks.after(limits).map(describe, tests, procedure, settings, limits, learnt)
    labels = lazy(panel.time.labels_or_missing)
    verdicts = lazy(_verdicts, decided, points.map(tabulate).reduce(fold), labels)

    concerns = lazy(_concerns, table)
    if procedure.threshold is None and panel.is_lazy:  # There is no global p-value for the warnings to ride on.
        verdicts = lazy(warn_from_task, verdicts, concerns)
    variables = verdict_variables(panel, dict(zip(by, shape, strict=True)), verdicts, procedure)
    variables |= point_variables(panel, points.map(_label, labels), procedure, learnt is not None)
    variables["bandwidth"] = variable("bandwidth", (), lazy(getattr, settings, "bandwidth").array(np.float64))
    for name in procedure.reports:
        variables[name] = variable(name, (), lazy(_reported, settings, name).array(np.int32))
    result = results.assemble(panel, variables, attrs)
    result = results.finish(panel, result, lazy(_global_pvalue, law, table), concerns)
    return result.drop_vars("global_pvalue") if procedure.threshold is None else result


def _as_components(table: Arrays) -> Arrays:
    """Tests in the form in which `decide` takes components."""
    status = np.where(table["points"] > 0, Status.TESTED, Status.EMPTY)
    return {name: table[name] for name in ("score", "spread") if name in table} | {
        "status": status,
        "group": table["test"],
    }


def _only(parts: list[Arrays]) -> Arrays:
    return parts[0]


def _limits(decided: Arrays) -> Arrays:
    return {name: decided[name] for name in ("critical_score", "spread") if name in decided}


def _reported(settings: Settings, name: str) -> int:
    return settings.reported[name]


def _global_pvalue(law: NullLaw, table: Arrays) -> float:
    return float(law.familywise(np.nanmax(table["score"]))) if table["points"].any() else np.nan


def _concerns(table: Arrays) -> list[str]:
    return [] if table["points"].any() else [NOTHING_TESTED]


def _verdicts(decided: Arrays, table: Arrays, labels: np.ndarray) -> Arrays:
    verdicts = decided | {"statistic": decided["score"], "critical_value": decided["critical_score"]}
    if "negated_onset" in table:
        verdicts["onset"] = labels[np.nan_to_num(-table["negated_onset"], nan=-1).astype(np.int64)]
    return verdicts | {"max_deviation": table["peak"], "lower_bound": np.maximum(table["bound"], 0)}


def _label(points: Arrays, labels: np.ndarray) -> Arrays:
    names = ("first_time", "first_significant_time")
    return points | {name: labels_at(labels, points[name]) for name in names if name in points}
