import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from benchmarks import network_models
from hdcp import Status


def test_breaks_are_blamed_dated_sized_and_adjusted(broken):
    truth, raw, result = broken
    assert result.n_changes.values.tolist() == [0, 1, 0, 0, 1, 0]
    found = result.isel(change=0, station=[1, 4])
    assert np.abs(found.change_index - [150, 240]).max() <= 1
    assert ((found.shift_low < [1, -0.8]) & (found.shift_high > [1, -0.8])).all()
    dates = raw.time.values[[150, 240]]
    assert ((found.change_time_low <= dates) & (found.change_time_high >= dates)).all()
    assert (found.change_pvalue < 1e-6).all()
    assert result.global_pvalue < 1e-6
    assert np.sqrt(((result.adjusted - truth)[:, [1, 4]] ** 2).mean()) < 0.1


def test_only_earlier_segments_move_and_gaps_stay(broken):
    _, raw, result = broken
    np.testing.assert_array_equal(result.adjusted, raw + result.adjustment)
    assert not result.adjustment[245:].any()
    assert not result.adjustment[:, ~result.changed.values].any()


def test_an_outlier_is_flagged_and_kept(broken):
    _, raw, result = broken
    assert np.argwhere(result.outlier.values).tolist() == [[200, 2]]
    assert result.adjusted[200, 2] == raw[200, 2]


def test_slopes_are_those_of_least_squares_beside_monthly_means(broken):
    _, raw, result = broken
    for name, series in (("slope_raw", raw[:, 1]), ("slope_adjusted", result.adjusted[:, 1])):
        steps = np.flatnonzero(series.notnull())
        design = np.column_stack([steps / 120, np.eye(12)[steps % 12]])
        assert result[name][1] == pytest.approx(np.linalg.lstsq(design, series.values[steps])[0][0], rel=1e-3)


def test_neighbours_are_named_and_their_weights_add_up(broken):
    own = broken[2].sel(station="s0")
    assert sorted(own.neighbours.values[:5]) == ["s1", "s2", "s3", "s4", "s5"]
    assert own.neighbour_weight.sum() == pytest.approx(1)


def test_units_order_and_chunks_do_not_matter(broken, no_compute):
    _, raw, result = broken
    with no_compute():
        lazy = hdcp.homogenize((1.8 * raw + 32)[::-1, ::-1].T.chunk(station=2, time=100))
    other = lazy.compute().sel(station=raw.station)
    np.testing.assert_allclose(other.adjustment, 1.8 * result.adjustment, atol=1e-6)
    for name in ("change_index", "neighbours", "outlier"):
        np.testing.assert_array_equal(other[name], result[name])


def test_what_all_stations_share_is_left_alone(stations):
    data = stations() + 3 * (np.arange(360) > 100)[:, None]
    np.testing.assert_array_equal(hdcp.homogenise(data).adjusted, data)


def test_networks_without_breaks_are_seldom_touched(stations):
    assert sum(bool(hdcp.homogenise(stations(seed)).changed.any()) for seed in range(20)) <= 3


def test_a_break_of_the_cycle_alone_is_found(stations):
    truth = stations()
    raw = truth.copy()
    raw[:200, 0] += np.sin(np.arange(200) * np.pi / 6)
    result = hdcp.homogenise(raw)
    assert result.seasonal_shift[0, 0] == pytest.approx(1, abs=0.15)
    assert (result.adjusted - truth)[:, 0].std() < 0.12


def test_a_known_date_needs_less_evidence_but_some(stations):
    raw = stations()
    raw[:180, 2] -= 0.14
    assert not hdcp.homogenise(raw).changed.any()
    result = hdcp.homogenise(raw, known={"s2": "1965-01", "s3": ["1900", "1970-06"]})
    assert result.change_index[0].values.tolist() == [-1, -1, 180, -1, -1, -1]


def test_daily_data_are_adjusted_by_day(stations):
    raw = stations(steps=3653, freq="D")
    raw[:2000, 0] -= 1
    result = hdcp.homogenise(raw, known=pd.DataFrame({"station": ["s0"], "date": [raw.time.values[2000]]}))
    assert result.change_index[0].values.tolist() == [2000, -1, -1, -1, -1, -1]
    np.testing.assert_allclose(result.adjustment[:, 0], np.arange(3653) < 2000, atol=0.1)


def test_rain_is_scaled_and_keeps_its_zeros():
    truth = network_models.rain(0, 8, 360, has_dry_season=True).truth
    raw = truth.copy()
    raw[:200, 1] *= 0.5
    result = hdcp.homogenise(raw, kind="ratio")
    assert result.n_changes.values.tolist() == [0, 1, 0, 0, 0, 0, 0, 0]
    assert result.adjusted[:200, 1].sum() / truth[:200, 1].sum() == pytest.approx(1, abs=0.12)
    np.testing.assert_array_equal(np.sign(result.adjusted), np.sign(raw))
    np.testing.assert_array_equal(result.adjusted, raw * result.adjustment)


def test_odd_stations_get_a_status_and_spoil_nothing(broken):
    _, raw, result = broken
    odd = np.full((360, 5), np.nan)
    odd[:, 0], odd[:20, 1], odd[:, 2] = np.random.default_rng(5).normal(size=360), raw[:20, 0], raw[:, 0]
    odd[7, 2], odd[:, 3] = np.inf, raw[:, 1]
    data = np.column_stack([raw, odd])
    found = hdcp.homogenise(data, season=12)
    codes = [Status.NO_NEIGHBOURS, Status.TOO_FEW_VALUES, Status.NOT_FINITE, Status.TESTED, Status.EMPTY]
    assert found.status.values[6:].tolist() == codes
    np.testing.assert_array_equal(found.adjusted[:, 6:9], odd[:, :3])
    np.testing.assert_allclose(found.adjusted[:, [*range(6), 9]], result.adjusted[:, [*range(6), 1]], atol=0.02)


def test_two_stations_cannot_be_judged(broken):
    with pytest.warns(hdcp.HdcpWarning, match="needs 2 neighbours"):
        result = hdcp.homogenise(broken[1][:, :2])
    assert (result.status == Status.NO_NEIGHBOURS).all()
    assert np.isnan(result.global_pvalue)
    assert "Nothing could be tested" in result.hdcp.summary()


@pytest.mark.parametrize("has_places", [True, False])
def test_a_large_network_is_worked_on_in_neighbourhoods(has_places):
    rng, count = np.random.default_rng(0), 120
    weather = rng.normal(size=(60, 1)) + network_models.red(rng, (count, 60), 0.97).T
    data = xr.DataArray(weather + 0.1 * rng.normal(size=weather.shape), dims=("time", "station"))
    data = data.assign_coords(y=("station", np.zeros(count)), x=data.station * 1.0) if has_places else data
    data[:30, 70] += 2
    result = hdcp.homogenise(data)
    assert np.flatnonzero(result.changed).tolist() == [70]
    assert (result.status == 0).all()
    assert np.abs(result.neighbours[0] - np.arange(count)).median() == 1


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda data: data[:, 0], {}, "one series"),
        (lambda data: data.expand_dims(level=2), {}, "time by station"),
        (lambda data: data[:30], {}, "at least 36"),
        (lambda data: data - 20, {"kind": "ratio"}, "negative value"),
        (lambda data: data, {"kind": "log"}, "'additive', 'ratio'"),
        (lambda data: data, {"known": {"Kiel": "1960"}}, "'Kiel'"),
        (lambda data: data, {"known": {"s0": "spring"}}, "'spring'"),
        (lambda data: data, {"known": "1960"}, "a mapping"),
    ],
)
def test_bad_input_is_refused(broken, change, options, message):
    with pytest.raises(hdcp.InputError, match=message):
        hdcp.homogenise(change(broken[1]), **options)


def test_a_run_resumes_from_its_checkpoint(broken, tmp_path, monkeypatch):
    with hdcp.checkpoint(tmp_path):
        hdcp.homogenise(broken[1])
    monkeypatch.setattr("hdcp.network.analysis.Neighbourhood", None)
    with hdcp.checkpoint(tmp_path):
        xr.testing.assert_equal(hdcp.homogenise(broken[1]), broken[2])


def test_a_network_of_noaa_s_benchmark_loses_most_of_its_error(real_data):
    data = xr.load_dataset(real_data / "networks/pha_case7.nc")
    data = data.isel(station=data.network == 1)
    errors = [(each - data.truth).std("time").mean() for each in (hdcp.homogenise(data.raw).adjusted, data.raw)]
    assert errors[0] < 0.12 * errors[1]
