"""Learn components anew from what followed their alarm, so that a second change is seen."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from hdcp.engine.blocks import Blocks
from hdcp.errors import InputError
from hdcp.kernels.monitor.detector import ALARM
from hdcp.monitor.detection.reference import Reference
from hdcp.monitor.fitting import calibrate, regression_on
from hdcp.monitor.inputs.regressors import read_regressors
from hdcp.monitor.inputs.steps import read_steps
from hdcp.monitor.model.cycle import FEWEST_CYCLES
from hdcp.monitor.scan.calibration import ScanCalibration
from hdcp.monitor.scan.watch import ScanWatch, first_figures
from hdcp.monitor.state import State
from hdcp.panel.inputs import Panel
from hdcp.panel.screening import FEWEST_VALUES
from hdcp.panel.time_axis import TimeAxis
from hdcp.stats.multiplicity import any_of
from hdcp.stats.tabulated import TabulatedLaw
from hdcp.status import Status


def relearnt(state: State, data: Any, regressors: Any) -> tuple[State, np.ndarray]:
    """The state with a new history for each component that has enough of one in `data`; and which those are."""
    watch, clock, size = state.watch, state.clock, state.grid.size
    if not isinstance(watch, ScanWatch):
        raise InputError(f"A monitor with the method {state.attrs['method']!r} cannot relearn. Fit one with 'scan'.")
    panel = read_steps(data, state.dim, state.grid, clock, state.units)
    if panel is None:
        raise InputError("The data have no time step. Pass the steps since the alarms.")
    clock.count_known(panel.time.labels)  # Refuses times of another kind.
    skipped = int(panel.time.labels.searchsorted(clock.labels[clock.history - 1], "right"))
    starts = skipped + _starts(state, panel.time.labels[skipped:])
    if not np.any(starts < len(panel.time)):
        return state, np.zeros(size, bool)

    first = int(starts.min())
    panel = Panel(panel.data[first:], TimeAxis(panel.time.labels[first:]))
    moments = clock.recall(panel.time.labels)
    given = read_regressors(regressors, panel, state.grid, state.regressors)[0]
    is_after = (first + np.arange(len(panel.time))[:, None] >= starts).reshape(-1, *state.grid.shape)
    regression, values = regression_on(
        watch.reference.design, clock, moments, np.where(is_after, panel.values, np.nan), given, state.regressors
    )
    reference, ladder, learning = watch.reference, watch.ladder, starts < first + len(panel.time)
    common = regression, reference.weights, ladder.steps, 1, state.attrs["seed"], clock.times(moments), ladder
    calibration = ScanCalibration(
        *common, reference.rule, watch.interest.side, int(learning.sum()), int(np.sum(reference.tested & ~learning))
    )
    cells = calibrate(Blocks(values, state.grid.numbering()), calibration)[0]
    cells["last"][1] += clock.times(clock.recall(clock.labels[-1:]))[0] - clock.times(moments)[-1]
    chosen = cells["status"] == Status.TESTED
    renewals = state.renewals if state.renewals.size else np.zeros((2, size), np.int32)
    renewed = np.stack([renewals[0] + (watch.row(ALARM) != 0), np.full(size, clock.seen, np.int32)])
    parts: dict[str, Any] = {"watch": _with_cells(watch, cells, chosen), "constants": state.constants.without(chosen)}
    return dataclasses.replace(state, **parts, renewals=np.where(chosen, renewed, renewals)), chosen


def _starts(state: State, labels: pd.Index) -> np.ndarray:
    """For each component, the first of these steps from its alarm on; or their number, if too few follow."""
    clock, cycle = state.clock, state.watch.reference.design.cycle
    if labels.empty:
        return np.zeros(state.grid.size, np.int64)
    times, places = clock.times(clock.recall(labels)), clock.labels.get_indexer(labels)
    alarms = np.maximum(np.abs(state.watch.row(ALARM)).astype(np.int64) - 1, state.constants.spread(state.grid.size))
    starts = np.searchsorted(places, np.where(alarms < 0, len(clock.labels), clock.history + alarms))
    spans = times[-1] + 1 - times[np.minimum(starts, len(places) - 1)]
    has_cycles = spans >= (FEWEST_CYCLES - 0.05) * cycle.period * bool(cycle.harmonics)
    return np.where(has_cycles & (len(places) - starts >= FEWEST_VALUES), starts, len(places))


def _with_cells(watch: ScanWatch, cells: dict[str, np.ndarray], chosen: np.ndarray) -> ScanWatch:
    old = watch.reference
    merged = {name: np.where(chosen, cells[name], values) for name, values in old.cells.items()}
    law = old.law
    if joined := int(np.sum(chosen & ~old.tested)):  # Components that were constant make the family larger.
        alone, family = np.exp(law.logs)
        law = TabulatedLaw.of_tails(law.knots, alone, family + (1 - family) * any_of(alone, joined))
    running = np.where(chosen, first_figures(cells, watch.ladder, watch.seen), watch.row(slice(None)))
    reference = Reference(old.design, merged, law, old.weights, old.rule)
    return ScanWatch(watch.ladder, watch.interest, reference, watch.model.allowances, running, watch.recent, watch.seen)
