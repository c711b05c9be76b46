"""More signal never means less evidence, and no cell can take another's power away."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import hdcp
from tests import twins

SHAPES = {
    "step": lambda t, at: t > at,
    "trend": lambda t, at: t,
    "bend": lambda t, at: np.maximum(t - at, 0) / (1 - at),
    "curve": lambda t, at: t**3,
    "saturation": lambda t, at: np.sqrt(t),
    "growth": lambda t, at: np.exp(5 * (t - 1)),
    "disturbance and recovery": lambda t, at: (t > at / 2) * np.exp((at / 2 - t) / 0.2),
    "eight levels": lambda t, at: np.floor(8 * t) % 2,
    "pulse": lambda t, at: abs(t - at) < 0.06,
    "two steps": lambda t, at: 0.5 * (t > at / 2) + 0.5 * (t > at),
    "stairs": lambda t, at: np.floor(5 * t + at) / 5,
    "step and trend": lambda t, at: t - 0.5 * (t > at),
}
ODD_CELLS = {
    "one event": lambda x, at: 1.0 * (np.arange(len(x)) == at),
    "two events in a row": lambda x, at: 1.0 * np.isin(np.arange(len(x)), [at, at + 1]),
    "a spike": lambda x, at: x + 1e6 * (np.arange(len(x)) == at),
    "stuck": lambda x, at: x[np.minimum(np.arange(len(x)), at)],
    "random walk": lambda x, at: x.cumsum(),
    "Cauchy": lambda x, at: x / np.roll(x, at),
}
SIZES = np.array([0, 3, 10, 30, 100, 1e4])
FUNCTIONS = st.sampled_from([hdcp.mean_change, hdcp.mean_segments])
seeded = settings(max_examples=30, derandomize=True, deadline=None)


@seeded
@given(
    FUNCTIONS,
    st.sampled_from(list(SHAPES)),
    st.sampled_from([70, 360]),
    st.floats(0.2, 0.9),
    st.floats(0, 0.7),
    st.integers(0, 99),
)
def test_evidence_does_not_fall_as_a_change_grows(function, shape, length, at, phi, seed):
    change = SHAPES[shape]((np.arange(length) + 0.5) / length, at)
    values = twins.red_noise(seed, length, 1, phi) * np.sqrt(1 - phi**2) + np.outer(change, SIZES)
    time = pd.date_range("1981", periods=length, freq="MS" if length > 100 else "YS")
    pvalues = function(xr.DataArray(values, {"time": time}, ("time", "size")), n_resamples=19).pvalue.values
    # Once the noise is gone, the evidence rests on the shape alone. It may level off, but only far beyond doubt.
    doubt = np.maximum(pvalues, 1e-5)
    assert np.all(doubt[2:] <= doubt[1:-1]) and pvalues[-1] < 1e-5


@pytest.mark.parametrize("shape", SHAPES)
def test_a_series_alone_does_not_take_its_change_for_heavy_tails(shape):
    change, noise = SHAPES[shape]((np.arange(200) + 0.5) / 200, 0.6), twins.red_noise(1, 200, 1, 0.0)[:, 0]
    assert all(hdcp.mean_change(noise + size * change, n_resamples=19).pvalue < 0.01 for size in (30, 100, 1e4))


@pytest.mark.parametrize("function", [hdcp.mean_change, hdcp.mean_segments])
@pytest.mark.parametrize("outlier", [30, -9999])
def test_an_outlier_does_not_hide_a_step(function, outlier):
    values = twins.red_noise(2, 200, 1, 0.0)[:, 0] + 3.0 * (np.arange(200) >= 120)
    values[40] = outlier
    result = function(values, n_resamples=19)
    assert result.pvalue < 1e-3 and np.abs(result.change_index - 120).min() <= 3


@pytest.mark.parametrize("length", [20, 30, 70, 200])
def test_one_outlier_is_no_change(length):
    values = twins.red_noise(0, length, 400, 0.0)
    values[np.linspace(0, length - 1, 20).astype(int), np.arange(20)] += 1000
    # The outlier is set aside, so the rest of each series gives an ordinary p-value.
    assert hdcp.mean_change(values, n_resamples=19).pvalue[:20].min() > 0.05 / 20


def test_lasting_shocks_with_heavy_tails_are_seldom_taken_for_steps():
    shocks = np.random.default_rng(3).standard_t(3, (460, 1000))
    pvalues = hdcp.mean_change(signal.lfilter([1], [1, -0.8], shocks, axis=0)[100:], n_resamples=19).pvalue
    assert (pvalues < 0.05).mean() <= 0.05


@seeded
@given(
    FUNCTIONS,
    st.sampled_from(["mean", "variance"]),
    st.sampled_from(list(ODD_CELLS)),
    st.integers(2, 57),
    st.integers(0, 99),
)
def test_one_odd_cell_leaves_the_others_as_they_were(function, quantity, odd, at, seed):
    values = twins.red_noise(seed, 60, 50, 0.0)
    sizes = np.linspace(1, 5, 15)
    values[30:, :15] = values[30:, :15] + sizes if quantity == "mean" else values[30:, :15] * 2 * sizes
    before = function(values, quantity=quantity, n_resamples=199)
    values[:, -1] = ODD_CELLS[odd](values[:, -1], at)
    after = function(values, quantity=quantity, n_resamples=199)
    assert before.changed.sum() >= 3
    assert float(after.critical_value.max()) == pytest.approx(float(before.critical_value.max()), abs=1)
    # The odd cell makes its kind of tails more common, which tells on a cell that happens to look alike.
    np.testing.assert_allclose(after.statistic[:-1], before.statistic[:-1], rtol=0.1, atol=2.5)
    assert np.isclose(after.statistic[:-1], before.statistic[:-1], rtol=0.1, atol=0.7).mean() > 0.95
