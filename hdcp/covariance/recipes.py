"""The functions that `hdcp.projections` offers. They check their options; the data come later."""

from typing import Any

import xarray as xr

from hdcp.checks import check_between, check_choice, check_integer
from hdcp.covariance.directions import MOST_PROJECTIONS, Each, Groups, Lags, Mean, Projection, Random
from hdcp.covariance.learning import Principal, SparsePrincipal
from hdcp.panel.weights import cosine_of_latitude


def mean(*, weights: Any = None) -> Projection:
    """The mean over all components that have data.

    Parameters
    ----------
    weights
        "area" for the cosine of the latitude, "equal", the name of a coordinate, or a value for each component.

    Examples
    --------
    >>> import hdcp
    >>> basin = hdcp.projections.mean(weights="area")
    >>> result = hdcp.covariance_change(hdcp.datasets.pacific_sst(), projections=basin)
    >>> round(float(result.projections.sum()), 9)
    1.0
    """
    return Mean(weights)


def groups(labels: Any, *, weights: Any = None) -> Projection:
    """The mean of each region or sector, over its components that have data.

    Parameters
    ----------
    labels
        The group of each component: a DataArray, a Series, a dict, an array, or the name of a coordinate. A missing
        or empty label means no group. Lazy labels are computed.
    weights
        As for `mean`.

    Examples
    --------
    >>> import hdcp
    >>> sst = hdcp.datasets.pacific_sst()
    >>> halves = hdcp.projections.groups(sst.latitude > 20, weights="area")
    >>> hdcp.covariance_change(sst, projections=halves).sizes["pair"]
    3
    """
    return Groups(labels, weights)


def each() -> Projection:
    """Each of up to 200 series by itself, so that every entry of their covariance matrix is tested.

    Examples
    --------
    >>> import hdcp
    >>> hdcp.covariance_change(hdcp.simulate.panel(100, 5), projections=hdcp.projections.each()).sizes["pair"]
    15
    """
    return Each()


def random(count: int = 4, *, distribution: str = "gaussian", seed: int = 0) -> Projection:
    """Random directions: "gaussian" ones of unit length, or "dirichlet" ones, which are positive and add up to 1.

    Examples
    --------
    >>> import hdcp
    >>> result = hdcp.covariance_change(hdcp.simulate.panel(100, 50), projections=hdcp.projections.random(2))
    >>> result.projections.shape
    (2, 50)
    """
    check_integer("count", count, 1, MOST_PROJECTIONS)
    check_choice("distribution", distribution, ("gaussian", "dirichlet"))
    check_integer("seed", seed, 0, 2**63 - 1)
    return Random(int(count), distribution, int(seed))


def pca(count: int | None = None, *, weights: Any = None) -> Projection:
    """The leading principal directions (EOFs) of the learning sample's anomalies, of unit length.

    Parameters
    ----------
    count
        By default 4, or as many as the learning sample supports.
    weights
        As for `mean`. Each component's variance counts with its weight.

    Examples
    --------
    >>> import hdcp
    >>> modes = hdcp.projections.pca(2, weights="area")
    >>> hdcp.covariance_change(hdcp.datasets.pacific_sst(), projections=modes).pair.values.tolist()
    ['PC1 ~ PC1', 'PC1 ~ PC2', 'PC2 ~ PC2']
    """
    return Principal(_checked(count), weights)


def sparse_pca(
    count: int | None = None, *, sparsity: float = 0.5, ridge: float = 0.1, weights: Any = None
) -> Projection:
    """Principal directions with an elastic-net penalty, so that each covers only a region or a few assets.

    Parameters
    ----------
    count, weights
        As for `pca`.
    sparsity
        The L1 penalty, in [0, 1), relative to a typical loading and the weakest direction's variance.
    ridge
        The L2 penalty, relative to the leading variance. A larger one spreads weight over correlated components.

    Examples
    --------
    >>> import hdcp
    >>> result = hdcp.covariance_change(hdcp.datasets.pacific_sst(), projections=hdcp.projections.sparse_pca(3))
    >>> bool((result.projections == 0).mean() > 0.3)
    True
    """
    check_between("sparsity", sparsity, 0, 1, "[)")
    check_between("ridge", ridge, 0, float("inf"), "[)")
    return SparsePrincipal(_checked(count), weights, float(sparsity), float(ridge))


def lags(longest: int = 3) -> Projection:
    """One series and its past, so that its autocovariances up to the `longest` lag are tested.

    Examples
    --------
    >>> import hdcp
    >>> hdcp.covariance_change(hdcp.datasets.darwin_soi(), projections=hdcp.projections.lags(2)).second.values
    array([0, 1, 2])
    """
    check_integer("longest", longest, 1, MOST_PROJECTIONS - 1)
    return Lags(int(longest))


def area_weights(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """The cosine of the data's latitude, which `weights="area"` stands for: to build vectors of your own with.

    Examples
    --------
    >>> import hdcp
    >>> hdcp.projections.area_weights(hdcp.datasets.pacific_sst()).dims
    ('latitude',)
    """
    return cosine_of_latitude(data)


def _checked(count: int | None) -> int | None:
    if count is None:
        return None
    check_integer("count", count, 1, MOST_PROJECTIONS)
    return int(count)
