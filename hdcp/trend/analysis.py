"""The outline that `mean_trend` and `trend_change` share."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from hdcp.engine.graph import lazy
from hdcp.engine.sampling import sample_size
from hdcp.noise import dependence
from hdcp.noise.own_spectra import learn_own_spectra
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
from hdcp.panel.screening import is_testable
from hdcp.trend.labels import component_variables
from hdcp.trend.procedure import Procedure, describe, resample


def analyse(
    panel: Panel, procedure: Procedure, unforced: Unforced | None, rule: Rule, units: str, attrs: Mapping[str, Any]
) -> xr.Dataset:
    """Learn the noise, test each component, calibrate over all of them, and label the result. `units` are a slope's."""
    blocks = panel.blocks()
    noise = lazy(procedure.learn, blocks.sample(sample_size(blocks.length), is_testable))
    blocks = blocks.after(noise)
    learnt = unforced and learn_own_spectra(unforced, blocks, procedure.model.binning, procedure.spectra)

    describing, resampling = (describe, procedure, noise, learnt), (resample, procedure, attrs["seed"])
    cells, tally = blocks.map_and_resample(describing, resampling, attrs["n_resamples"], dependence.merge_replicates)
    census = take_census(cells)
    law = lazy(dependence.field_law, tally, census)
    cells = decide(cells, law, rule, panel.components)

    variables = component_variables(panel, cells, procedure, units, unforced is not None)
    if panel.components == 1:
        variables["observed"] = results.variable("observed", panel.data.dims, panel.values, panel.units, "the series")
    overall = smallest_adjusted_pvalue(cells) if rule.control == "fdr" else lazy(global_pvalue, law, census)
    return results.finish(panel, results.assemble(panel, variables, attrs), overall, lazy(_concerns, census))


def _concerns(census: Census) -> list[str]:
    return [] if census.tested else [NOTHING_TESTED]
