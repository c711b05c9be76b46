"""The outline of fitting that both monitors share."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from hdcp import methods
from hdcp.engine.blocks import Array, Blocks
from hdcp.engine.merging import Arrays
from hdcp.engine.running import compute
from hdcp.errors import InputError
from hdcp.methods._base import settings_of
from hdcp.monitor.cusum.published import Published, with_bandwidth
from hdcp.monitor.cusum.sieve import SieveCalibration
from hdcp.monitor.cusum.tuning import Tuning
from hdcp.monitor.cusum.watch import CusumWatch
from hdcp.monitor.detection.calibration import Calibration, count_tested, learn
from hdcp.monitor.detection.constant_cells import Constants
from hdcp.monitor.detection.reference import Reference
from hdcp.monitor.detection.watch import Watch
from hdcp.monitor.inputs.clock import Clock, Moments
from hdcp.monitor.inputs.regressors import Regressors, read_regressors
from hdcp.monitor.model.cycle import find_cycle
from hdcp.monitor.model.design import Design
from hdcp.monitor.model.least_squares import Regression
from hdcp.monitor.options import SIDES, Options
from hdcp.monitor.results import VARIABLES
from hdcp.monitor.scan.calibration import ScanCalibration
from hdcp.monitor.scan.watch import Interest, ScanWatch
from hdcp.monitor.state import State
from hdcp.panel import results
from hdcp.panel.decision import NOTHING_TESTED
from hdcp.panel.inputs import Panel
from hdcp.stats.resampled import merge_tallies
from hdcp.stats.tabulated import TabulatedLaw
from hdcp.status import Status

# Choices that only decide a flag and a warning: a tenth of the usual level for a cell's `misfit`, and ten times that
# share of cells for the warning.
_MISFIT_LEVEL, _WORRYING_MISFIT = 0.005, 0.05
_LOOKS = 4  # The best step or trend scores about as high as the best of so many chi-squared variables.
_CELL_TYPES = {"status": np.int8, "count": np.int32, "seasons": np.int16, "group": np.int8} | dict.fromkeys(
    ("deviation", "dof", "gain", "instability", "persistence"), np.float64
)


def fit_state(
    analysis: str,
    panel: Panel,
    options: Options,
    weights: np.ndarray,
    own_settings: dict[str, Any],
    regressors: Any = None,
    lags: tuple[int, ...] = (),
) -> tuple[State, list[str]]:
    """Fit each component on the history, and find the critical values over the horizon. Also returns any concerns."""
    if panel.time.has_ages:
        raise InputError(
            f"The times along {panel.dim!r} are ages, from {panel.time.labels[0]} to {panel.time.labels[-1]}, and a "
            "monitor needs times that rise. Give it years or dates, under a name such as 'time'."
        )
    grid, clock = panel.grid.computed(), Clock.start(panel.time, options.horizon and int(options.horizon))
    panel.reserve(VARIABLES)
    given, about = read_regressors(regressors, panel, grid)
    spent, scans = max(lags, default=0) + len(lags), isinstance(options.method, methods.Scan)
    cycle, season = find_cycle(panel.time, clock, options.season, options.harmonics, spent, scans)
    design = Design(cycle, bool(options.trend), float(panel.time.elapsed[-1]), len(about.names), lags)
    method, (steps, about_level) = with_bandwidth(options.method, clock.history), options.level_steps(panel.time)
    if len(weights) or scans:
        design = design.with_drift(of_regressors=isinstance(method, methods.Sieve | methods.Scan))

    history = Moments(panel.time.labels, panel.time.elapsed, panel.time.positions)
    regression, values = regression_on(design, clock, history, panel.values, given, about)
    resampling = int(options.n_resamples), int(options.seed)
    calibration: Calibration = Published(regression, weights, steps, *resampling, method)
    if isinstance(method, methods.Scan):
        ladder, confirm = options.ladder(panel.time)
        interest = Interest(confirm, SIDES[options.alternative], float(options.min_shift))
        calibration = ScanCalibration(
            regression,
            weights,
            steps,
            *resampling,
            clock.times(history),
            ladder,
            options.rule,
            interest.side,
            grid.size,
        )
    elif isinstance(method, methods.Sieve):
        future = design.future_terms(history, clock)
        calibration = SieveCalibration(regression, weights, steps, *resampling, future, method.order)
    cells, law, tuning = calibrate(Blocks(values, grid.numbering()), calibration)
    concerns = _concerns(cells, cells.pop("stability"), design)

    settings = settings_of(method) | options.rule.settings(options.n_resamples, options.seed)
    settings |= {"season": season, "trend": design.trend}
    settings |= {"history_length": clock.history, **about_level, "infinite_values": 0, **own_settings}
    settings |= {"regressors": ", ".join(about.names)} if about.names else {}
    settings |= {"alternative": options.alternative, "min_shift": float(options.min_shift)} if scans else {}
    if isinstance(tuning, Tuning):
        weights, settings["ar_order"] = tuning.weights, tuning.order
    recent, constants = cells.pop("recent"), Constants.of(cells.pop("constant"))
    reference = Reference(design, cells, law, weights, options.rule)
    watch: Watch
    if isinstance(method, methods.Scan):
        watch = ScanWatch.start(ladder, interest, reference, recent, clock.history)
    else:
        watch = CusumWatch.start(reference, recent, clock.history, steps)
    state = State(
        results.attributes(panel, analysis, settings),
        str(panel.data.attrs.get("units", "")),
        {key: value for key, value in panel.data[panel.dim].attrs.items() if key != "bounds" and type(value) is str},
        grid,
        clock,
        about,
        watch,
        np.empty(0, np.float32),
        np.array(panel.values, np.float64).ravel() if grid.size == 1 else np.empty(0),
        constants,
        np.empty((2, 0), np.int32),
    )
    return state, concerns


def regression_on(
    design: Design, clock: Clock, moments: Moments, values: Array, given: xr.DataArray | None, about: Regressors
) -> tuple[Regression, Array]:
    """The regression on these steps, and what its blocks are cut from. `given` are the regressors."""
    terms = design.terms(moments, given.values.T if given is not None and about.are_shared else None)
    own = [] if given is None or about.are_shared else list(given.data)
    return Regression(design, terms, clock.lag_positions(moments)), np.concatenate([values, *own]) if own else values


def calibrate(blocks: Blocks, calibration: Calibration) -> tuple[Arrays, TabulatedLaw, Any]:
    """What the history fixes for each component, the null law, and the tuning."""
    design, tuning = calibration.regression.design, calibration.pilot(blocks)
    if tuning is not None:
        blocks = blocks.after(tuning)
    learning, resampling = (learn, calibration, tuning), calibration.resampling(tuning)
    parts, tally = blocks.map_and_resample(learning, resampling, calibration.n_resamples, merge_tallies)
    rows = {
        "coefficients": design.exogenous + len(design.lags),
        "whitening": sum(term + 1 for term in design.drifting),
        "recent": design.memory,
        "constant": 2,
    }
    fields = {name: parts.field(name, dtype) for name, dtype in _CELL_TYPES.items()}
    fields |= {name: parts.field(name, np.float64, (count,)) for name, count in rows.items() if count}
    fields |= {name: parts.field(name, np.float32, (count,)) for name, count in calibration.further_rows.items()}
    rows |= calibration.further_rows
    law, found_tuning, *arrays = compute(calibration.null_law(tally, parts), tuning, *fields.values())
    cells = {name: np.empty((0, blocks.components)) for name in rows}
    for name, array in zip(fields, arrays, strict=True):
        cells[name] = np.array(array, order="C").reshape((rows[name], -1) if name in rows else -1)
    cells["stability"] = _LOOKS * special.chdtrc(1, np.nan_to_num(cells.pop("instability")))
    cells["misfit"] = cells["stability"] < _MISFIT_LEVEL
    return cells, law, found_tuning


def _concerns(cells: Arrays, chance: np.ndarray, design: Design) -> list[str]:
    tested, misfit = count_tested(cells), int(cells["misfit"].sum())
    if not tested:
        collinear = " The regressors are collinear, or one is constant: the model has a constant of its own."
        return [NOTHING_TESTED + collinear * bool(np.any(cells["status"] == Status.COLLINEAR_REGRESSORS))]
    are_many = misfit >= _WORRYING_MISFIT * tested and special.bdtrc(misfit - 1, tested, _MISFIT_LEVEL) < _MISFIT_LEVEL
    if not are_many and chance.min() * tested >= _MISFIT_LEVEL:
        return []
    return [
        f"The history is not stable: {misfit:,} of {tested:,} tested components have a step or a trend in it (see "
        "`misfit`), so an alarm there may come from the history, and a change may be missed. Start the history after "
        f"the change, which hdcp.mean_change dates{'' if design.trend else ', or pass trend=True'}."
    ]
