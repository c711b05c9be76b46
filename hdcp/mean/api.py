"""`mean_change` and `mean_segments`."""

import dataclasses
from collections.abc import Hashable
from typing import Any

import xarray as xr

from hdcp import methods
from hdcp.checks import MOST_CHANGES, check_choice, check_integer
from hdcp.errors import InputError
from hdcp.mean.cycle import CycleChange
from hdcp.mean.harmonics import Harmonics
from hdcp.mean.mixture import OneChange
from hdcp.mean.procedure import MeanTest
from hdcp.mean.published import published_procedure, resolve_lengths
from hdcp.mean.segments import SeveralChanges
from hdcp.methods._base import Method, resolve
from hdcp.methods.mean import Published
from hdcp.noise.outline import analyse
from hdcp.noise.preparation import QUANTITIES
from hdcp.noise.question import Question
from hdcp.panel.decision import Rule
from hdcp.panel.inputs import Data, as_panel
from hdcp.panel.rates import Rate, length_of_year
from hdcp.panel.seasons import split_year

METHODS: tuple[type[Method], ...] = (
    methods.Mixture,
    methods.Sieve,
    methods.Gumbel,
    methods.Kolmogorov,
    methods.Parametric,
    methods.BlockFiltered,
    methods.BlockAdaptive,
    methods.BlockNaive,
)


def mean_change(
    data: Data,
    *,
    dim: str = "time",
    alpha: float = 0.05,
    method: str | Method = "mixture",
    control: str = "fwer",
    season: str | float | None = "auto",
    trend: bool = False,
    per: str = "decade",
    quantity: str = "mean",
    members: Hashable | None = None,
    noise: Data | None = None,
    regressors: Any = None,
    by: str | None = None,
    n_resamples: int = 999,
    seed: int = 0,
) -> xr.Dataset:
    """Test each component for a change in its mean, and say what it looks like, when it came and how large it is.

    Any plain departure from a constant mean counts, and `pattern` tells a step from several steps or a drift.
    With the defaults, an unchanged field gives a map with any flagged cell in at most `alpha` of cases.

    Parameters
    ----------
    data
        A DataArray, a pandas Series or DataFrame, or an array with time first. Every dimension but `dim` is a
        component dimension. NaN is a gap; a series needs 12 values. Dask input gives a lazy result.
    dim
        The time dimension.
    alpha
        The level. The intervals for the date have confidence 1 - `alpha`.
    method
        "mixture" allows for slow noise, as climate needs. "sieve" finds more if the noise has a short memory. Jirak's
        tests for one step are "gumbel", "kolmogorov", "parametric", "block_filtered", "block_adaptive" and
        "block_naive". Each has a class in `hdcp.methods`, which holds its settings.
    control
        What `alpha` bounds: the chance of any false alarm ("fwer"), the expected share of false ones among the
        alarms ("fdr"), or the chance for each component alone ("none").
    season
        "auto" removes the annual cycle from sub-yearly dates, and scales by the season's variance. A number is a
        period in time steps. None leaves the data as they are.
    trend
        Allow a linear trend, and test for a change beside it. Jirak's methods cannot. The result then has the line's
        `slope`, fitted beside the change where one is found.
    per
        The span of time that `slope` is given for, as for `mean_trend`.
    quantity
        "mean"; "variance", where `shift` is the change of the standard deviation; or "cycle", for the amplitude and
        the timing of the seasonal cycle, where `shift` is the change of the amplitude. That needs 12 cycles.
    members
        The dimension of an ensemble's members. Their mean is tested, with the spectrum that their spread about it
        shows. The result lacks that dimension, and has the `agreement` of the members on the shift. Only for the mean.
    noise
        Unforced data to learn the noise from, as for `mean_trend`. Not for the variance. For the cycle they must
        still have theirs: anomalies tell nothing.
    regressors
        Known drivers, such as El Niño, to fit beside the change: a mapping of names to series, a DataFrame, a Dataset,
        or a DataArray over `dim` and `regressor`. Each may be shared, or have component dimensions. They are matched
        by time label, a missing value is a gap, and they lose their own cycle. The result then has their `coefficient`
        with its interval. For the variance they are only taken out of the mean.
    by
        "time.season" or "time.month": one result for each, along `season` or `month`, under one `control`. Each is
        tested on its yearly means. A winter has the year of its January, and a season that lacks a month is a gap.
    n_resamples, seed
        The number of replicates, and what they are drawn from.

    Returns
    -------
    xarray.Dataset
        For each component `changed`, `pattern`, `change_time` with its interval, `shift` with its interval,
        `detectable`, p-values and `status`.
        See `result.hdcp.summary()` and `result.hdcp.plot()`.

    Notes
    -----
    The hypothesis is a constant mean, beside any line and regressors. The alternative is one or several steps or ramps.
    The default's statistic is their Bayes factor, averaged over the spectra and the tails that the noise may have. The
    p-value is the chance that an unchanged series has a larger factor. The panel tells how common each kind of noise
    is, so a component's p-value depends a little on the others. The manual's page on the noise model has the formulas.

    References
    ----------
    Jirak, "Uniform change point tests in high dimension".

    Maruyama and George, "Fully Bayes factors with a generalized g-prior".

    Examples
    --------
    >>> import hdcp
    >>> data = hdcp.simulate.panel(100, 50, changes=[hdcp.simulate.Step(at=60, size=3, share=0.1)])
    >>> result = hdcp.mean_change(data).compute()
    >>> int(result.changed.sum()), float(result.change_time.median())
    (5, 60.0)
    """
    rule, settings = Rule(alpha, control), resolve(method, METHODS)
    panel = as_panel(split_year(by, dim, data), dim)
    check_choice("quantity", quantity, (*QUANTITIES, "cycle"))
    if quantity == "cycle" and isinstance(settings, Published):
        raise InputError(f"The method {settings.name!r} cannot test the cycle. Use 'mixture' or 'sieve'.")
    if quantity == "cycle" and members is not None:
        raise InputError("members= serves tests of the mean, but quantity is 'cycle'. Leave one out.")
    if quantity == "cycle" and regressors is not None:
        raise InputError(
            "regressors= serves tests of the mean and the variance, but quantity is 'cycle'. Leave one out."
        )
    settings = resolve_lengths(settings, len(panel.time)) if isinstance(settings, Published) else settings
    options: dict[str, Any] = {
        "season": season,
        "trend": trend,
        "quantity": "mean" if quantity == "cycle" else quantity,
    }
    options |= {"members": members, "noise": noise, "regressors": regressors}
    question = Question.of(panel, settings, rule, n_resamples, seed, **options)
    rate = Rate.of(panel, per)
    procedure: MeanTest
    if quantity == "cycle":
        question = dataclasses.replace(question, model=dataclasses.replace(question.model, quantity=quantity))
        procedure = CycleChange.of(
            question, rate, Harmonics.of(panel.time, length_of_year(panel), question.model.season)
        )
    elif isinstance(settings, Published):
        procedure = published_procedure(question, rate, settings)
    else:
        procedure = OneChange.of(question, rate)
    return _run(question, procedure, "mean_change", quantity=quantity)


def mean_segments(
    data: Data,
    *,
    max_changes: int = 5,
    min_length: int | None = None,
    dim: str = "time",
    alpha: float = 0.05,
    method: str | Method = "mixture",
    control: str = "fwer",
    season: str | float | None = "auto",
    trend: bool = False,
    per: str = "decade",
    quantity: str = "mean",
    members: Hashable | None = None,
    noise: Data | None = None,
    regressors: Any = None,
    by: str | None = None,
    n_resamples: int = 999,
    seed: int = 0,
) -> xr.Dataset:
    """Find several changes in the mean of each component, by seeded binary segmentation.

    `alpha` and `control` apply to whether a component changed at all. In one that did, each change gets a
    `change_pvalue`, given the others. Those above `alpha` are dropped, but for the last. A jump that is followed by
    a recovery counts as one change, whose `shift` is the jump.

    Parameters
    ----------
    max_changes
        The most changes in one component.
    min_length
        The fewest values between two changes, or between a change and an end. By default a twentieth of the series,
        and at least 3. Whether a component changed at all is judged by levels of 3 values, or in a long record of a
        sixty-fourth to a thirty-second of it. A smaller `min_length` lowers that too, by up to a half.
    data, dim, alpha, control, season, trend, per, members, noise, regressors, by, n_resamples, seed
        As for `mean_change`.
    quantity
        "mean" or "variance".
    method
        "mixture" or "sieve", as for `mean_change`.

    Returns
    -------
    xarray.Dataset
        As from `mean_change`, with `n_changes`. Dates, indices, shifts and `change_pvalue` have a `change` dimension,
        in order of time; unused places are missing, and -1 in `change_index`.

    Notes
    -----
    The hypothesis and `pvalue` are those of `mean_change`, with more prior weight on several steps. A `change_pvalue`
    tests for a step anywhere between its neighbours, with all the other steps as known terms.

    References
    ----------
    Kovács, Bühlmann, Li and Munk, "Seeded binary segmentation: a general methodology for fast and optimal changepoint
    detection".

    Examples
    --------
    >>> import hdcp
    >>> pulse = [hdcp.simulate.Step(at=60, size=6), hdcp.simulate.Step(at=90, size=-6)]
    >>> result = hdcp.mean_segments(hdcp.simulate.panel(150, (), changes=pulse), max_changes=3).compute()
    >>> result.change_time.values
    array([60., 90., nan])
    """
    rule, settings = Rule(alpha, control), resolve(method, METHODS[:2])
    check_integer("max_changes", max_changes, 1, MOST_CHANGES)
    panel = as_panel(split_year(by, dim, data), dim)
    if min_length is not None:
        check_integer("min_length", min_length, 2, len(panel.time) // 2)
    panel.reserve(["change"])
    options: dict[str, Any] = {"season": season, "trend": trend, "quantity": quantity}
    options |= {"members": members, "noise": noise, "regressors": regressors}
    question = Question.of(panel, settings, rule, n_resamples, seed, **options)
    procedure = SeveralChanges.of(question, Rate.of(panel, per), int(max_changes), min_length)
    shortest = min_length or "a twentieth of each series, and at least 3"
    return _run(question, procedure, "mean_segments", max_changes=max_changes, min_length=shortest)


def _run(question: Question, procedure: MeanTest, analysis: str, **own: Any) -> xr.Dataset:
    own |= {"per": procedure.rate.name} if question.model.tests_against_trend else {}
    return analyse(question, procedure, question.attributes(analysis, **own))
