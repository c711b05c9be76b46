"""`mean_trend` and `trend_change`."""

from typing import Any

import xarray as xr

from hdcp import methods
from hdcp.checks import check_choice, check_flag
from hdcp.methods._base import Method, resolve
from hdcp.noise.outline import analyse
from hdcp.noise.question import Question
from hdcp.panel.decision import Rule
from hdcp.panel.inputs import Data, as_panel
from hdcp.panel.rates import Rate
from hdcp.panel.seasons import split_year
from hdcp.trend.bend import Bend
from hdcp.trend.slope import LeastSquares, TheilSen

_METHODS = methods.Mixture, methods.Sieve
_ESTIMATORS = {"least_squares": LeastSquares, "theil_sen": TheilSen}


def mean_trend(
    data: Data,
    *,
    per: str = "decade",
    estimator: str = "least_squares",
    noise: Data | None = None,
    regressors: Any = None,
    by: str | None = None,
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
    data, dim, control, season, regressors, by, n_resamples, seed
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
    rule, settings = Rule(alpha, control), resolve(method, _METHODS)
    panel = as_panel(split_year(by, dim, data), dim, fewest=2)
    options: dict[str, Any] = {"season": season, "noise": noise, "regressors": regressors}
    question = Question.of(panel, settings, rule, n_resamples, seed, trend=True, in_true_time=True, **options)
    procedure = _ESTIMATORS[estimator].of(question, Rate.of(panel, per))
    return analyse(question, procedure, question.attributes("mean_trend", estimator=estimator, per=procedure.rate.name))


def trend_change(
    data: Data,
    *,
    continuous: bool = True,
    per: str = "decade",
    noise: Data | None = None,
    regressors: Any = None,
    by: str | None = None,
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
    data, per, noise, regressors, by, dim, method, control, season, n_resamples, seed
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
    rule, settings = Rule(alpha, control), resolve(method, _METHODS)
    panel = as_panel(split_year(by, dim, data), dim)
    options: dict[str, Any] = {"season": season, "noise": noise, "regressors": regressors}
    question = Question.of(panel, settings, rule, n_resamples, seed, trend=True, in_true_time=True, **options)
    procedure = Bend.of(question, Rate.of(panel, per), not continuous)
    return analyse(
        question, procedure, question.attributes("trend_change", continuous=continuous, per=procedure.rate.name)
    )
