"""The published method against plain transcriptions of the paper's formulas, and against its tables."""

import numpy as np
import pytest
from scipy import special, stats

import hdcp
from benchmarks import covariance_steland as study
from hdcp.methods import CovarianceAsymptotic


def plain_cusum(data, v, w, beta=0.0):
    n, sums = len(data), np.cumsum([np.outer(row, row) for row in data], axis=0)
    return np.array(
        [
            abs(v @ (sums[k - 1] - k / n * sums[-1]) @ w) / np.sqrt(n) / (k / n * (1 - k / n)) ** beta
            for k in range(1, n)
        ]
    )


def plain_covariance(one, other, lags):
    one, other, n = one - one.mean(), other - other.mean(), len(one)
    cross = [(one[: n - h] @ other[h:] + other[: n - h] @ one[h:]) / n for h in range(lags + 1)]
    return cross[0] / 2 + sum((1 - h / (lags + 1)) * cross[h] for h in range(1, lags + 1))


@pytest.fixture
def sample(rng):
    data = rng.standard_normal((140, 5)) + 0.3
    data[90:] *= 1.6
    return data, rng.standard_normal((2, 5))


@pytest.mark.parametrize("variance", ["full", "stopped", "learning"])
@pytest.mark.parametrize(("centre", "beta"), [(True, 0.0), (False, 0.3)])
def test_statistic_and_date_follow_the_paper(sample, variance, centre, beta):
    (data, (v, w)), method = sample, CovarianceAsymptotic(centre=centre, variance=variance, omnibus=False)
    result = hdcp.covariance_change(data, projections=sample[1], learning=slice(0, 39), weight=beta, method=method)
    learning, tested = (part - centre * part.mean(axis=0) for part in (data[:40], data[40:]))
    path = plain_cusum(tested, v, w, beta)
    change = path.argmax() + 1
    rows = {"full": tested, "learning": learning, "stopped": tested[: max(25, min(int(1.15 * change), 100))]}[variance]
    products, pair = (rows @ v) * (rows @ w), result.sel(pair="0 ~ 1")
    assert pair.statistic == pytest.approx(path.max() / np.sqrt(plain_covariance(products, products, 5)))
    assert pair.change_index == 40 + change
    if beta == 0:
        assert pair.pvalue == pytest.approx(special.kolmogorov(float(pair.statistic)))
        before, after = data[40 : 40 + change], data[40 + change :]
        assert pair.covariance_before == pytest.approx(v @ np.cov(before.T, ddof=0) @ w)
        assert pair.correlation_after == pytest.approx(np.corrcoef(after @ v, after @ w)[0, 1])


def test_standardising_at_the_maximiser(sample):
    data, (v, _) = sample
    result = hdcp.covariance_change(data, projections=v, method=CovarianceAsymptotic(at_maximiser=True, centre=False))
    path, products = plain_cusum(data, v, v), (data @ v) ** 2
    share = (path.argmax() + 1) / len(data)
    expected = path.max() / np.sqrt(share * (1 - share) * plain_covariance(products, products, 6))
    assert result.statistic.item() == pytest.approx(expected)
    # For one side the law is Maxwell's; two sides at most double its tail.
    assert stats.maxwell.isf(0.05) < result.critical_value.item() < stats.maxwell.isf(0.025)


def test_omnibus_statistic_is_the_quadratic_form(sample):
    data, vectors = sample
    result = hdcp.covariance_change(data, projections=vectors, method="asymptotic", n_resamples=9999)
    a, b = vectors @ (data - data.mean(axis=0)).T
    covariance = np.array([[plain_covariance(x, y, 6) for x in (a * a, a * b, b * b)] for y in (a * a, a * b, b * b)])
    correlation = covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2))
    centred = result.statistic.values - (np.sqrt(np.pi / 2) * np.log(2) - 0.5826 / np.sqrt(140))
    assert result.omnibus_statistic == pytest.approx(centred @ np.linalg.pinv(correlation) @ centred, rel=0.03)


def test_binary_segmentation_finds_each_step(rng):
    series = rng.standard_normal(1500) * np.repeat([1, 2.5, 6], 500)
    result = hdcp.covariance_change(series, method="asymptotic", max_changes=4, alpha=0.01).isel(pair=0)
    assert result.n_changes == 2
    np.testing.assert_allclose(result.change_index, [500, 1000, -1, -1], atol=25)


@pytest.mark.parametrize(("variance", "weight"), [("full", 0), ("learning", 0.3), ("stopped", 0)])
def test_the_study_gives_the_pvalues_of_the_public_function(variance, weight):
    runs, method = study.table_2_runs("fixed", 10, 0.75, 4), CovarianceAsymptotic(variance=variance, centre=False)
    options = {"learning": slice(0, study.LEARNING - 1), "weight": weight, "pairs": "variances", "n_resamples": 19}
    result = hdcp.covariance_change(runs, projections="each", method=method, **options)
    np.testing.assert_allclose(result.pvalue, study.pvalues(runs, variance, weight))


def test_table_2():
    rates = [np.mean(study.pvalues(study.table_2_runs("fixed", 10, s, 1000), "full", 0) <= 0.05) for s in study.SHARES]
    np.testing.assert_allclose(rates, study.published("fixed", "full")[:, 0, 0], atol=0.05)


def test_level_and_power_of_the_omnibus_test():
    assert stats.binomtest(round(100 * study.omnibus_rate(3, 500, 100, "full")), 100, 0.05).pvalue > 0.01
    assert study.omnibus_rate(3, 250, 20, "full") >= 0.85
