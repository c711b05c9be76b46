"""The outline of `gradual_change`: tune, calibrate, decide, describe and label."""

import dataclasses
import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hdcp.engine.blocks import Blocks
from hdcp.engine.graph import Lazy, Parts, lazy
from hdcp.engine.merging import Arrays
from hdcp.engine.running import warn_from_task
from hdcp.engine.sampling import sample_size
from hdcp.gradual import decision
from hdcp.gradual.averaging import Subject, mean_of_tested
from hdcp.gradual.description import describe, tabulate
from hdcp.gradual.labels import point_variables, variable, verdict_variables
from hdcp.gradual.procedure import Procedure, Settings
from hdcp.gradual.tally import fold
from hdcp.noise.bins import Binning
from hdcp.noise.own_spectra import learn_own_spectra
from hdcp.panel import results
from hdcp.panel.decision import NOTHING_TESTED, Rule
from hdcp.panel.time_axis import labels_at


def analyse(
    subject: Subject, by: tuple[Hashable, ...], procedure: Procedure, rule: Rule, attrs: Mapping[str, Any]
) -> xr.Dataset:
    """Test a panel whose first component dimensions are `by`: its points, and for the band also their mean."""
    panel, sizes = subject.panel, {dim: subject.panel.data.sizes[dim] for dim in by}
    stages = [points := _Stage.of(subject, len(by), procedure)]
    if procedure.pools and panel.components > math.prod(sizes.values()):
        mean = mean_of_tested(subject, by, points.blocks.after(points.table), points.tests, procedure)
        deseasoned = dataclasses.replace(procedure.record, season=None)
        stages.append(_Stage.of(mean, len(by), dataclasses.replace(procedure, record=deseasoned)))
    decided = lazy(decision.decide, rule, *(lazy(decision.Evidence.of, each.table, procedure) for each in stages))

    described = [stage.describe(decided.get("limits").get(number)) for number, stage in enumerate(stages)]
    labels = lazy(panel.time.labels_or_missing)
    verdicts = lazy(_verdicts, decided, labels, *(each.map(tabulate).reduce(fold) for each in described))

    concerns = lazy(_concerns, points.table)
    if procedure.threshold is None and panel.is_lazy:  # There is no global p-value for the warnings to ride on.
        verdicts = lazy(warn_from_task, verdicts, concerns)
    variables = verdict_variables(panel, sizes, verdicts, procedure, len(stages) > 1)
    variables |= point_variables(subject, described[0].map(_label, labels), procedure)
    variables["bandwidth"] = variable("bandwidth", (), lazy(getattr, points.settings, "bandwidth").array(np.float64))
    for name in procedure.reports:
        variables[name] = variable(name, (), lazy(_reported, points.settings, name).array(np.int32))
    result = results.finish(panel, results.assemble(panel, variables, attrs), decided.get("global_pvalue"), concerns)
    return result.drop_vars("global_pvalue") if procedure.threshold is None else result


class _Stage(NamedTuple):
    """The points of all tests, or their means, with what the first two passes found."""

    procedure: Procedure
    blocks: Blocks
    tests: Parts
    settings: Lazy
    learnt: Parts | None
    table: Lazy

    @classmethod
    def of(cls, subject: Subject, leading: int, procedure: Procedure) -> "_Stage":
        """Each place along the `leading` component dimensions is a test."""
        panel, grid = subject.panel, subject.panel.grid
        blocks, count = Blocks(subject.values, grid.numbering()), math.prod(grid.shape[:leading])
        numbers = xr.Variable(grid.dims[:leading], np.arange(float(count)).reshape(grid.shape[:leading]))
        thresholds = xr.Variable((), procedure.threshold or 0.0) if subject.thresholds is None else subject.thresholds
        tests = blocks.alongside(np.stack([each.set_dims(grid.sizes).data for each in (numbers, thresholds)]))

        settings = lazy(procedure.tune, blocks.sample(sample_size(blocks.length), procedure.is_testable))
        learnt = None
        if subject.unforced is not None:
            binning = Binning(panel.time.positions, procedure.record.binning.width * procedure.record.stride)
            learnt = learn_own_spectra(subject.unforced, blocks, binning, procedure.spectra)
        table = procedure.calibrate(blocks.after(settings), tests, panel.components // count, settings, learnt)
        return cls(procedure, blocks, tests, settings, learnt, table)

    def describe(self, limits: Lazy) -> Parts:
        return self.blocks.after(limits).map(describe, self.tests, self.procedure, self.settings, limits, self.learnt)


def _reported(settings: Settings, name: str) -> int:
    return settings.reported[name]


def _concerns(table: Arrays) -> list[str]:
    return [] if table["points"].any() else [NOTHING_TESTED]


def _verdicts(decided: dict[str, Any], labels: np.ndarray, points: Arrays, means: Arrays | None = None) -> Arrays:
    def time_of(negated_steps: np.ndarray) -> np.ndarray:
        return labels[np.nan_to_num(-negated_steps, nan=-1).astype(np.int64)]

    verdicts = decided | {"max_deviation": points["peak"], "lower_bound": np.maximum(points["bound"], 0)}
    if "first_time" in points:
        verdicts["onset"] = time_of(points["first_time"])
    if means is not None:
        verdicts["mean_lower_bound"] = np.maximum(means["bound"], 0)
        verdicts["lower_bound"] = np.fmax(verdicts["lower_bound"], verdicts["mean_lower_bound"])
        if "first_time" in means:
            verdicts["mean_significant_time"] = time_of(means["first_significant_time"])
    return verdicts


def _label(points: Arrays, labels: np.ndarray) -> Arrays:
    names = ("first_time", "first_significant_time")
    return points | {name: labels_at(labels, points[name]) for name in names if name in points}
