"""`members=` in the analyses on the linear model."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp.noise.members import Ensemble

OPTIONS = {"members": "run", "n_resamples": 99}
TIME = xr.DataArray(np.arange(60), {"time": np.arange(1950, 2010)}, "time")
INDEX = np.sin(TIME)
compare = partial(hdcp.period_change, baseline=slice(1950, 1969), period=slice(1990, 2009))
ANALYSES = {
    "slope": (hdcp.mean_trend, TIME / 10),
    "shift": (compare, TIME >= 30),
    "coefficient": (partial(hdcp.regress, on=INDEX), INDEX),
}


def ensemble(runs=4, cells=200, seed=0):
    values = np.random.default_rng(seed).standard_normal((runs, 60, cells))
    return xr.DataArray(values, {"time": TIME.time, "run": np.arange(runs)}, ("run", "time", "cell"))


def ragged(data):
    """With biases, scattered gaps, and a run that ends half way."""
    is_kept = (np.random.default_rng(1).random(data.shape) > 0.1) & ((data.run > 0) | (TIME < 30)).values[..., None]
    return (data + 7 * data.run).where(is_kept)


def test_mean_is_that_of_a_two_way_fit():
    values = ragged(ensemble(cells=1) + TIME**2).values[..., 0]
    runs, steps = np.nonzero(~np.isnan(values))
    terms = np.hstack([np.eye(60)[steps], (np.eye(4) - 1 / 4)[runs]])
    found = Ensemble.of(values.reshape(-1, 1), 4, (), None).mean[:, 0]
    np.testing.assert_allclose(found, np.linalg.lstsq(terms, values[runs, steps])[0][:60], atol=1e-4)


@pytest.mark.parametrize("name", ANALYSES)
def test_intervals_are_honest_with_gaps_and_biases(name):
    analyse, shape = ANALYSES[name]
    result = analyse(ragged(ensemble(cells=400) + shape), **OPTIONS)
    assert "run" not in result.coords and result.agreement.mean() > 0.98
    errors = (result[f"{name}_high"] - result[f"{name}_low"]) / 3.92
    assert abs(result[name].mean() - 1) < 0.03 and 0.88 < ((result[name] - 1) / errors).std() < 1.08


@pytest.mark.parametrize("name", ANALYSES)
def test_what_members_share_is_no_noise_and_agreement_counts_their_signs(name):
    analyse, data = ANALYSES[name][0], ensemble(cells=30)
    plain, forced = (analyse(each, **OPTIONS) for each in (data, data + 10 * np.cos(TIME / 4) ** 3))
    np.testing.assert_allclose(*(each[f"{name}_high"] - each[name] for each in (plain, forced)), rtol=0.02)
    own = analyse(data, n_resamples=99)[name]
    np.testing.assert_allclose(plain.agreement, (own * own.mean("run") > 0).mean("run"))


@pytest.mark.parametrize(
    ("analyse", "shape"), [(hdcp.mean_trend, TIME), (hdcp.mean_change, TIME), (hdcp.trend_change, abs(TIME - 30))]
)
def test_models_that_disagree_are_judged_by_their_spread(analyse, shape):
    slopes = xr.DataArray(np.random.default_rng(2).standard_normal((5, 200)), dims=("run", "cell"))
    result = analyse(ensemble(5, 200) + slopes * shape / 10, **OPTIONS)
    assert (result.pvalue < 0.05).mean() < 0.08 and not result.changed.any()


def test_each_member_may_have_its_own_index():
    index = ensemble(cells=1, seed=4)[..., 0]
    result = hdcp.regress(ensemble() + 0.5 * index, on=index, **OPTIONS)
    assert abs(result.coefficient.mean() - 0.5) < 0.02 and result.changed.all()
    np.testing.assert_allclose(
        (result.coefficient_high - result.coefficient).mean(), 1.96 / index.std() / 240**0.5, 0.1
    )


def test_copies_count_as_one_run_and_bad_cells_get_a_status():
    one = ensemble(1, 40)
    copies = xr.concat([one, one + 3, one], "run")
    copies[1, 5, 0], copies[..., 1], copies[1:, :, 2] = np.inf, np.nan, np.nan
    result, alone = compare(copies, **OPTIONS), compare(one[0], n_resamples=99)
    assert list(result.status[:3]) == [hdcp.Status.NOT_FINITE, hdcp.Status.EMPTY, 0]
    np.testing.assert_allclose(result.detectable[2:], alone.detectable[2:], rtol=0.15)


def test_models_with_their_own_cycles_and_any_chunks():
    times = pd.date_range("1990", periods=240, freq="MS")
    noise = xr.DataArray(np.random.default_rng(0).standard_normal((240, 3, 6)), {"time": times}, ("time", "run", "x"))
    cycles = 10 * np.cos(np.pi * noise.time.dt.month / 6 + noise.run)
    noise = noise.where((noise.run > 0) | (noise.time.dt.year < 2001))
    result = hdcp.mean_trend((noise + cycles).chunk(time=50, run=1, x=4), **OPTIONS)
    assert result.slope.chunks
    xr.testing.assert_allclose(result.compute(), hdcp.mean_trend(noise, **OPTIONS), rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize(
    ("analyse", "shape"),
    [(hdcp.mean_change, TIME >= 30), (hdcp.mean_segments, TIME >= 30), (hdcp.trend_change, abs(TIME - 30) / 15)],
)
def test_searches_find_a_shared_change(analyse, shape):
    data = ensemble(5, 60)
    result = analyse(ragged(data + 1.3 * shape * (data.cell < 20)), **OPTIONS)
    assert result.changed[:20].mean() > 0.8 and not result.changed[20:].any()
    assert result.agreement.where(result.changed).mean() > 0.9 and abs(result.change_time.median() - 1980) <= 1
    assert "5 along 'run'" in str(result.hdcp.summary())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"members": "model"}, "'model'.*'run', 'cell'"),
        ({"members": "time"}, "other than time"),
        ({"noise": ensemble()}, "Both noise"),
        ({"quantity": "variance"}, "tests of the mean"),
        ({"method": "gumbel"}, "cannot use members"),
    ],
)
def test_bad_members(options, message):
    with pytest.raises(hdcp.InputError, match=message):
        hdcp.mean_change(ensemble(), **OPTIONS | options)


def test_regions_take_the_spectrum_from_the_members():
    data = ensemble(3, 16).assign_coords(cell=np.arange(16))
    data = ragged(data + 0.6 * (TIME >= 30) * (data.cell < 8))
    result = hdcp.region_change(data, regions=data.cell // 8, **OPTIONS)
    assert list(result.region_changed) == [True, False] and result.agreement[:8].mean() > 0.9
    assert "3 along 'run'" in str(result.hdcp.summary())
    alone = hdcp.region_change((data - 7 * data.run).mean("run"), regions=data.cell // 8, n_resamples=99)
    assert result.pvalue[0] < alone.pvalue[0] / 10
    scans = (hdcp.region_change(each, **OPTIONS).compute() for each in (data, data.chunk(run=1, cell=5)))
    xr.testing.assert_allclose(*scans, rtol=1e-3)


@pytest.mark.parametrize("name", ANALYSES)
def test_nothing_to_test(name):
    with pytest.warns(hdcp.HdcpWarning):
        result = ANALYSES[name][0](ensemble(cells=2) * [0, np.nan], **OPTIONS)
    assert list(result.status) == [hdcp.Status.CONSTANT, hdcp.Status.EMPTY]
