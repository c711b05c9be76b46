"""Further dimensions as panels, the options of maps, and the grades of the evidence."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.collections import PathCollection, QuadMesh
from scipy.stats import false_discovery_control

import hdcp

pytestmark = pytest.mark.filterwarnings("error::UserWarning:matplotlib", "error::UserWarning:hdcp.report")


@pytest.fixture(scope="module")
def data():
    """Each member steps up in its first row, by more than the one before."""
    values = np.random.default_rng(0).normal(size=(40, 3, 2, 4, 5))
    values[20:, :, :, 0] += np.array([8, 16, 24])[:, None, None]
    labels = {"member": ["a", "b$", "c"], "level": [850.0, 500], "lat": [65.0, 71, 77, 83], "lon": np.arange(5.0) * 12}
    return xr.DataArray(values, {"time": np.arange(1981, 2021)} | labels, attrs={"units": "K"})


@pytest.fixture(scope="module")
def result(data):
    return hdcp.mean_change(data, n_resamples=99)


def cells_of(axes):
    return [each for each in axes.collections if isinstance(each, QuadMesh)][1]


def shape_of(plot):
    return plot.axes[0].get_subplotspec().get_geometry()[:2]


def test_each_label_gets_a_map_of_its_values_on_one_scale(result):
    members = result.isel(level=0)
    plot = members.hdcp.plot()
    assert [axes.get_title() for axes in plot.axes] == ["member = a", r"member = b\$", "member = c"]
    for axes, shifts in zip(plot.axes, members["shift"], strict=True):
        np.testing.assert_array_equal(cells_of(axes).get_array(), shifts)
    assert len({cells_of(axes).get_clim() for axes in plot.axes}) == 1
    assert (len(plot.figure.axes), len(plot.figure.legends)) == (4, 1)


def test_col_and_row_lay_the_panels_out(result):
    plot = result.hdcp.plot(col="member")
    assert shape_of(plot) == (2, 3) and plot.axes[3].get_title() == "level = 500, member = a"
    members = result.isel(level=[0])
    assert shape_of(members.hdcp.plot(row="member", col="level")) == (3, 1)
    assert shape_of(members.hdcp.plot(col="member", col_wrap=2, kind="dates")) == (2, 2)


def test_the_users_axes_hold_the_panels_if_they_are_enough(result):
    members, (_, axes) = result.isel(level=0), plt.subplots(1, 3)
    assert members.hdcp.plot(ax=axes).axes[2].get_title() == "member = c"
    assert members.hdcp.plot(ax=plt.figure().add_subplot()).axes[0].get_title().startswith("Changes in the mean")
    with pytest.raises(hdcp.InputError, match="need as many axes, but ax has 2"):
        members.hdcp.plot(ax=axes[:2], col="member")


@pytest.mark.parametrize(("given", "limits"), [({"vmax": 3}, (-3, 3)), ({"vmin": 0, "vmax": 5}, (0, 5))])
def test_the_colours_are_the_users(result, given, limits):
    cells = cells_of(result.isel(member=0, level=0).hdcp.plot(cmap="BrBG", **given).axes[0])
    assert (cells.get_cmap().name, cells.get_clim()) == ("BrBG", limits)


def test_zero_stays_white_on_an_uneven_scale(result):
    cells = cells_of(result.isel(member=0, level=0).hdcp.plot(vmin=-1, vmax=9).axes[0])
    assert min(cells.to_rgba(0.0)) > 0.93


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"col": "model"}, "col is 'model'.*'member', 'level'"),
        ({"col": "member", "row": "member"}, "both 'member'"),
        ({"cmap": "nope"}, "cmap must be"),
        ({"vmin": "low"}, "vmin must be a finite number"),
        ({"vmin": 3, "vmax": 1}, "the smaller first"),
        ({"col": "member", "kind": "timeline"}, "col is an option of maps"),
        ({"col": "lat"}, "up to two more"),
    ],
)
def test_bad_options_are_refused(result, options, words):
    with pytest.raises(hdcp.InputError, match=words):
        result.hdcp.plot(**options)


@pytest.mark.parametrize("members", [0, slice(None)])
def test_no_label_of_a_tall_map_is_cut_off(data, members):
    tall = (data.isel(level=0, member=members) / 1e4).rename("sea_surface_temperature_anomaly")
    figure = hdcp.mean_trend(tall, n_resamples=99).hdcp.plot().figure
    figure.draw_without_rendering()
    ink = figure.get_tightbbox()
    assert min(ink.x0, ink.y0) >= 0 and np.all(ink.max <= figure.get_size_inches())


@pytest.mark.parametrize(("control", "counts"), [("fwer", [1, 2, 2]), ("fdr", [1, 4]), ("none", [1])])
def test_dots_grade_the_evidence(result, control, counts):
    one = result.isel(member=0, level=0).assign_attrs(control=control)
    pvalues = np.r_[1e-5, 0.004, 0.007, 0.03, 0.04, np.linspace(0.2, 1, 15)]
    assert np.sum(false_discovery_control(pvalues) <= 0.05) == 3
    one["pvalue"] = one.pvalue.copy(data=pvalues.reshape(4, 5))
    one["changed"] = one.pvalue < 1e-4
    dots = [each for each in one.hdcp.plot().axes[0].collections if isinstance(each, PathCollection)]
    assert [len(each.get_offsets()) for each in dots] == counts
    assert np.all(np.diff([each.get_sizes()[0] for each in dots]) < 0)
