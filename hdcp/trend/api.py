"""`mean_trend`, `trend_change`, `period_change` and `regress`."""

from collections.abc import Hashable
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
from hdcp.panel.regressors import read_index
from hdcp.panel.seasons import split_year
from hdcp.trend.bend import Bend
from hdcp.trend.periods import PeriodChange, Periods
from hdcp.trend.regression import Regression
from hdcp.trend.slope import LeastSquares, TheilSen

_METHODS = methods.Mixture, methods.Sieve
_ESTIMATORS = {"least_squares": LeastSquares, "theil_sen": TheilSen}


def mean_trend(
    data: Data,
    *,
    per: str = "decade",
    estimator: str = "least_squares",
    members: Hashable | None = None,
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
    members
        The dimension of an ensemble's members. Their mean is tested, and their spread about it is the noise, so that
        nothing which they share widens the interval. They may have gaps, and may come from different models. The result
        lacks that dimension, and has `agreement`: the share of the members whose own estimate has the mean's sign.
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

    Notes
    -----
    The hypothesis is a slope of 0. Under each spectrum that the noise may have, the slope's error has Student's law,
    and the residuals tell how likely each spectrum is. The p-value is twice that mixture's chance of the other sign. A
    twentieth of the level goes to the test of `mean_change`, so that a large step cannot hide as noise.

    References
    ----------
    Sen, "Estimates of the regression coefficient based on Kendall's tau".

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
    options: dict[str, Any] = {"season": season, "noise": noise, "regressors": regressors, "members": members}
    question = Question.of(panel, settings, rule, n_resamples, seed, trend=True, in_true_time=True, **options)
    procedure = _ESTIMATORS[estimator].of(question, Rate.of(panel, per))
    return analyse(question, procedure, question.attributes("mean_trend", estimator=estimator, per=procedure.rate.name))


def trend_change(
    data: Data,
    *,
    continuous: bool = True,
    per: str = "decade",
    members: Hashable | None = None,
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
    members
        As for `mean_change`. `agreement` is about `slope_change`.
    data, per, noise, regressors, by, dim, method, control, season, n_resamples, seed
        As for `mean_trend`.

    Returns
    -------
    xarray.Dataset
        For each component `changed`, `change_time` with its interval, `slope_before`, `slope_after`, `slope_change`,
        p-values and `status`. `pattern` tells where a step beside one line describes a flagged component better.

    Notes
    -----
    The statistic is the Bayes factor of a bend at any date against one line, averaged over the spectra and the tails
    that the noise may have. The p-value is the chance that a straight line with such noise has a larger factor.

    References
    ----------
    Beaulieu et al., "A recent surge in global warming is not detectable yet".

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
    options: dict[str, Any] = {"season": season, "noise": noise, "regressors": regressors, "members": members}
    question = Question.of(panel, settings, rule, n_resamples, seed, trend=True, in_true_time=True, **options)
    procedure = Bend.of(question, Rate.of(panel, per), not continuous)
    return analyse(
        question, procedure, question.attributes("trend_change", continuous=continuous, per=procedure.rate.name)
    )


def period_change(
    data: Data,
    *,
    baseline: slice,
    period: slice,
    members: Hashable | None = None,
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
    """Estimate each component's mean in a period less that in a baseline, and test whether it is more than noise.

    With the defaults, an unchanged field gives a map with any flagged cell in at most `alpha` of cases.

    Parameters
    ----------
    baseline, period
        Slices of time labels, both ends included, such as `slice("1961", "1990")`. They must not overlap, and either
        may come first. What lies outside them is not used, but the time between them counts.
    data, members, noise, regressors, by, dim, alpha, method, control, season, n_resamples, seed
        As for `mean_trend`.

    Returns
    -------
    xarray.Dataset
        For each component `shift`, `shift_low`, `shift_high`, `detectable`, `changed`, p-values and `status`.

    Notes
    -----
    The hypothesis is one mean in both periods. `shift` is the least-squares coefficient of a term that is 1 in the
    period and 0 in the baseline: without a cycle or regressors, the difference of the two means. Its p-value comes
    from a mixture of Student's laws, one for each candidate spectrum of the noise, weighted by the restricted
    likelihood of the residuals. The t-test is the same with white noise as the only candidate.

    References
    ----------
    Zwiers and von Storch (1995), "Taking serial correlation into account in tests of the mean".

    Examples
    --------
    >>> import hdcp
    >>> air = hdcp.datasets.north_america_temperature()[:, ::6, ::6]
    >>> result = hdcp.period_change(air, baseline=slice("1961", "1990"), period=slice("2070", "2099"))
    >>> bool(result.changed.mean() > 0.8), bool((result.shift_low > 0).all())
    (True, True)
    """
    rule, settings, panel = Rule(alpha, control), resolve(method, _METHODS), as_panel(split_year(by, dim, data), dim)
    periods = Periods.read(panel.time, baseline, period)
    options: dict[str, Any] = {"season": season, "noise": noise, "regressors": regressors, "members": members}
    options["shape"] = periods.as_shape(len(panel.time)), []
    question = Question.of(panel, settings, rule, n_resamples, seed, trend=False, in_true_time=True, **options)
    attrs = question.attributes("period_change", **periods.attributes(panel.time))
    return analyse(question, PeriodChange.between(question, periods), attrs)


def regress(
    data: Data,
    *,
    on: Any,
    trend: bool = False,
    members: Hashable | None = None,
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
    """Regress each component on an index, and test whether they go together more than persistent noise would.

    With the defaults, a field that is unrelated to the index gives a map with any flagged cell in at most `alpha` of
    cases.

    Parameters
    ----------
    on
        The index, such as El Niño or global temperature: a DataArray, a Series, or one value for each time step. It is
        matched to the data by its time labels, and loses its own seasonal cycle. It may differ between the cells or the
        members. For a lag, shift it.
    trend
        Whether a straight line is fitted too. Without it, any two series that both rise go together.
    regressors
        Further drivers, as for `mean_change`. Their coefficients are `regressor_coefficient`.
    data, members, noise, by, dim, alpha, method, control, season, n_resamples, seed
        As for `mean_trend`.

    Returns
    -------
    xarray.Dataset
        For each component `coefficient`, in the data's units for each unit of the index, and `correlation`, each with
        `_low` and `_high`; `detectable`, `changed`, p-values and `status`. Beside a trend or regressors the correlation
        is the partial one.

    Notes
    -----
    The hypothesis is a coefficient of 0, given the index. The estimate is that of ordinary least squares. Its p-value
    comes from a mixture of Student's laws, one for each candidate spectrum of the noise, weighted by the restricted
    likelihood of the residuals. The usual test of a correlation is the same with white noise as the only candidate.

    References
    ----------
    Ebisuzaki (1997), "A method to estimate the statistical significance of a correlation when the data are serially
    correlated".

    Examples
    --------
    >>> import hdcp
    >>> sst = hdcp.datasets.pacific_sst()
    >>> nino = sst.sel(latitude=slice(-5, 5), longitude=slice(190, 240)).mean(["latitude", "longitude"])
    >>> result = hdcp.regress(sst, on=nino.rename("nino34"), trend=True)
    >>> bool(result.correlation.max() > 0.95), bool((result.changed & (result.coefficient < 0)).any())
    (True, True)
    """
    rule, settings, panel = Rule(alpha, control), resolve(method, _METHODS), as_panel(split_year(by, dim, data), dim)
    index, own = read_index(on, panel)
    options: dict[str, Any] = {"season": season, "noise": noise, "regressors": regressors, "members": members}
    options["shape"] = index, own
    question = Question.of(panel, settings, rule, n_resamples, seed, trend=trend, in_true_time=True, **options)
    return analyse(question, Regression.of(question), question.attributes("regress", on=index.name, trend=trend))
