"""The band's further questions: the mean of the points, times of emergence, and ensembles."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal

import hdcp
from benchmarks import gradual_members
from benchmarks.gradual_models import rising
from hdcp import Status
from hdcp.engine import layout


def test_a_field_is_past_the_threshold_if_its_mean_is(question):
    values = 2 * rising(60)[..., None] + np.random.default_rng(0).standard_normal((60, 8, 8))
    data = xr.DataArray(values, {"time": np.arange(1951, 2011)}, ("time", "y", "x"))
    result = hdcp.gradual_change(data, **question)
    mean = hdcp.gradual_change(data, **question, weights="equal", alpha=0.025)
    assert result.changed and result.statistic > result.critical_value and not result.first_significant_time.count()
    assert float(result.lower_bound) == float(result.mean_lower_bound) == pytest.approx(float(mean.lower_bound))
    assert float(result.global_pvalue) == pytest.approx(2 * float(mean.global_pvalue))
    assert result.mean_significant_time == mean.first_significant_time
    assert "none can be named" in str(result.hdcp.summary())


def test_an_untested_point_stays_out_of_the_mean(field, question):
    field[:, 0, 0] = 1000
    result = hdcp.gradual_change(field, **question | {"benchmark": 280, "threshold": 10})
    assert result.status[0, 0] == Status.CONSTANT and not result.changed


def test_a_threshold_of_zero_gives_the_time_of_emergence(field, question):
    zero, tiny = (hdcp.gradual_change(field, **question | {"threshold": size}) for size in (0, 1e-9))
    xr.testing.assert_equal(zero.first_significant_time, tiny.first_significant_time)
    assert zero.first_significant_time.count("lon").values.tolist() == [0, 4, 4]
    assert "never moves from the benchmark at any point" in str(zero.hdcp.summary())


def test_each_point_has_its_own_threshold_on_a_map(field, question):
    limits = xr.DataArray([1.5, 0.2, np.nan, 9], {"lon": field.lon[::-1]})
    result = hdcp.gradual_change(field, **question | {"threshold": limits})
    assert (result.status.sel(lon=10) == Status.LEFT_OUT).all() and not result.first_time.sel(lon=0).count()
    for lon, size in ((30, 1.5), (20, 0.2)):
        plain = hdcp.gradual_change(field, **question | {"threshold": size + 0 * limits})
        xr.testing.assert_equal(result.first_significant_time.sel(lon=lon), plain.first_significant_time.sel(lon=lon))
        assert result.first_significant_time.sel(lon=lon, lat=60).notnull()
    assert result.hdcp.plot().axes[0].get_title() == "Significantly past its threshold since"
    plt.close("all")


def test_a_mean_is_held_to_the_mean_of_the_thresholds(field, question):
    limits = xr.DataArray([0.1, 2, 4], {"lat": field.lat})
    result = hdcp.gradual_change(field, **question | {"threshold": limits})
    assert result.mean_lower_bound > 1 and not result.changed


def test_a_multiple_is_of_the_yearly_means_about_their_line():
    times = pd.date_range("1951", periods=480, freq="MS")
    values = np.random.default_rng(0).standard_normal((480, 2)) * [1, 5] + np.arange(480)[:, None] / 50
    data = xr.DataArray(values + 9 * times.month.values[:, None], {"time": times}, ("time", "site"))
    result = hdcp.gradual_change(data.chunk(site=1), threshold="2 sd", benchmark=slice("1951", "1970"), n_resamples=99)
    residuals = signal.detrend(values[:240].reshape(20, 12, 2).mean(axis=1), axis=0)
    np.testing.assert_allclose(result.threshold, 2 * residuals.std(axis=0, ddof=2), rtol=1e-3)
    assert "by more than 2 sd of the benchmark's years" in result.hdcp.summary().rows["Hypothesis"]


@pytest.fixture
def ensemble():
    """Four members with biases. The second point warms, and all share the cooling of two volcanoes."""
    values = np.random.default_rng(2).standard_normal((4, 60, 2)) + 5 * rising(60) * [0, 1]
    values += np.array([270, 280, 285, 300])[:, None, None]
    values[:, [25, 26, 40], 1] -= 4
    return xr.DataArray(values, {"time": np.arange(1951, 2011), "member": list("abcd")}, ("member", "time", "site"))


def test_members_share_the_signal_and_their_spread_is_the_noise(ensemble, question):
    result, plain = (
        hdcp.gradual_change(ensemble, members="member", **question),
        hdcp.gradual_change(ensemble.mean("member"), **question),
    )
    assert "member" not in result.coords and result.first_significant_time.notnull().values.tolist() == [False, True]
    xr.testing.assert_allclose(result.benchmark, plain.benchmark)
    assert result.agreement[1] == 1 and 0 < result.agreement[0] < 1
    assert result.margin[-1, 1] < 0.8 * plain.margin[-1, 1]
    assert "4 along 'member'" in str(result.hdcp.summary())


def test_a_member_that_ends_early_widens_the_band_and_moves_nothing(ensemble, question, monkeypatch, no_compute):
    options = question | {"members": "member", "method": hdcp.methods.Band(bandwidth=0.4)}
    whole = hdcp.gradual_change(ensemble, **options)
    ensemble[2:, 50:] = np.nan
    cut = hdcp.gradual_change(ensemble, **options)
    assert (abs(cut.deviation - whole.deviation) < 1).all() and (cut.margin[-1] > 1.15 * whole.margin[-1]).all()
    monkeypatch.setattr(layout, "SMALLEST_BLOCK", 1)
    with no_compute():
        lazy = hdcp.gradual_change(ensemble[::-1].chunk(member=1, site=1), **options)
    xr.testing.assert_allclose(lazy.compute(), cut, rtol=1e-3, atol=1e-5)


def test_members_of_different_models_keep_the_level():
    assert gradual_members.false_alarms(5, 4, False, runs=5) <= 0.2


def test_two_members_with_unlike_signals_show_nothing_and_say_why(ensemble, question):
    unlike = ensemble[:2] + xr.DataArray([0, 30], dims="member") * xr.DataArray(rising(60)[:, 0], dims="time")
    result = hdcp.gradual_change(unlike, members="member", **question)
    assert not result.changed and any("too few to bound" in note for note in result.hdcp.summary().notes)


def test_copies_of_one_run_tell_nothing_of_the_noise(ensemble, question):
    copies = (ensemble[0].drop_vars("member") + xr.DataArray([0, 0.1, 7], dims="member")).astype("f4")
    told, alone = (
        hdcp.gradual_change(copies, members="member", **question),
        hdcp.gradual_change(ensemble[0], **question),
    )
    xr.testing.assert_allclose(told.margin, alone.margin.drop_vars("member"), rtol=0.01)
