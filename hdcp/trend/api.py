"""`mean_trend` and `trend_change`."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from hdcp import methods
from hdcp.checks import check_choice, check_flag, check_resampling
from hdcp.methods._base import Method, resolve, settings_of
from hdcp.noise.bins import Binning
from hdcp.noise.cycle import find_season
from hdcp.noise.preparation import Model, choose_spectra
from hdcp.noise.unforced import Unforced, noise_attributes
from hdcp.panel.decision import Rule
from hdcp.panel.inputs import Data, Panel, as_panel
from hdcp.panel.rates import Rate
from hdcp.panel.results import attributes
from hdcp.trend.analysis import analyse
from hdcp.trend.bend import Bend
from hdcp.trend.procedure import Procedure
from hdcp.trend.slope import LeastSquares, TheilSen

_ESTIMATORS = {"least_squares": LeastSquares, "theil_sen": TheilSen}


def mean_trend(
    data: Data,
    *,
    per: str = "decade",
    estimator: str = "least_squares",
    noise: Data | None = None,
    dim: str = "time",
    alpha: float = 0.05,
    method: str | Method = "mixture",
    control: str = "fwer",
    season: str | float | None = "auto",
    n_resamples: int = 999,
    seed: int = 0,
) -> xr.Dataset:
    """Estimate each component's linear trend, and test whether it is more than persistent noise would give.

    With the defaults, a field without trends gives a map with any flagged cell in at most `alpha` of cases.

    Parameters
    ----------
    per
        The span of time that slopes are given for: "century", "decade", "year", "day" or "step". Plain numbers count
        as years if their name or units say so, or if they lie between 850 and 2500. Else a slope is for one step.
    estimator
        "least_squares", or "theil_sen": the median of the slopes between all pairs of values, which outliers hardly
        move. Its test cuts outliers off too.
    noise
        Unforced data with the same cells and time step, at least as long as `data`: a control run, or ensemble
        members less their mean. Any further dimension counts as members. Each cell's spectrum is learnt from them,
        which finds smaller changes.
    alpha
        The level. The interval for each slope, taken alone, has confidence 1 - `alpha`.
    method
        "mixture" or "sieve", as for `mean_change`.
    data, dim, control, season, n_resamples, seed
        As for `mean_change`.

    Returns
    -------
    xarray.Dataset
        For each component `slope`, `slope_low`, `slope_high`, `total_change`, `changed`, p-values and `status`.
        `pattern` tells where a step describes a flagged component better.

    Examples
    --------
    >>> import hdcp
    >>> result = hdcp.mean_trend(hdcp.datasets.pacific_sst(), control="fdr")
    >>> print(f"{float(result.slope.median()):.2f} for each {result.attrs['per']}")
    0.07 for each decade
    """
    check_choice("estimator", estimator, _ESTIMATORS)
    options = per, noise, Rule(alpha, control), method, season, n_resamples, seed
    return _run(as_panel(data, dim), "mean_trend", _ESTIMATORS[estimator], {"estimator": estimator}, *options)


def trend_change(
    data: Data,
    *,
    continuous: bool = True,
    per: str = "decade",
    noise: Data | None = None,
    dim: str = "time",
    alpha: float = 0.05,
    method: str | Method = "mixture",
    control: str = "fwer",
    season: str | float | None = "auto",
    n_resamples: int = 999,
    seed: int = 0,
) -> xr.Dataset:
    """Test each component for one change of its trend, and give the date and the slopes before and after.

    The hypothesis is one straight line. No change is sought in the first or the last tenth of a series.

    Parameters
    ----------
    continuous
        Whether the two lines meet. Else the series may also jump at the change, by `shift`, and a jump alone counts.
    alpha
        The level. The intervals for the date have confidence 1 - `alpha`.
    data, per, noise, dim, method, control, season, n_resamples, seed
        As for `mean_trend`.

    Returns
    -------
    xarray.Dataset
        For each component `changed`, `change_time` with its interval, `slope_before`, `slope_after`, `slope_change`,
        p-values and `status`. `pattern` tells where a step beside one line describes a flagged component better.

    Examples
    --------
    >>> import hdcp, numpy as np, pandas as pd
    >>> years = np.arange(1900, 2020)
    >>> values = 0.02 * np.maximum(years - 1969, 0) + np.random.default_rng(0).normal(0, 0.02, 120)
    >>> result = hdcp.trend_change(pd.Series(values, years))
    >>> float(result.change_time), round(float(result.slope_after), 2)
    (1970.0, 0.2)
    """
    check_flag("continuous", continuous)
    options = per, noise, Rule(alpha, control), method, season, n_resamples, seed
    bend = functools.partial(Bend, jumps=not continuous)
    return _run(as_panel(data, dim), "trend_change", bend, {"continuous": continuous}, *options)


def _run(
    panel: Panel,
    analysis: str,
    make: Callable[..., Procedure],
    own: Mapping[str, Any],
    per: str,
    noise: Data | None,
    rule: Rule,
    method: str | Method,
    season: Any,
    n_resamples: int,
    seed: int,
) -> xr.Dataset:
    settings, rate = resolve(method, (methods.Mixture, methods.Sieve)), Rate.of(panel, per)
    check_resampling(n_resamples, seed, rule.alpha if rule.control == "fwer" else None)
    time, (cycle, done) = panel.time, find_season(panel.time, season)
    unforced = None if noise is None else Unforced.of(noise, panel, cycle)

    # A slope lives in true time, so irregular dates go into bins of equal duration.
    positions = time.positions if time.is_regular else np.round(time.elapsed / time.elapsed[-1] * (len(time) - 1))
    binning = Binning.of(positions, round(cycle.length) if cycle else None)
    model = Model(time.elapsed / rate.span, cycle, True, "mean", binning, scales_seasons=False)
    procedure = make(model, choose_spectra(settings), float(rule.alpha))

    about = {**own, "per": rate.name, "season": done, "time_axis": "regular" if time.is_regular else "irregular"}
    about |= settings_of(settings) | rule.settings(n_resamples, seed) | noise_attributes(unforced)
    return analyse(panel, procedure, unforced, rule, rate.units(panel.units), attributes(panel, analysis, about))
