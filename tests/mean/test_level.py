"""Short versions of the studies in benchmarks/."""

import pytest
from scipy import stats

import hdcp
from benchmarks import control_runs, jirak_tables, mean_discoveries, mean_level

pytestmark = pytest.mark.filterwarnings("ignore::hdcp.HdcpWarning")


@pytest.mark.parametrize(
    ("name", "analysis"),
    [
        *((name, "change") for name in ("rain", "trend", "gaps", "volatility clustering", "slow under fast")),
        ("rain", "segments"),
        ("strong cycle", "variance"),
    ],
)
def test_the_default_holds_its_level_and_has_power(name, analysis):
    runs = 40
    level, power = mean_level.study(name, analysis, runs, cells=64, n_resamples=39)
    assert stats.binomtest(round(level * runs), runs, 0.05, alternative="greater").pvalue > 0.005
    assert power > 0.2


def test_the_default_is_quiet_on_control_runs(real_data):
    alarms = control_runs.alarms(hdcp.mean_change, real_data, 150)
    assert stats.binomtest(int(alarms.sum()), len(alarms), 0.05, alternative="greater").pvalue > 0.01


def test_fdr_control_holds_its_rate_and_finds_more():
    rate, found, found_familywise = mean_discoveries.discoveries("AR(1), 0.3", runs=8, cells=1000)
    assert rate < 0.075 and found > found_familywise + 0.2


def test_intervals_and_standard_errors_cover_the_truth():
    dates, shifts, _ = mean_discoveries.coverage("AR(1), 0.3", size=2, place=0.25, cells=600)
    assert dates > 0.9 and shifts > 0.9


def test_jiraks_power_grows_with_the_change_and_towards_the_middle():
    small, large = (jirak_tables.accuracy(100, 100, delta, "weighted", runs=10) for delta in (0.05, 0.1))
    assert large[2] > small[2] > small[0] and large[2] > max(large[0], large[4]) + 30
