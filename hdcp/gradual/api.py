"""`gradual_change`."""

import dataclasses
import numbers
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from hdcp import methods
from hdcp.checks import check_choice, check_integer, check_resampling
from hdcp.errors import InputError
from hdcp.gradual.analysis import analyse
from hdcp.gradual.averaging import Subject, average, average_noise, read_point_weights
from hdcp.gradual.band import SimultaneousBand
from hdcp.gradual.bandwidth import candidates
from hdcp.gradual.benchmark import read_benchmark
from hdcp.gradual.curves import is_of_single_days, over_a_month
from hdcp.gradual.domain import read_by, split_by, tests_first
from hdcp.gradual.extremal import ExtremalBootstrap, interior, longest_block, separation_of
from hdcp.gradual.procedure import SIDES, Procedure
from hdcp.gradual.record import Record, make_record
from hdcp.gradual.thresholds import Threshold
from hdcp.methods._base import Method, resolve, settings_of
from hdcp.methods.gradual import Multiplier, Smoothing
from hdcp.noise.cycle import find_season
from hdcp.noise.members import check_members, stacked
from hdcp.noise.unforced import Unforced, noise_attributes
from hdcp.panel.decision import Rule
from hdcp.panel.inputs import Data, as_panel
from hdcp.panel.results import attributes
from hdcp.panel.screening import FEWEST_VALUES

METHODS: tuple[type[Smoothing], ...] = (methods.Band, methods.Extremal, methods.ExtremalOverlapping)
_NARROWEST_WINDOW = 4  # In steps. With fewer the smoother all but interpolates.


def gradual_change(
    data: Data,
    *,
    threshold: float | str | xr.DataArray | None,
    benchmark: slice | str | float | xr.DataArray,
    by: Hashable | Sequence[Hashable] = (),
    method: str | Method = "band",
    alternative: str = "two-sided",
    weights: str | xr.DataArray | None = None,
    dim: str = "time",
    alpha: float = 0.05,
    control: str = "fwer",
    season: str | float | None = "auto",
    noise: Data | None = None,
    members: Hashable | None = None,
    n_resamples: int = 999,
    seed: int = 0,
) -> xr.Dataset:
    """Test whether the smoothed mean has moved from a benchmark by more than `threshold`, where, and since when.

    With the defaults, a mean that stays within the threshold is flagged at any time or point in at most `alpha` of
    cases. The mean over the domain can also show that some point is past the threshold, without telling which.

    Parameters
    ----------
    data
        Yearly curves from `to_curves`, fields or series: a DataArray, a pandas Series or DataFrame, or an array with
        time first. All dimensions but `dim` and `by` form the domain. NaN is a gap; a point needs 12 values. Dask
        input gives a lazy result. The band takes running means over 31 days of daily curves, unless `to_curves` was
        given a `smooth`, or `weights` or a benchmark curve are given here.
    threshold
        The paper's Delta, in the data's units. With 0, `first_significant_time` is the time of emergence. A DataArray
        gives each point its own, and NaN leaves one out. "2 sd" is twice the standard deviation of each point's yearly
        means about their line in the benchmark period. None gives `lower_bound` without decisions or times.
    benchmark
        A slice of time labels: the mean of that period, after which the test starts. Or "initial", the smoothed mean
        at the start. Or a number, or a DataArray on the data's grid, which counts as exact.
    by
        Dimensions along which each label gets a test of its own, such as "station" or ("lat", "lon"). One of them may
        be "time.season" or "time.month", as for `mean_change`.
    method
        "band", or Bastian and Dette's "extremal" or "extremal_overlapping". Or its class from `hdcp.methods`.
    alternative
        "two-sided", "greater" for a rise by more than the threshold, or "less" for such a fall.
    weights
        Test the weighted mean over the domain instead of each point: "area" (the cosine of latitude), "equal", the
        name of a coordinate, or a DataArray on the data's grid.
    dim
        The time dimension.
    alpha, control
        The level, and what it bounds over the tests along `by`: "fwer", "fdr" or "none". Within a test it always
        bounds the chance of any false alarm.
    season
        "auto" removes the annual cycle from sub-yearly dates, so that one deviation holds for the whole year. A number
        is a period in time steps. None leaves the data as they are.
    noise
        Unforced data on the same grid and time step, at least as long as the data: a control run, or ensemble members
        less their mean along a further dimension. The band then learns each point's slow noise there, and is usually
        narrower. If the data are curves, so must these be.
    members
        The dimension of an ensemble's members. Their mean is tested, and their spread tells the noise. They may have
        gaps and biases. If their signals differ, as between models, the band is widened by that spread too.
    n_resamples, seed
        The number of replicates, and what they are drawn from.

    Returns
    -------
    xarray.Dataset
        For each test `changed`, `lower_bound` (the largest threshold that is rejected), `max_deviation`, `onset` and
        p-values. For each point `first_time`, `first_significant_time` and `status`, and over time `deviation` and its
        `margin`. With `members` also `agreement`. See `result.hdcp.summary()` and `result.hdcp.plot()`.

    Examples
    --------
    >>> import hdcp
    >>> air = hdcp.datasets.north_america_temperature()
    >>> result = hdcp.gradual_change(air, threshold=1.5, benchmark=slice(1860, 1899), weights="area").compute()
    >>> bool(result.changed), result.first_time.item()[:4], result.first_significant_time.item()[:4]
    (True, '2018', '2032')
    """
    rule, settings = Rule(alpha, control), resolve(method, METHODS)
    check_choice("alternative", alternative, SIDES)
    limit = Threshold.of(threshold)
    if not isinstance(settings, methods.Band):
        _check_published(settings, limit, noise=noise, members=members)
    by, data = split_by(by, dim, data)
    if isinstance(settings, methods.Band) and weights is None:
        data, noise = _without_weather(data, noise, benchmark)
    panel = as_panel(data, dim, fewest=1)
    _check_length(len(panel.time), dim)
    by = read_by(panel, by)
    count = 1 if members is None else check_members(panel, members, by, noise)
    check_resampling(n_resamples, seed, alpha if control == "fwer" or not by else None)
    if threshold is None and control == "fdr" and by:
        raise InputError("control='fdr' counts discoveries, and threshold=None makes none. Give one, or use 'fwer'.")

    dims, domain = panel.data.dims, tuple(each for each in panel.component_dims if each not in (*by, members))
    panel, reference = read_benchmark(panel, benchmark)
    cycle, season_done = find_season(panel.time, season)
    record = make_record(panel.time, reference.kind, reference.period, cycle)
    done: dict[str, Any] = {"benchmark": reference.description, "season": season_done, "weights": "none"}
    done |= {} if members is None else {"members": str(members), "n_members": count}
    ordered = tests_first(panel, by if members is None else (members, *by))
    unforced = None if noise is None else Unforced.of(noise, ordered, cycle)
    done |= noise_attributes(unforced)
    if weights is not None:
        point_weights, done["weights"] = read_point_weights(panel, weights)
        if unforced is not None:
            unforced = average_noise(unforced, ordered.data.dims, domain, point_weights)
        ordered = panel = average(panel, domain, point_weights, record)
        record = dataclasses.replace(record, season=None)

    bandwidths = _bandwidths(settings, record, panel.time.is_sub_yearly)
    procedure = _procedure(settings, record, bandwidths, limit.size, SIDES[alternative], int(n_resamples), int(seed))
    procedure = dataclasses.replace(procedure, members=count)
    if isinstance(settings, methods.Extremal):
        settings = dataclasses.replace(settings, separation=separation_of(settings, len(record.times)))
    asked = {"alternative": alternative} | rule.settings(n_resamples, seed)
    asked |= limit.attributes()
    attrs = attributes(panel, "gradual_change", settings_of(settings) | asked | done)
    thresholds = limit.of_points(ordered, record, reference.period, members)
    result = analyse(Subject(*stacked(ordered, members), thresholds, unforced), by, procedure, rule, attrs)
    if weights is not None:  # The mean is one of anomalies, whose benchmark says nothing.
        result = result.drop_vars("benchmark", errors="ignore")
    return result.transpose(*dims, missing_dims="ignore")


def _check_published(method: Method, threshold: Threshold, **options: Any) -> None:
    """The paper's tests have one series of curves and one threshold."""
    for name, value in options.items():
        if value is not None:
            raise InputError(f"The method {method.name!r} cannot learn from {name}=. Use 'band'.")
    if threshold.varies or threshold.size == 0:
        raise InputError(f"The method {method.name!r} needs a threshold that is one positive number. Use 'band'.")


def _without_weather(data: Data, noise: Data | None, benchmark: Any) -> tuple[Data, Data | None]:
    """Running means of daily curves: the weather of single days would drown all but a huge change.

    A given curve is a benchmark for the days as they are, and so are unforced data that were smoothed otherwise.
    """
    if is_of_single_days(data) and isinstance(benchmark, slice | str | numbers.Real):
        if noise is None:
            return over_a_month(data), None
        if is_of_single_days(noise):
            return over_a_month(data), over_a_month(noise)
    return data, noise


def _check_length(steps: int, dim: str) -> None:
    if steps < FEWEST_VALUES:
        raise InputError(
            f"The record is too short: there are too few years or steps to smooth. {dim!r} has {steps}, and at least "
            f"{FEWEST_VALUES} are needed."
        )


def _bandwidths(method: Smoothing, record: Record, is_sub_yearly: bool) -> np.ndarray:
    # More steps in a year tell no more about slow noise, so they must not narrow the band's window.
    length = record.binning.size if isinstance(method, methods.Band) and is_sub_yearly else record.length
    bandwidths = candidates(length) if method.bandwidth is None else np.array([float(method.bandwidth)])
    if bandwidths[0] * record.length < _NARROWEST_WINDOW:
        least = np.ceil(1000 * _NARROWEST_WINDOW / record.length) / 1000
        raise InputError(
            f"bandwidth={bandwidths[0]:g} spans {bandwidths[0] * record.length:.1f} of {record.length} steps, and the "
            f"smoother needs {_NARROWEST_WINDOW}. Use at least {least}."
        )
    return bandwidths


def _procedure(
    method: Smoothing,
    record: Record,
    bandwidths: np.ndarray,
    threshold: float | None,
    side: float,
    n_resamples: int,
    seed: int,
) -> Procedure:
    if isinstance(method, methods.Band):
        return SimultaneousBand(record, bandwidths, threshold, side, n_resamples, seed, method.order)
    assert isinstance(method, Multiplier)
    usable = np.array([len(record.times[interior(record, bandwidth)]) > 0 for bandwidth in bandwidths])
    if not usable.any():
        raise InputError(
            f"The method {method.name!r} leaves out the first and last {bandwidths[0]:.0%} of the record, which with "
            "this benchmark leaves nothing to test. Use an earlier benchmark, a smaller bandwidth, or method='band'."
        )
    if (longest := longest_block(method, len(record.times))) < 1:
        raise InputError(
            f"The separation leaves no room for two blocks in {len(record.times)} steps. Use a smaller one."
        )
    if method.block_length is not None:
        check_integer("block_length", method.block_length, 1, longest)
    return ExtremalBootstrap(record, bandwidths[usable], threshold, side, n_resamples, seed, method)
