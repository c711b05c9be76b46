"""What `gradual_change` promises: its answers, the rules of the design, and its errors."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import hdcp
from benchmarks.gradual_models import plateau, rising
from hdcp import Status
from hdcp.engine import layout, rereading

METHODS = ["band", "extremal", "extremal_overlapping"]


def test_says_where_and_since_when(field, question):
    result = hdcp.gradual_change(field, **question)
    assert result.changed
    assert result.first_significant_time.sel(lat=0).isnull().all()
    assert np.all(result.first_significant_time[2] > result.first_time[2])
    np.testing.assert_allclose(result.first_time[2], 1962 + 48 / 2, atol=4)
    assert result.onset == result.first_time.min()
    assert 1 < result.lower_bound < 4
    assert result.margin.sel(time=slice(1963, None)).notnull().all()
    assert result.margin.sel(time=slice(None, 1962)).isnull().all()
    assert all({"units", "long_name"} <= set(each.attrs) for each in result.data_vars.values())


@pytest.mark.parametrize("method", METHODS)
def test_lower_bound_is_the_largest_threshold_rejected(field, question, method):
    alone = hdcp.gradual_change(field, **question | {"threshold": None}, method=method)
    assert not {"changed", "global_pvalue", "first_time"} & set(alone)
    for factor, rejected in ((0.999, True), (1.001, False)):
        result = hdcp.gradual_change(field, **question | {"threshold": alone.lower_bound * factor}, method=method)
        assert result.lower_bound == alone.lower_bound
        assert result.changed == rejected == (result.global_pvalue <= 0.05)
        assert result.first_significant_time.notnull().any() == rejected


@pytest.mark.parametrize("method", METHODS)
def test_one_sided_tests_mirror_each_other(field, question, method):
    rise, fall = (
        hdcp.gradual_change(sign * field, **question, method=method, alternative=side)
        for sign, side in ((1, "greater"), (-1, "less"))
    )
    assert rise.changed
    assert fall.lower_bound == pytest.approx(float(rise.lower_bound))
    wrong_way = hdcp.gradual_change(field, **question, method=method, alternative="less")
    assert not wrong_way.changed
    assert wrong_way.first_time.isnull().all()


@pytest.mark.parametrize("control", ["fwer", "fdr", "none"])
@pytest.mark.parametrize("by", ["lat", ("lon", "lat")])
def test_by_gives_each_label_a_test(field, question, by, control):
    result = hdcp.gradual_change(field.transpose("lon", "time", "lat"), **question, by=by, control=control)
    assert result.deviation.dims == ("time", "lon", "lat")
    assert not result.changed.sel(lat=0).any()
    assert result.changed.sel(lat=60).all()
    assert (result.pvalue <= result.pvalue_adjusted).all()
    assert (result.changed == (result.lower_bound > 1)).all()


def test_familywise_control_over_tests_is_the_band_over_all(field, question):
    whole, split = (hdcp.gradual_change(field, **question, by=by) for by in ((), "lon"))
    xr.testing.assert_allclose(whole.margin, split.margin)
    assert whole.global_pvalue == split.global_pvalue


def test_area_mean_is_not_misled_by_a_cold_cell_that_drops_out(field, question):
    weights = np.cos(np.deg2rad(field.lat))
    result = hdcp.gradual_change(field, **question, weights="area")
    by_hand = hdcp.gradual_change(field.weighted(weights).mean(["lat", "lon"]), **question)
    xr.testing.assert_allclose(result.deviation, by_hand.deviation, atol=1e-5)
    xr.testing.assert_allclose(result, hdcp.gradual_change(field.chunk(lat=1), **question, weights=weights).compute())
    field[:, 1, 0] -= 60
    field[40:, 1, 0] = np.nan
    np.testing.assert_allclose(
        hdcp.gradual_change(field, **question, weights="area").deviation, result.deviation, atol=0.1
    )
    assert hdcp.gradual_change(field, **question, weights="equal", by="lat").changed.values.tolist() == [0, 1, 1]


def test_a_given_benchmark_is_matched_by_label(field, question):
    curve = field[:12].mean("time")
    shuffled = curve.T.isel(lat=[2, 0, 1])
    shuffled["lat"] = shuffled.lat.astype(np.float32)
    result = hdcp.gradual_change(field.chunk(lon=3), **question | {"benchmark": shuffled}).compute()
    np.testing.assert_allclose(result.deviation, hdcp.gradual_change(field, **question).deviation, atol=1e-5)


@pytest.mark.parametrize(("method", "by"), [("band", ()), ("band", "lon"), ("extremal", ()), ("extremal", "lat")])
def test_chunks_do_not_matter(field, question, monkeypatch, no_compute, method, by):
    field[::7, 1, 2], field[:, 0, 0] = np.nan, np.nan
    options = question | {"method": method, "by": by, "control": "none"}
    expected = hdcp.gradual_change(field, **options)
    for module, name in ((layout, "SMALLEST_BLOCK"), (layout, "_FEWEST_COMPONENTS"), (rereading, "KEEP_BYTES")):
        monkeypatch.setattr(module, name, 1)
    with no_compute():
        lazy = hdcp.gradual_change(field.chunk(time=17, lat=2, lon=3), **options)
    assert lazy.deviation.data.npartitions == 12
    xr.testing.assert_allclose(lazy.compute(), expected, rtol=1e-3, atol=1e-5)


def test_tests_that_span_tiles_get_all_their_points():
    data = xr.DataArray(np.random.default_rng(0).standard_normal((40, 3, 50)), dims=("time", "site", "day"))
    options = {
        "threshold": None,
        "benchmark": "initial",
        "method": hdcp.methods.Extremal(bandwidth=0.3, block_length=3),
    }
    together = hdcp.gradual_change(data, by="site", control="none", **options)
    alone = [float(hdcp.gradual_change(data[:, site], **options).lower_bound) for site in range(3)]
    np.testing.assert_allclose(together.lower_bound, alone, rtol=0.02)


def test_cluster_and_checkpoint_give_the_same(field, question, cluster, tmp_path):
    expected = hdcp.gradual_change(field, **question)
    for _ in range(2):
        with hdcp.checkpoint(tmp_path):
            xr.testing.assert_allclose(hdcp.gradual_change(field, **question), expected)
    with hdcp.checkpoint(tmp_path), pytest.raises(hdcp.InputError, match="other settings"):
        hdcp.gradual_change(field, **question, seed=1)
    with Client(cluster):
        xr.testing.assert_allclose(hdcp.gradual_change(field.chunk(time=20), **question).compute(), expected)


@settings(max_examples=10)
@given(st.floats(-12, 12), st.floats(-300, 300), st.sampled_from(METHODS))
def test_units_do_not_matter(log_scale, offset, method):
    data, scale = plateau(60) + 0.3 * np.random.default_rng(0).standard_normal((60, 5)), 10.0**log_scale
    plain, scaled = (
        hdcp.gradual_change(values, threshold=0.5 * unit, benchmark=slice(0, 11), method=method, n_resamples=99)
        for values, unit in ((data, 1), ((data + offset) * scale, scale))
    )
    assert scaled.lower_bound / scale == pytest.approx(float(plain.lower_bound), rel=1e-3)
    xr.testing.assert_equal(plain.first_time, scaled.first_time)


@pytest.mark.parametrize("method", METHODS)
def test_bad_points_get_a_status_and_spoil_nothing(field, question, method):
    bad = field.copy()
    bad[:, 0, 0], bad[:, 0, 1], bad[5, 0, 2], bad[:12, 0, 3] = np.nan, 271.35, np.inf, np.nan
    result, clean = (hdcp.gradual_change(data, **question, method=method, by="lat") for data in (bad, field[:, 1:]))
    assert result.status[0].values.tolist() == [Status.EMPTY, Status.CONSTANT, Status.NOT_FINITE, Status.TOO_FEW_VALUES]
    assert result.pvalue[0].isnull() and result.lower_bound[0].isnull() and not result.changed[0]
    xr.testing.assert_allclose(result.isel(lat=[1, 2]), clean, rtol=1e-3)
    with pytest.warns(hdcp.HdcpWarning, match="No component"):
        assert hdcp.gradual_change(bad[:, 0], **question, method=method).global_pvalue.isnull()


def test_an_outlier_at_the_end_of_one_point_does_not_drown_the_rest(field, question):
    clean = hdcp.gradual_change(field, **question)
    field[-1, 0, 0] = 1000
    result = hdcp.gradual_change(field, **question)
    assert result.margin[-1, 2].mean() < 1.3 * clean.margin[-1, 2].mean()
    assert result.first_significant_time[0, 0].isnull()


def test_absent_years_are_holes_and_order_does_not_matter(field, question):
    kept = (field.time < 1980) | (field.time > 1989)
    holes = hdcp.gradual_change(field.where(kept), **question)
    absent = hdcp.gradual_change(field[kept][::-1], **question)
    xr.testing.assert_allclose(absent.deviation, holes.deviation[kept])


def test_a_long_daily_series_loses_its_cycle_and_is_averaged_in_runs():
    days = pd.date_range("1971-01-01", "2010-12-31")
    trend = 3 * rising(len(days))[:, 0]
    noise = np.random.default_rng(0).standard_normal(len(days))
    series = pd.Series(10 * np.cos(2 * np.pi * days.day_of_year / 365.25) + trend + noise, days)
    result = hdcp.gradual_change(series, threshold=1, benchmark=slice("1971", "1978"), n_resamples=99)
    np.testing.assert_allclose(result.deviation, trend, atol=0.2)
    assert abs(result.first_time - days[np.argmax(trend > 1)].to_datetime64()) < np.timedelta64(365, "D")
    control = pd.Series(noise[::-1], days)
    told = hdcp.gradual_change(series, threshold=1, benchmark=slice("1971", "1978"), noise=control, n_resamples=99)
    assert told.noise_records == pytest.approx(1, abs=0.05)
    assert result.margin.sel(time="1978").isnull().all() and result.margin.sel(time="1979").notnull().all()


def test_the_smoothers_overshoot_is_no_finding_where_noise_is_faint():
    data = plateau(100) + 0.003 * np.random.default_rng(0).standard_normal((100, 5))
    result = hdcp.gradual_change(data, threshold=1, benchmark=slice(0, 19), method=hdcp.methods.Band(bandwidth=0.4))
    assert result.max_deviation > 1.02 and not result.changed
    assert result.lower_bound > 0.9


@pytest.mark.parametrize("size", [5, 100, 10_000])
def test_a_step_of_any_size_is_found_but_not_before_it_or_above_it(size):
    data = np.random.default_rng(0).standard_normal((80, 10)) + size * (np.arange(80) >= 50)[:, None]
    result = hdcp.gradual_change(data, threshold=1, benchmark=slice(0, 29), by="component", n_resamples=99)
    assert result.changed.all()
    assert 50 <= result.first_significant_time.min() <= result.first_significant_time.max() < 62
    assert size / 4 < result.lower_bound.min() <= result.lower_bound.max() < size


def test_a_nearly_constant_point_is_no_finding_and_takes_no_power(field, question):
    clean = hdcp.gradual_change(field, **question)
    field[:, 0, 0] = 9 * (np.arange(60) >= 58)
    result = hdcp.gradual_change(field, **question | {"threshold": 0.01})
    assert result.first_significant_time[0, 0].isnull()
    assert result.margin[-1, 2].mean() < 1.3 * clean.margin[-1, 2].mean()


def test_an_order_rules_out_slow_noise_and_narrows_the_band(field, question):
    usual, short = (hdcp.gradual_change(field, **question, method=hdcp.methods.Band(order=p)) for p in (None, 3))
    assert short.ar_order == 3 and short.margin.median() < usual.margin.median()


@pytest.mark.parametrize("options", [{}, {"by": "lon"}, {"weights": "area", "by": "lon"}])
def test_unforced_data_narrow_the_band_only_where_they_show_no_slow_noise(field, question, no_compute, options):
    values = np.random.default_rng(2).standard_normal((2, 600, 3, 4))
    values[..., 0] += 0.3 * signal.lfilter([1], [1, -0.9], values[:, ::-1, :, 0], axis=1)
    control = xr.DataArray(values, {"lat": field.lat, "lon": field.lon}, ("member", "time", "lat", "lon"))
    plain, told = (hdcp.gradual_change(field, **question, **options, noise=each) for each in (None, control))
    ratios = (told.margin / plain.margin).median([dim for dim in told.margin.dims if dim != "lon"])
    assert ratios[1:].max() < 0.9 and ratios[0] > 1.1 * ratios[1:].max()
    assert (told.noise_records > 5).all() and "2 members of 600 steps" in told.hdcp.summary()
    with no_compute():
        lazy = hdcp.gradual_change(field.chunk(lat=2), **question, **options, noise=control.T[::-1].chunk(lon=3))
    xr.testing.assert_allclose(lazy.compute(), told, rtol=1e-3, atol=1e-5)


def test_latitudes_may_be_in_radians(field, question):
    turned = field.assign_coords(lat=("lat", np.radians(field.lat.values), {"units": "radian"}))
    xr.testing.assert_allclose(*(hdcp.gradual_change(x, **question, weights="area").deviation for x in (field, turned)))


def test_a_jump_is_flagged_and_narrows_the_window():
    data = (np.arange(100) > 50)[:, None] + 0.05 * np.random.default_rng(0).standard_normal((100, 10))
    result = hdcp.gradual_change(data, threshold=0.5, benchmark=slice(0, 19), n_resamples=99)
    assert result.misfit.all() and result.bandwidth < 0.2
    assert "mean_segments" in result.hdcp.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": -1}, "threshold must be a positive number or 0.*but is -1"),
        ({"threshold": "2 K"}, "a multiple such as '2 sd'"),
        ({"threshold": 0, "method": "extremal"}, "one positive number"),
        ({"threshold": -np.ones((3, 4))}, "finite and not negative"),
        ({"threshold": "2 sd", "benchmark": "initial"}, "the benchmark is no period"),
        ({"threshold": "2 sd", "benchmark": slice(1951, 1957)}, "at least 10 years, and it has 7"),
        ({"members": "run"}, "members names 'run'"),
        ({"members": "lon", "by": "lon"}, "Both members and by"),
        ({"members": "lon", "method": "extremal"}, "cannot learn from members="),
        ({"threshold": np.nan}, "threshold must be a positive"),
        ({"benchmark": slice(1850, 1900)}, "is empty. The record runs from 1951 to 2010"),
        ({"benchmark": slice(1991, 2020)}, "leaves nothing to test"),
        ({"benchmark": slice(1951, 2000), "method": "extremal"}, "leaves nothing to test"),
        ({"benchmark": (1951, 1960)}, "must be a slice"),
        ({"benchmark": xr.DataArray(np.zeros(5), dims="lat")}, "another grid: they have 5 cells along 'lat'"),
        (
            {"benchmark": xr.DataArray(np.zeros(3), {"lat": [0, 31, 60]})},
            "another grid: .* lat=30.1",
        ),
        ({"benchmark": xr.DataArray(np.zeros(3), dims="y")}, "another grid: they have the dimension 'y'"),
        ({"benchmark": np.zeros(7)}, "another grid: they have the shape"),
        ({"noise": np.zeros((30, 3, 4))}, "at least as long as the data"),
        ({"noise": np.zeros((90, 3, 4)), "method": "extremal"}, "cannot learn from noise="),
        ({"by": "station"}, "by names 'station'"),
        ({"alternative": "up"}, "alternative must be one of"),
        ({"weights": -np.ones((3, 4))}, "not negative"),
        ({"weights": "cosine"}, "a coordinate 'cosine' that the data lack"),
        ({"method": hdcp.methods.Band(bandwidth=0.01)}, "Use at least 0.067"),
        ({"method": hdcp.methods.Extremal(block_length=40)}, "block_length must be"),
        ({"threshold": None, "by": "lat", "control": "fdr"}, "counts discoveries"),
    ],
)
def test_bad_input_names_its_cause(field, question, options, message):
    with pytest.raises(hdcp.InputError, match=message):
        hdcp.gradual_change(field, **question | options)


def test_too_few_years_are_refused(field):
    with pytest.raises(hdcp.InputError, match=r"too few years.* has 11, and at least 12"):
        hdcp.gradual_change(field[:11], threshold=1, benchmark="initial")
    assert hdcp.gradual_change(field[:12], threshold=1, benchmark="initial").pvalue > 0.05
