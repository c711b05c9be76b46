"""Short versions of the studies in benchmarks/."""

import numpy as np
import pytest
from scipy import signal, stats

import hdcp
from benchmarks import monitor_real as real
from benchmarks import monitor_tables as tables

pytestmark = pytest.mark.filterwarnings("ignore:The history is not stable")


def test_the_level_holds_where_the_limit_laws_fail():
    rng, alarms = np.random.default_rng(0), np.zeros(3, int)
    for seed in range(24):
        monitor = (hdcp.MeanMonitor, hdcp.RegressionMonitor)[seed % 2]
        x = signal.lfilter([1], [1, -0.5], rng.standard_t(5, (130, 64)), axis=0)[10:]
        for place, method in enumerate(("scan", "sieve", "gumbel" if monitor is hdcp.MeanMonitor else "asymptotic")):
            fitted = monitor.fit(x[:60], horizon=60, method=method, n_resamples=39, seed=seed)
            alarms[place] += bool(fitted.update(x[60:]).changed.any())
    assert stats.binomtest(max(alarms[:2]), 24, 0.05, alternative="greater").pvalue > 0.01
    assert alarms[2] > 9


@pytest.mark.parametrize("options", [{}, {"trend": True}, {"lags": 1}, {"season": 12}, {"eta": 0.9}])
def test_pointwise_pvalues_are_near_uniform(options):
    x = signal.lfilter([1], [1, -0.3], np.random.default_rng(1).standard_normal((200, 2000)), axis=0)
    options = {"horizon": 80, "control": "none", "n_resamples": 99, **options}
    if "eta" not in options:  # The scan also allows for slower noise than this.
        assert (
            0.004 < hdcp.RegressionMonitor.fit(x[:120, :1000], **options).update(x[120:, :1000]).changed.mean() < 0.05
        )
    result = hdcp.RegressionMonitor.fit(x[:120], method="sieve", **options).update(x[120:])
    assert 0.02 < result.changed.mean() < 0.065
    assert 0.4 < (result.pvalue < 0.5).mean() < 0.55


@pytest.mark.parametrize("model", ["M1", "M4"])
def test_gosmann_tables(model):
    rows = [("gumbel", 1), ("gaussian_independent", 1)]
    rates = tables.gosmann_rates(model, 100, 300, rows)
    for row in rows:
        published = float(tables.GOSMANN[row][tables.MODELS.index(model)].split()[0]) / 100
        assert tables.agrees(rates[(*row, 100)], published, 300, 1000)


def test_ghezzi_tables():
    data = tables.ghezzi_data(300, 2500)
    for weight in (0.25, 0.51, 1, "V5"):
        rate = float(tables.ghezzi_result(data, weight, "log").changed.mean())
        assert tables.agrees(rate, float(tables.GHEZZI[weight].split()[3]) / 100, 2500, 2500)
    light, heavy, veto = tables.median_delays("early", "log", 200, (0.25, 0.75, "V5"))
    assert heavy <= veto < light
    light, heavy, veto = tables.median_delays("late", "log", 200, (0.25, 0.75, "V5"))
    assert veto <= 1.1 * light < heavy


def test_known_answers(real_data):
    for history, began in ((("1969", "1972"), "1973-11"), (("1975", "1982-06"), "1983-02")):
        assert real.driver_deaths(real_data, *history, season=None).change_time == np.datetime64(began)
    for column, bfast in (("NDVI.b", 2010 + 21 / 23), ("NDVI.a", 2011 + 2 / 23)):
        result = real.somalia(real_data, column, **{"method": "sieve"} if column == "NDVI.a" else {})
        assert result.direction == -1 and result.change_time <= bfast and abs(result.alarm_time - bfast) < 0.5
    assert (real.elbe(real.elbe_panel(real_data), n_resamples=19).status == hdcp.Status.TESTED).all()
