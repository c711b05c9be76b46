"""The default detector: its kernel against a plain transcription, its law against simulation, and what it promises."""

import copy

import numpy as np
import pytest
from scipy import linalg, signal

import hdcp
from hdcp.kernels.monitor import scan as kernel
from hdcp.kernels.monitor.detector import PRECISION
from hdcp.monitor.scan.softening import soften
from hdcp.noise import dependence
from hdcp.noise.spectra import Spectra
from hdcp.noise.windows import Ladder, candidate_shapes

pytestmark = pytest.mark.filterwarnings("ignore:The history is not stable")


def red(shape, phi=0.0, seed=0):
    shocks = np.random.default_rng(seed).standard_normal((shape[0] + 50, *shape[1:]))
    return signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], shocks, axis=0)[50:]


def watch(x, split, confirm=2, **options):
    method = hdcp.methods.Scan(confirm=confirm)
    return hdcp.MeanMonitor.fit(x[:split], horizon=len(x) - split, method=method, **options).update(x[split:])


def plain_scan(residuals, scales, last, outliers, ladder, confirm):
    """The largest detector of one series."""
    memory, rates = scales[kernel.MEMORY], scales[[kernel.RATE_UP, kernel.RATE_DOWN]]
    patience, remembered, haste = outliers
    (previous, age), sums, streak, peak, count = last[:2], last[2:].copy(), [], 0, 0

    def tamed(value):
        bound = remembered / np.sqrt(1 - memory**2) + 1 / rates[int(value <= 0)]
        return np.clip(value, -bound, bound)

    for value in residuals:
        age += 1
        if np.isnan(value):
            continue
        reach, factor = memory**age, np.sqrt((1 - memory**2) / (1 - memory ** (2 * age)))
        error = (value - reach * previous) * factor
        sign, bound = np.sign(error), 2.5
        streak = [*(each for each in streak if each * sign > 0), error] if abs(error) > 2.5 else []
        if confirm > 1:
            if len(streak) > confirm:
                bound = abs(streak[-2]) + 1
            elif len(streak) == confirm:
                least = np.abs(streak[:-1]).min()
                borne_out, bound = sign * min(least, abs(error) + 1), least + 1
                weights = np.sum(ladder.decays[:, None] ** np.arange(confirm - 1), axis=1)
                sums += weights * (soften(borne_out, rates) - soften(2.5 * sign, rates))
                previous = tamed(previous + borne_out - 2.5 * sign)
            error = np.clip((value - reach * previous) * factor, -bound, bound)
        previous, age, count = tamed(reach * previous + error / factor), 0, count + 1
        needed = patience * (1 - haste * np.log(max(abs(error) / 3.5, 1)))
        softened = error - np.clip(len(streak) + 1 - needed, 0, 1) * (error - np.clip(error, -3.5, 3.5))
        sums = ladder.decays * sums + soften(softened, rates) + error - softened - scales[kernel.CENTRE]
        peak = max(peak, np.abs(ladder.contrasts @ sums * scales[kernel.FIRST_WEIGHT :]).max() * (count >= confirm))
    return peak


@pytest.mark.parametrize("confirm", [1, 2, 3])
def test_the_kernel_equals_its_transcription(confirm):
    rng = np.random.default_rng(1)
    x = signal.lfilter([1], [1, -0.6], rng.standard_t(3, (120, 70)), axis=0)
    x[:, 3:] += 30 * (rng.random((120, 67)) < 0.03)
    x[40:44, :3] += 30  # These outliers are not isolated.
    x[95:] += np.linspace(-15, 15, 70)
    x[rng.random(x.shape) < 0.1] = np.nan
    monitor = hdcp.MeanMonitor.fit(x[:80], horizon=40, method=hdcp.methods.Scan(confirm=confirm))
    cells, ladder = monitor._state.watch.reference.cells, monitor._state.watch.ladder
    assert 0 < np.mean(cells["outliers"][kernel.REMEMBERED] > 10) < 1
    scales, last = cells["scales"].T.astype(float), cells["last"].T.astype(float)
    residuals = ((x[80:] - cells["coefficients"][0]) * scales[:, PRECISION] / cells["deviation"]).T
    expected = [
        plain_scan(*each, ladder, confirm) for each in zip(residuals, scales, last, cells["outliers"].T, strict=True)
    ]
    np.testing.assert_allclose(monitor.update(x[80:]).statistic, expected, rtol=1e-3)


def test_the_law_of_the_windows_is_that_of_simulated_white_noise():
    ladder, x = Ladder.up_to(60, 2, 50), np.random.default_rng(2).standard_normal((200, 8000))
    sums = np.dstack([signal.lfilter([1], [1, -decay], x, axis=0)[150:] for decay in ladder.decays])
    scores = np.max(np.square(sums @ ladder.contrasts.T) / ladder.white.variances, axis=(0, 2))
    for level in (0.05, 0.01):
        assert np.mean(scores > ladder.score_at(level)) == pytest.approx(level, rel=0.3)


def test_the_variances_of_the_windows_follow_from_the_covariances():
    ladder, spectra = Ladder.up_to(30, 2, 50), Spectra()
    weights = ladder.contrasts @ ladder.decays[:, None] ** np.arange(400)
    found = candidate_shapes(ladder, spectra, 100, 1.0, False)[0].variances
    for variances, correlation in zip(found, spectra.candidates(100).correlations, strict=True):
        covariance = linalg.toeplitz(np.pad(correlation, (0, 300)))
        of_mean = weights.sum(axis=1) ** 2 * covariance[:100, :100].mean()
        np.testing.assert_allclose(variances, np.sum(weights @ covariance * weights, axis=1) + of_mean, rtol=1e-4)


def test_copies_of_a_series_count_as_one_and_independent_ones_in_full():
    def peaks(x):
        maxima = dependence.replicate([dependence.folded(x, 0)], range(999), 0)["maxima"]
        return dependence.separate_peaks(maxima, x.shape[1], 25.0)

    x = red((100, 200))
    assert peaks(x) == 200 and peaks(x[:, :1] + 0.01 * x) < 2


@pytest.mark.parametrize("phi", [0, 0.4])
def test_a_larger_jump_alarms_no_later_and_a_plain_one_with_its_second_value(phi):
    x, sizes = red((180, 400), phi), [3, 6, 20, 1e6]
    x[150:, :100] -= np.repeat(sizes, 25)
    result = watch(x, 120)
    delays = np.where(result.changed, result.alarm_index - 149, np.inf)[:100].reshape(4, 25)
    assert np.median(delays[0]) <= (9, 15)[phi > 0] and np.median(delays[1]) <= 3 and np.all(delays[2:] == 2)
    assert np.all(result.change_index[50:100] == 150) and np.all(result.direction[25:100] == -1)
    np.testing.assert_allclose(result["shift"][25:100].values.reshape(3, 25).mean(1), -np.array(sizes[1:]), rtol=0.05)


@pytest.mark.parametrize("confirm", [1, 2, 3])
def test_fewer_outliers_than_must_confirm_raise_no_alarm(confirm):
    x = red((140, 200), 0.3)
    for count in (1, 2, 3):
        x[120 : 120 + count, 10 * count - 10 : 10 * count] -= np.geomspace(20, 1e30, 10)
    x[121:, 25:30], x[123:, 25:30] = np.nan, x[121:-2, 25:30].copy()  # A gap does not break a run.
    changed = watch(x, 100, confirm).changed.values
    assert changed[:30].tolist() == [count >= confirm for count in (1, 2, 3) for _ in range(10)]


def test_clouds_in_the_history_neither_raise_alarms_nor_hide_a_change():
    rng = np.random.default_rng(3)
    x = red((200, 300), 0.3) - (rng.random((200, 300)) < 0.05) * rng.uniform(5, 15, (200, 300))
    x[150:, :30] -= 8
    changed = watch(x, 100, season=12).changed
    assert changed[:30].mean() > 0.8 and not changed[30:].any()


@pytest.mark.parametrize("confirm", [1, 2])
def test_a_drop_that_outlasts_the_clouds_alarms_in_a_large_field(confirm):
    rng = np.random.default_rng(4)
    x = red((130, 2000), 0.5) - (rng.random((130, 2000)) < 0.02) * rng.uniform(3, 13, (130, 2000))
    x[110:, :50] -= 12
    result = watch(x, 100, confirm, alpha=0.005)
    assert result.changed[:50].mean() > 0.9 and not result.changed[50:].any()
    assert result.change_index[:50].median() == 110


@pytest.mark.parametrize("kind", ["floods", "clouds on slow noise"])
def test_extreme_values_beside_a_long_memory_raise_few_alarms(kind):
    def field(seed):
        if kind == "floods":
            return np.exp(red((200, 100), 0.9, seed))
        return red((200, 100), 0.95, seed) - 8 * (red((200, 100), 0, 100 + seed) > 1.9)

    assert sum(bool(watch(field(seed), 100, n_resamples=99).changed.any()) for seed in range(15)) <= 3


def test_nearly_constant_cells_neither_silence_the_rest_nor_alarm_by_chance():
    x = red((60, 80))
    x[40:, :10] += 5
    x[:, 50:] = np.random.default_rng(4).random((60, 30)) < 0.04
    x[3, 50:] = 1
    assert np.flatnonzero(watch(x, 35).changed).tolist() == list(range(10))


def test_a_dry_season_is_judged_by_its_own_spread():
    x = red((300, 100)) * np.tile(np.repeat([0.3, 2.0], 6), 25)[:, None]
    x[265:270, :10] += 3
    assert np.flatnonzero(watch(x, 240, season=12).changed).tolist() == list(range(10))


def test_eta_asks_for_the_papers_detector():
    fit = hdcp.RegressionMonitor.fit
    methods = [fit(red((40,)), horizon=9, n_resamples=19, **own).result.method for own in ({}, {"eta": 0.3})]
    assert methods == ["scan", "sieve"]


@pytest.mark.parametrize(("height", "is_cloud"), [(3.7, False), (12, True)])
def test_only_a_clear_outlier_shows_that_outliers_are_isolated(height, is_cloud):
    """Else a river's highest day would pass for a cloud, and its next flood would count in full."""
    x = np.clip(red((400,), 0.9, seed=5), -2.5, 2.5)
    x[np.abs(x).argmin()] = height * np.sqrt(np.pi / 2) * np.abs(x - x.mean()).mean() + x.mean()
    cells = hdcp.MeanMonitor.fit(x, horizon=50)._state.watch.reference.cells
    assert (cells["outliers"][kernel.REMEMBERED] < 6) == is_cloud


@pytest.mark.parametrize("stay", [0, 0.5, 0.8])
def test_a_larger_lasting_change_is_never_weaker_evidence_whatever_the_outliers(stay):
    x = red((130, 100), 0.3) - 10 * (red((130, 100), stay, seed=1) > 1.6)
    fitted, later = hdcp.MeanMonitor.fit(x[:100], horizon=30, n_resamples=19), np.arange(30)[:, None] >= 5
    results = [copy.copy(fitted).update(x[100:] - size * later) for size in (15, 30, 100, 1e3, 1e6)]
    assert np.all(np.diff([each.statistic for each in results], axis=0) > 0) and results[-1].changed.all()


def test_a_side_and_a_smallest_shift():
    x = red((160, 60))
    x[120:, :30] += np.repeat([-12, -5, 12], 10)
    assert np.flatnonzero(watch(x, 100, alternative="greater").changed).tolist() == list(range(20, 30))
    assert np.flatnonzero(watch(x, 100, alternative="less", min_shift=8).changed).tolist() == list(range(10))


def test_one_side_has_about_half_the_pvalue_of_two():
    x = red((140, 50))
    x[120:] -= 1
    one, two = (watch(x, 100, alternative=side, control="none").pvalue.values for side in ("less", "two-sided"))
    assert 0.35 < np.median((one / two)[two < 0.2]) < 0.6


def test_no_series_takes_ar2_noise_for_less_than_its_panel_shows():
    x = signal.lfilter([1], [1, -0.3, -0.3], red((200, 3000)), axis=0)
    assert watch(x, 100, n_resamples=19).pvalue.min() > 1e-5
