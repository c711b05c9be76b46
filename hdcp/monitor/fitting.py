"""The outline of fitting that both monitors share."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from hdcp import methods
from hdcp.checks import check_flag, check_integer, check_resampling
from hdcp.engine.blocks import Blocks
from hdcp.engine.merging import Arrays
from hdcp.engine.running import compute
from hdcp.errors import HdcpWarning
from hdcp.methods._base import Method, settings_of
from hdcp.monitor.calibration import Calibration, MonitorTuning, learn
from hdcp.monitor.clock import Clock, Moments
from hdcp.monitor.cycle import find_cycle
from hdcp.monitor.design import Design
from hdcp.monitor.least_squares import Regression
from hdcp.monitor.published import Published, with_bandwidth
from hdcp.monitor.reference import Reference
from hdcp.monitor.regressors import read_regressors
from hdcp.monitor.results import VARIABLES
from hdcp.monitor.sieve import SieveCalibration
from hdcp.monitor.state import State
from hdcp.monitor.watch import Watch
from hdcp.panel import results
from hdcp.panel.decision import NOTHING_TESTED, Rule
from hdcp.panel.inputs import Panel
from hdcp.stats.resampled import merge_tallies
from hdcp.stats.tabulated import TabulatedLaw
from hdcp.status import Status

LONGEST_HORIZON = 1_000_000

_MISFIT_LEVEL, _WORRYING_MISFIT = 0.005, 0.05
_LOOKS = 4  # The best step or trend scores about as high as the best of so many chi-squared variables.
_CELL_TYPES = {"status": np.int8, "count": np.int32, "seasons": np.int16, "group": np.int8} | dict.fromkeys(
    ("deviation", "dof", "gain", "instability", "persistence"), np.float64
)


@dataclass(frozen=True)
class Options:
    """Those that both monitors take."""

    horizon: int
    method: Method
    rule: Rule
    season: Any
    harmonics: int | None
    trend: bool
    n_resamples: int
    seed: int

    def __post_init__(self) -> None:
        check_integer("horizon", self.horizon, 1, LONGEST_HORIZON)
        check_flag("trend", self.trend)
        resamples = isinstance(self.method, methods.Sieve | methods.MonitorGaussian) and self.rule.control == "fwer"
        check_resampling(self.n_resamples, self.seed, self.rule.alpha if resamples else None)


def fit_state(
    analysis: str,
    panel: Panel,
    options: Options,
    weights: np.ndarray,
    own_settings: dict[str, Any],
    regressors: Any = None,
    lags: tuple[int, ...] = (),
) -> State:
    """Fit each component on the history, and find the critical values for all of them over the horizon."""
    grid, clock = panel.grid.computed(), Clock.start(panel.time, int(options.horizon))
    panel.reserve(VARIABLES)
    given, about = read_regressors(regressors, panel, grid)
    cycle, season = find_cycle(panel.time, clock, options.season, options.harmonics, max(lags, default=0) + len(lags))
    design = Design(cycle, bool(options.trend), float(panel.time.elapsed[-1]), len(about.names), lags)
    method = with_bandwidth(options.method, clock.history)
    if len(weights):
        design = design.with_drift(of_regressors=isinstance(method, methods.Sieve))

    history = Moments(panel.time.labels, panel.time.elapsed, panel.time.positions)
    terms = design.terms(history, given.values.T if given is not None and about.are_shared else None)
    regression = Regression(design, terms, clock.lag_positions(history))
    common = regression, weights, clock.horizon, int(options.n_resamples), int(options.seed)
    calibration: Calibration = Published(*common, method)
    if isinstance(method, methods.Sieve):
        calibration = SieveCalibration(*common, design.future_terms(history, clock), method.order)
    own = [] if given is None or about.are_shared else list(given.data)
    cells, law, tuning = _calibrate(Blocks(np.concatenate([panel.values, *own]) if own else panel.values), calibration)

    chance = _LOOKS * special.chdtrc(1, np.nan_to_num(cells.pop("instability")))
    cells["misfit"] = chance < _MISFIT_LEVEL
    for message in _concerns(cells, chance, design):
        warnings.warn(message, HdcpWarning, stacklevel=3)

    settings = settings_of(method) | options.rule.settings(options.n_resamples, options.seed)
    settings |= {"season": season, "trend": design.trend}
    settings |= {"history_length": clock.history, "horizon": clock.horizon, "infinite_values": 0, **own_settings}
    settings |= {"regressors": ", ".join(about.names)} if about.names else {}
    settings |= {} if tuning is None else {"ar_order": tuning.order}
    recent, weights = cells.pop("recent"), weights if tuning is None else tuning.weights
    watch = Watch.start(Reference(design, cells, law, weights, options.rule), recent, clock.history, clock.horizon)
    return State(
        results.attributes(panel, analysis, settings),
        str(panel.data.attrs.get("units", "")),
        {key: value for key, value in panel.data[panel.dim].attrs.items() if key != "bounds" and type(value) is str},
        grid,
        clock,
        about,
        watch,
        np.empty(0, np.float32),
        np.array(panel.values, np.float64).ravel() if grid.size == 1 else np.empty(0),
    )


def _calibrate(blocks: Blocks, calibration: Calibration) -> tuple[Arrays, TabulatedLaw, MonitorTuning | None]:
    design, tuning = calibration.regression.design, calibration.pilot(blocks)
    if tuning is not None:
        blocks = blocks.after(tuning)
    learning, resampling = (learn, calibration, tuning), calibration.resampling(tuning)
    parts, tally = blocks.map_and_resample(learning, resampling, calibration.n_resamples, merge_tallies)
    law = calibration.null_law(tally, parts.map(_count_tested).reduce(sum))
    rows = {
        "coefficients": design.exogenous + len(design.lags),
        "whitening": sum(term + 1 for term in design.drifting),
        "recent": design.memory,
    }
    fields = {name: parts.field(name, dtype) for name, dtype in _CELL_TYPES.items()}
    fields |= {name: parts.field(name, np.float64, (count,)) for name, count in rows.items() if count}
    found_law, found_tuning, *arrays = compute(law, tuning, *fields.values())
    cells = {name: np.empty((0, blocks.components)) for name in rows}
    for name, array in zip(fields, arrays, strict=True):
        cells[name] = np.array(array, order="C").reshape((rows[name], -1) if name in rows else -1)
    return cells, found_law, found_tuning


def _count_tested(cells: Arrays) -> int:
    return int(np.sum(cells["status"] == Status.TESTED))


def _concerns(cells: Arrays, chance: np.ndarray, design: Design) -> list[str]:
    tested, misfit = _count_tested(cells), int(cells["misfit"].sum())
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
