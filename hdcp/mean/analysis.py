"""The outline that `mean_change` and `mean_segments` share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from hdcp.engine.blocks import Call
from hdcp.engine.graph import lazy
from hdcp.engine.sampling import sample_size
from hdcp.mean.cycle import CycleChange, describe_cycle
from hdcp.mean.description import describe
from hdcp.mean.labels import component_variables
from hdcp.mean.mixture import OneChange
from hdcp.mean.procedure import Procedure
from hdcp.noise.own_spectra import learn_own_spectra
from hdcp.noise.preparation import Model
from hdcp.noise.unforced import Unforced
from hdcp.panel import results
from hdcp.panel.decision import (
    NOTHING_TESTED,
    Census,
    Rule,
    decide,
    global_pvalue,
    smallest_adjusted_pvalue,
    take_census,
)
from hdcp.panel.inputs import Panel
from hdcp.panel.rates import Rate
from hdcp.panel.screening import is_testable, screen
from hdcp.stats.factor import FACTOR_SAMPLE, factor_share
from hdcp.stats.laws import NullLaw

_WORRYING_MISFIT = 0.05  # Five times the share of components that noise alone marks.


def analyse(
    panel: Panel,
    procedure: Procedure,
    rule: Rule,
    rate: Rate,
    unforced: Unforced | None,
    attrs: Mapping[str, Any],
    max_changes: int | None = None,
) -> xr.Dataset:
    """Test each component, calibrate over all of them, and label the result. `max_changes` adds a dimension."""
    blocks = panel.blocks()
    sample = blocks.sample(min(procedure.sample_size, sample_size(blocks.length)), is_testable)
    noise = procedure.pilot(sample)
    if noise is not None:
        blocks = blocks.after(noise)

    model, learnt = procedure.model, None
    if unforced is not None and isinstance(procedure, CycleChange):
        learnt = procedure.learn_own_spectra(unforced, blocks)
    elif unforced is not None and isinstance(procedure, OneChange):
        learnt = learn_own_spectra(unforced, blocks, model.binning, procedure.spectra, model.scales_seasons)

    describing: Call = describe, procedure, noise, learnt, max_changes or 1, rule.alpha
    if isinstance(procedure, CycleChange):
        describing = describe_cycle, procedure, noise, learnt, rule.alpha
    cells, tally = blocks.map_and_resample(
        describing, procedure.resampling(), procedure.n_resamples, procedure.merge_tallies
    )
    census = take_census(cells)
    law = procedure.null_law(tally, census)
    cells = decide(cells, law, rule, panel.components)

    variables = component_variables(panel, cells, procedure, max_changes, rate, learnt is not None)
    if procedure.has_one_critical_value and rule.control == "fwer":
        variables["critical_value"] = results.scalar(
            lazy(_critical_value, law, census, procedure, rule), "critical_value"
        )
    if noise is not None:
        order = lazy(int, attrs["method_order"]) if "method_order" in attrs else lazy(getattr, noise, "order")
        variables["ar_order"] = results.scalar(order, "ar_order", np.int32)
    variables["factor_share"] = results.scalar(lazy(_factor_share, sample, procedure.model), "factor_share")
    if panel.components == 1:
        variables["observed"] = results.variable("observed", panel.data.dims, panel.values, panel.units, "the series")
    overall = smallest_adjusted_pvalue(cells) if rule.control == "fdr" else lazy(global_pvalue, law, census)
    concerns = lazy(_concerns, census, noise is None)
    return results.finish(panel, results.assemble(panel, variables, attrs), overall, concerns)


def _critical_value(law: NullLaw, census: Census, procedure: Procedure, rule: Rule) -> float:
    score = law.familywise_critical(rule.alpha) if census.tested else np.nan
    return float(procedure.statistic_of(np.array(score)))


def _factor_share(sample: np.ndarray, model: Model) -> float:
    series = np.ascontiguousarray(sample[:, :FACTOR_SAMPLE])
    if model.season is not None:
        anomalies = model.season.remove(series, screen(series), model.times, model.trend)
        series = anomalies.plain[:, anomalies.status == 0]
    return factor_share(series)


def _concerns(census: Census, seeks_one_step: bool) -> list[str]:
    if not census.tested:
        return [NOTHING_TESTED]
    if not seeks_one_step or census.misfit < _WORRYING_MISFIT * census.tested:
        return []
    return [
        f"In {census.misfit:,} of {census.tested:,} tested components a trend or a further step fits clearly better "
        "(see `misfit`), so 'no change' is not the whole answer there. The default method tests for those too."
    ]
