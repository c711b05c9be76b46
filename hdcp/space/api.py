"""`region_change`, `region_means` and `common_change`."""

import dataclasses
import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from hdcp import methods
from hdcp.checks import MOST_CHANGES, check_integer, check_resampling
from hdcp.errors import InputError
from hdcp.methods._base import Method, resolve
from hdcp.noise.preparation import choose_model, choose_spectra
from hdcp.noise.question import Question
from hdcp.panel.decision import Rule
from hdcp.panel.inputs import Data, Panel, as_panel
from hdcp.panel.places import are_scattered, find_place, find_places
from hdcp.panel.results import attributes
from hdcp.panel.seasons import split_year
from hdcp.panel.weights import read_weights
from hdcp.space.common import analysis as common
from hdcp.space.common.search import POOLED_SHARE
from hdcp.space.digest import with_shared_bins
from hdcp.space.regions import analysis as by_region
from hdcp.space.regions.given import plan_given
from hdcp.space.regions.scan import plan_scan
from hdcp.space.regions.series import kept_dims, means_of

METHODS: tuple[type[Method], ...] = (methods.Mixture, methods.Sieve)


def region_change(
    data: Data,
    *,
    regions: Any = None,
    weights: Any = None,
    by: str | None = None,
    dim: str = "time",
    alpha: float = 0.05,
    method: str | Method = "mixture",
    season: str | float | None = "auto",
    trend: bool = False,
    members: Hashable | None = None,
    regressors: Any = None,
    n_resamples: int = 999,
    seed: int = 0,
) -> xr.Dataset:
    """Find the regions whose mean changed, even if no cell shows it alone.

    By default it scans overlapping boxes, or neighbourhoods of stations, from one cell to the whole field, and reports
    the smallest that are significant. An unchanged field gives any region in at most `alpha` of cases. The claim is
    about a region's mean, not about each of its cells.

    Parameters
    ----------
    regions
        Your own regions, in place of the scan. Either a label for each cell, missing outside all regions, or the name
        of a coordinate that holds them. Or masks, which may overlap and hold shares of cells: a dict of them, or a
        DataArray with one more dimension, as regionmask makes. Lazy ones are read at once.
    weights
        "area" for the cosine of the latitude, "equal", the name of a coordinate, or a value for each cell; 0 leaves
        it out. By default "area" on a grid with a latitude, and "equal" for stations and other panels.
    by
        "time.season" or "time.month", as for `mean_change`. Each given region is then one region in each season.
    method
        "mixture" or "sieve", as for `mean_change`.
    members
        As for `mean_change`. A region's mean is tested with the spectrum that its members' spread shows. `agreement`
        is about each cell's own `shift`.
    regressors
        Known drivers, as for `mean_change`. Each cell gets its own `coefficient`, fitted beside its `shift`. A region's
        mean is tested and dated beside its mean of each regressor.
    data, dim, alpha, season, trend, n_resamples, seed
        As for `mean_change`.

    Returns
    -------
    xarray.Dataset
        For each cell `changed`, `region_id`, its own `shift` and `status`. After a scan, each changed cell also holds
        its region's `pattern`, `change_time`, `region_shift`, extent and p-values. For given regions these lie over
        a dimension `region`, with `region_changed` and the series `region_mean`. `result.hdcp.to_table()` has a row
        for each region.

    Examples
    --------
    >>> import hdcp
    >>> data = hdcp.simulate.panel(80, (12, 12)).compute()
    >>> data[50:, :6, :6] += 0.6
    >>> bool(hdcp.mean_change(data).changed[:6, :6].mean() < 0.1)
    True
    >>> result = hdcp.region_change(data)
    >>> bool(result.changed[:6, :6].mean() > 0.8), float(result.change_time.median())
    (True, 50.0)
    """
    rule, settings = Rule(alpha, "fwer"), resolve(method, METHODS)
    panel = as_panel(split_year(by, dim, data), dim)
    options: dict[str, Any] = {"season": season, "trend": trend, "members": members, "regressors": regressors}
    question = Question.of(panel, settings, rule, n_resamples, seed, **options)
    question, panel = dataclasses.replace(question, model=with_shared_bins(question.model)), question.panel
    plan = plan_scan(panel) if regions is None else plan_given(panel, regions)
    weights = _usual_weights(panel) if weights is None else weights
    attrs = question.attributes(
        "region_change", regions=plan.kind, scales=plan.scales, weights=weights if isinstance(weights, str) else "given"
    )
    return by_region.analyse(question, plan, read_weights(panel, weights), attrs)


def region_means(data: Data, *, regions: Any = None, weights: Any = None, dim: str = "time") -> xr.DataArray:
    """The weighted mean of each region or class, as a panel that any analysis takes.

    Parameters
    ----------
    data, dim
        As for `mean_change`. Dask input gives a lazy panel.
    regions, weights
        As for `region_change`. Without `regions` there is one, named "all".

    Returns
    -------
    xarray.DataArray
        Over time and `region`, in the data's units. A dimension that neither the places, the regions nor the weights
        span, such as members or levels, is kept. A mean is NaN at a time at which none of its cells has a value.

    Notes
    -----
    Without gaps this is the plain weighted mean. With gaps, that would jump whenever a cold or a wet cell is missing.
    So it is the mean of the anomalies of the cells that have a value, plus the mean of all cells' usual values. A
    cell's usual value is its mean at that phase of the year, or its overall mean if there is no cycle. An infinite
    value is a gap.

    Examples
    --------
    >>> import hdcp
    >>> air = hdcp.datasets.north_america_temperature()
    >>> means = hdcp.region_means(air, regions={"north": air.latitude > 45, "south": air.latitude < 30})
    >>> contrast = means.sel(region="north") - means.sel(region="south")
    >>> bool(hdcp.mean_trend(contrast).slope > 0)
    True
    """
    panel = as_panel(data, dim, fewest=1)
    kept = kept_dims(panel, regions, weights)
    cells = dataclasses.replace(panel, data=panel.data.isel(dict.fromkeys(kept, 0)))
    if not cells.component_dims:
        raise InputError(
            f"The data have no cells to average: their only dimensions are {panel.data.dims}. Pass a field."
        )
    plan = plan_given(cells, {"all": np.ones(cells.grid.shape, bool)} if regions is None else regions)
    return means_of(panel, cells, plan, read_weights(cells, _usual_weights(cells) if weights is None else weights))


def common_change(
    data: Data,
    *,
    max_changes: int = 1,
    dim: str = "time",
    alpha: float = 0.05,
    season: str | float | None = "auto",
    trend: bool = False,
    n_resamples: int = 999,
    seed: int = 0,
) -> xr.Dataset:
    """Test for a date at which components shifted together, in any directions.

    It finds a few large shifts as well as many small ones. An unchanged field gives a date in at most `alpha` of
    cases, however its components depend on each other.

    Parameters
    ----------
    max_changes
        The most dates. Each further one is tested beside those before it, until one is not significant.
    trend
        Allow each component a linear trend, and test for a date beside it.
    data, dim, alpha, season, n_resamples, seed
        As for `mean_change`.

    Returns
    -------
    xarray.Dataset
        One `changed`, `global_pvalue`, `pattern`, and `change_time` with its interval. For each component `shift`,
        `took_part` and `status`. If `max_changes` is above 1, what belongs to a date has a `change` dimension, in
        order of time. `evidence` shows how each date fared.

    Examples
    --------
    >>> import hdcp
    >>> data = hdcp.simulate.panel(100, 200, changes=[hdcp.simulate.Step(at=60, size=0.5, share=0.5)])
    >>> result = hdcp.common_change(data).compute()
    >>> bool(result.changed), float(result.change_time)
    (True, 60.0)
    """
    rule, settings = Rule(alpha, "fwer"), methods.Mixture()
    check_resampling(n_resamples, seed)
    if POOLED_SHARE * alpha * (n_resamples + 1) < 1 - 1e-9:
        raise InputError(
            f"n_resamples={n_resamples} is too few for common_change at alpha={alpha:g}. "
            f"Use at least {math.ceil(1 / (POOLED_SHARE * alpha) - 1e-9) - 1} resamples, or a larger alpha."
        )
    check_integer("max_changes", max_changes, 1, MOST_CHANGES)
    panel = as_panel(data, dim)
    panel.reserve(["change"] * (max_changes > 1))
    model, done = choose_model(panel, settings, season, trend, "mean")
    done |= {"max_changes": max_changes}
    attrs = attributes(panel, "common_change", {"method": "signs"} | rule.settings(n_resamples, seed) | done)
    return common.analyse(panel, with_shared_bins(model), choose_spectra(settings), attrs)


def _usual_weights(panel: Panel) -> str:
    """A station, or a cell of an unstructured grid, does not stand for less area towards the poles."""
    grid = panel.grid.coords.to_dataset()
    north, (places, is_spherical) = find_place(grid, "latitude"), find_places(grid)
    if north is None or not north.ndim or (is_spherical and are_scattered(places)):
        return "equal"
    is_numbering = north.name in north.dims and abs(north).max() > 90.5
    return "equal" if is_numbering else "area"
