import numpy as np
import pytest

import hdcp
from hdcp import methods, simulate
from hdcp.kernels.resampling.split_variance import SPLITS
from hdcp.stats.long_run_variance import KERNELS, lag_weights
from tests import twins


@pytest.mark.parametrize("split", SPLITS)
@pytest.mark.parametrize(
    ("kernel", "reach", "trim", "gaps"), list(zip(KERNELS, (0.9, 1, 0.6), (0, 0.1, 0.25), (0, 0, 0.2), strict=True))
)
def test_the_statistic_is_the_papers(split, kernel, reach, trim, gaps):
    block = twins.red_noise(0, 103, 30, gaps=gaps)
    method = methods.Kolmogorov(variance=methods.SplitVariance(split=split, kernel=kernel, reach=reach), trim=trim)
    result = hdcp.mean_change(block, method=method)
    assert result.attrs["method_variance_lags"] == 4
    for column, series in enumerate(block.T):
        (known,) = np.nonzero(~np.isnan(series))
        statistic, before = twins.jirak_statistic(series[known], lag_weights(kernel, 4, 103), split, reach, trim)
        assert result.statistic[column] == pytest.approx(statistic, rel=2e-3)
        assert result.change_index[column] == known[before]


def test_formula_2_11_as_printed():
    result = hdcp.mean_change(simulate.panel(100, 100), method="parametric")
    assert float(result.critical_value) == pytest.approx(1.97, abs=0.01)


@pytest.mark.parametrize("method", ["block_filtered", "block_adaptive", "block_naive"])
def test_a_common_factor_lowers_a_bootstraps_critical_value(method):
    apart, together = (
        hdcp.mean_change(simulate.panel(250, 100, noise=simulate.Factor(share)), method=method).compute()
        for share in (0, 0.9)
    )
    assert 1.7 < apart.critical_value < 2.1 and together.critical_value < apart.critical_value - 0.2
    assert apart.factor_share < 0.05 and together.factor_share == pytest.approx(0.9, abs=0.03)


def test_the_adaptive_bootstrap_forgets_changed_components():
    data = simulate.panel(250, 100, changes=[simulate.Step(at=125, size=10, share=0.99)])
    adaptive, filtered = (
        hdcp.mean_change(data, method=f"block_{name}").critical_value for name in ("adaptive", "filtered")
    )
    assert adaptive < 1.45 and filtered > 1.75
