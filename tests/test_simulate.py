import numpy as np
import pytest
import xarray as xr

import hdcp
from hdcp import datasets, simulate
from hdcp.engine import layout


def correlation(x, lag):
    return np.mean(x[lag:] * x[:-lag]) / np.mean(x * x)


@pytest.mark.parametrize(
    ("noise", "lag_one"),
    [(simulate.AR(), 0), (simulate.AR(0.9), 0.9), (simulate.ARMA(ma=[0.6]), 0.6 / 1.36), (simulate.GARCH(), 0)],
)
def test_noise_has_variance_one_from_the_start_and_its_autocorrelation(noise, lag_one):
    values = simulate.panel(50, 8000, noise=noise).values
    assert values[0].var() == pytest.approx(1, abs=0.06)
    assert correlation(values, 1) == pytest.approx(lag_one, abs=0.01)


def test_garch_clusters_and_a_factor_correlates():
    squares = simulate.panel(500, 400, noise=simulate.GARCH(0.1, 0.8)).values ** 2
    assert correlation(squares - squares.mean(), 1) == pytest.approx(0.14, abs=0.02)
    assert np.corrcoef(simulate.panel(5000, 2, noise=simulate.Factor(0.6)).values.T)[0, 1] == pytest.approx(
        0.6, abs=0.03
    )


def test_a_panel_is_lazy_seeded_and_the_same_in_any_chunks(no_compute, monkeypatch):
    def make(seed=1):
        return simulate.panel(30, (5, 9, 20), noise=simulate.Factor(), changes=[simulate.Step(9, 2, 0.37)], seed=seed)

    with no_compute():
        whole = make()
    monkeypatch.setattr(layout, "SMALLEST_BLOCK", 1)
    assert make().data.npartitions > whole.data.npartitions
    xr.testing.assert_identical(make(), whole)
    assert not make(2).equals(whole)


def test_a_step_is_planted_where_it_says():
    plain, changed = (simulate.panel(20, 10, changes=changes) for changes in ([], [simulate.Step(5, 2, 0.3, 3)]))
    expected = plain.values
    expected[5:, :3] = 3 * expected[5:, :3] + 2
    np.testing.assert_allclose(changed, expected, atol=1e-6)


def test_an_explosive_process_is_refused():
    with pytest.raises(hdcp.InputError, match="not a stationary"):
        simulate.AR(0.6, 0.5)


def test_an_absent_data_package_names_the_extra(monkeypatch):
    monkeypatch.setattr(datasets, "find_spec", lambda name: None)
    with pytest.raises(hdcp.HdcpError, match=r"eofs.*\[examples\]"):
        datasets.pacific_sst()
