"""More signal never means less evidence, and no cell can take another's power away."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import hdcp
from tests import twins

SHAPES = {
    "step": lambda t, at: t > at,
    "trend": lambda t, at: t,
    "bend": lambda t, at: np.maximum(t - at, 0) / (1 - at),
    "curve": lambda t, at: t**3,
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
    signal = SHAPES[shape]((np.arange(length) + 0.5) / length, at)
    values = twins.red_noise(seed, length, 1, phi) * np.sqrt(1 - phi**2) + np.outer(signal, SIZES)
    time = pd.date_range("1981", periods=length, freq="MS" if length > 100 else "YS")
    pvalues = function(xr.DataArray(values, {"time": time}, ("time", "size")), n_resamples=19).pvalue.values
    # Once the noise is gone, the evidence rests on the shape alone. It may level off, but only far beyond doubt.
    doubt = np.maximum(pvalues, 1e-5)
    assert np.all(doubt[2:] <= doubt[1:-1]) and pvalues[-1] < 1e-5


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
    np.testing.assert_allclose(after.statistic[:-1], before.statistic[:-1], rtol=0.1, atol=0.7)
