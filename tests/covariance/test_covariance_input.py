import numpy as np
import pytest
import xarray as xr

import hdcp
from hdcp import projections
from hdcp.methods import CovarianceAsymptotic, CovarianceBootstrap


def vectors(grid):
    return xr.ones_like(grid[0], float).drop_vars("time").expand_dims(projection=["a", "b"])


FAULTS = [
    ("another grid.*5 cells along 'lat'", lambda g: {"projections": vectors(g)[:, :5]}),
    (
        "another grid.*no cell with the coordinate lat",
        lambda g: {"projections": vectors(g).assign_coords(lat=g.lat + 1)},
    ),
    ("another grid.*lack the data's 'lat'", lambda g: {"projections": vectors(g).rename(lat="y")}),
    ("another grid.*have the shape", lambda g: {"projections": np.ones(48)}),
    ("another grid.*dimension 'mode'", lambda g: {"projections": vectors(g).rename(projection="mode")}),
    ("'b' is zero", lambda g: {"projections": vectors(g) * [[[1]], [[0]]]}),
    ("'b' is zero", lambda g: {"projections": (vectors(g) * [[[1]], [[0]]]).chunk()}),
    ("infinite", lambda g: {"projections": vectors(g) * np.inf}),
    ("real numbers", lambda g: {"projections": vectors(g).astype(str)}),
    ("projections must be one of", lambda g: {"projections": "eof"}),
    ("weight must be", lambda g: {"weight": 0.5}),
    ("weight must be", lambda g: {"weight": -0.1}),
    ("place of a weight", lambda g: {"weight": 0.1, "method": CovarianceAsymptotic(at_maximiser=True)}),
    ("supports only 11", lambda g: {"projections": projections.pca(12), "learning": slice("1990", "1990")}),
    ("supports only 44", lambda g: {"projections": projections.pca(46), "season": None}),
    ("leaves 0 to test", lambda g: {"learning": slice(None, None)}),
    ("is empty", lambda g: {"learning": slice("1950", "1960")}),
    ("must be a slice", lambda g: {"learning": 30}),
    ("needs a learning sample", lambda g: {"projections": "mean", "method": CovarianceAsymptotic(variance="learning")}),
    ("one series", lambda g: {"projections": "lags"}),
    ("coordinate 'region'", lambda g: {"projections": projections.groups("region")}),
    ("all missing", lambda g: {"projections": projections.groups(g.lat * np.nan)}),
    ("not negative", lambda g: {"projections": projections.mean(weights=g.lat)}),
    ("not a projection", lambda g: {"pairs": [("PC1", "PC9")]}),
    ("pairs must be", lambda g: {"pairs": ("PC1", "PC2")}),
]


@pytest.mark.parametrize(("message", "options"), FAULTS)
def test_bad_input_names_its_cause(grid, message, options):
    with pytest.raises(hdcp.InputError, match=message):
        hdcp.covariance_change(grid, **options(grid))


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (projections.pca, {"count": 0}),
        (projections.sparse_pca, {"sparsity": 1}),
        (projections.random, {"distribution": "uniform"}),
        (CovarianceBootstrap, {"blocks": 3}),
        (CovarianceAsymptotic, {"variance": "half"}),
    ],
)
def test_bad_settings_are_named(make, options):
    with pytest.raises(hdcp.InputError, match=next(iter(options))):
        make(**options)


def test_a_curvilinear_grid_is_told_by_its_coordinates(rng):
    data = xr.DataArray(rng.random((40, 2, 3)), {"tlat": (("y", "x"), rng.random((2, 3)))}, ("time", "y", "x"))
    with pytest.raises(hdcp.InputError, match="'tlat' differs"):
        hdcp.covariance_change(data, projections=data[0].assign_coords(tlat=data.tlat + 1))


@pytest.mark.parametrize("shape", [(12,), (16, 2), (20, 500), (40, 1, 1), (40, 2, 3, 2)])
def test_the_defaults_suit_any_shape(rng, shape):
    result = hdcp.covariance_change(xr.DataArray(rng.random(shape)).assign_coords(projection=0), dim="dim_0")
    assert (result.status == 0).all()
    assert result.projections.shape[1:] == shape[1:]
    assert result.hdcp.plot().axes
