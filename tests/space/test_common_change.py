"""`common_change` finds a date that few or many components share, and its kernels follow their formulas."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import linalg, stats

import hdcp
from benchmarks.scenarios import red
from hdcp.kernels.resampling.signs import sum_with_signs, whiten
from hdcp.kernels.simd.lanes import LANES
from hdcp.noise.moments import NoiseWithMoments
from hdcp.noise.spectra import Spectra
from hdcp.patterns import Pattern
from hdcp.space.common.contrasts import Batch, Frame

FEW = {"n_resamples": 199}


def signs(count, seed=1):
    return np.random.default_rng(seed).choice([-1, 1], count)


def test_whitening_solves_with_the_cholesky_factor_and_forecasts_gaps():
    root = np.linalg.cholesky(linalg.toeplitz(0.6 ** np.arange(9))).astype(np.float32)
    values, present = np.random.default_rng(0).standard_normal((9, LANES), np.float32), np.ones((9, LANES), np.float32)
    present[4, 0] = 0
    filled = values.copy()
    filled[4, 0] = 0.6 * values[3, 0]
    np.testing.assert_allclose(whiten(values, present, root[None])[0], np.linalg.solve(root, filled), atol=1e-5)


def test_replicates_follow_their_formula():
    rng = np.random.default_rng(0)
    coefficients, steps = rng.standard_normal((5, 6), np.float32), rng.standard_normal((3, 7, 6), np.float32)
    spectra, thresholds, draws = rng.integers(3, size=5), np.float32([0, 2]), np.float32(signs((2, 6, LANES)))
    squares = np.einsum("sj,skj,gjl->sgkl", coefficients, steps[spectra], draws) ** 2
    expected = np.maximum(squares[:, :, None] - thresholds[:, None, None], 0).sum(axis=0)
    np.testing.assert_allclose(sum_with_signs(coefficients, spectra, steps, draws, thresholds), expected, atol=1e-3)


def test_a_contrast_is_the_share_that_generalised_least_squares_explains():
    frame, values = (
        Frame(NoiseWithMoments.unlearnt(Spectra(), True), 30, (8,)),
        np.random.default_rng(0).normal(size=(1, 30)),
    )
    present, spectrum, steps = np.ones((1, 30), bool), np.array([4]), np.arange(30)
    white = frame.whiten(Batch(np.arange(1), values, 1.0 * present, present))
    root = np.linalg.cholesky(linalg.toeplitz(Spectra().candidates(30).correlations[4]))
    design = np.linalg.solve(root, np.column_stack([steps >= 0, steps, steps >= 8, steps >= 19]))
    without, with_step = (np.linalg.lstsq(design[:, :n], np.linalg.solve(root, values[0]))[1][0] for n in (3, 4))
    squares = frame.contrasts(white.innovations[4], present, spectrum).squares
    assert squares[0, 19] == pytest.approx(27 * (1 - with_step / without), rel=1e-3)


@pytest.mark.parametrize(("cells", "size"), [(300, 0.5), (30, 1.5), (2, 5), (300, 1000)])
def test_many_small_or_a_few_large_shifts_are_found(field, cells, size):
    data = field(300)
    data[25:, :cells] += size * signs(cells)
    result = hdcp.common_change(data, **FEW)
    assert result.changed and result.change_time_low <= result.change_time == 25 <= result.change_time_high
    assert result.pattern == Pattern.STEP and result.took_part[cells:].sum() <= 1 + cells / 5
    assert size < 5 or result.took_part[:cells].all()
    np.testing.assert_allclose(result["shift"], data[25:].mean("time") - data[:25].mean("time"), atol=1e-3)


def test_a_faint_shift_shows_beside_a_strong_natural_pattern(field):
    data = 0.2 * field(100) + red(np.random.default_rng(1), (40, 1), 0.5)
    data[25:] += 0.3 * signs(100)
    result = hdcp.common_change(data, **FEW)
    assert result.pooled_pvalue <= 0.05 and result.change_time == 25


def test_the_level_holds_on_slow_dependent_noise_with_a_burst():
    def alarm(seed):
        noise = red(np.random.default_rng(seed), (40, 31), 0.8)
        values = (noise[:, 1:] + noise[:, :1]) * np.where(np.arange(40) < 12, 2, 1)[:, None]
        return bool(hdcp.common_change(values, seed=seed, n_resamples=63).changed)

    assert stats.binomtest(sum(map(alarm, range(30))), 30, 0.05, alternative="greater").pvalue > 0.01


def test_a_drift_is_named_and_a_date_is_found_beside_it(field):
    data = field(60, seed=2) + np.linspace(0, 12, 40)[:, None]
    assert hdcp.common_change(data, **FEW).pattern in (Pattern.NONE, Pattern.DRIFT)
    drifting = (field(60, seed=seed) + np.linspace(0, 12, 40)[:, None] for seed in range(20))
    alarms = sum(bool(hdcp.common_change(each, trend=True, **FEW).changed) for each in drifting)
    assert stats.binomtest(alarms, 20, 0.05, alternative="greater").pvalue > 0.01
    data[14:] += 2 * signs(60)
    result = hdcp.common_change(data, trend=True, **FEW)
    assert result.change_time == 14 and (result["shift"] * signs(60)).mean() == pytest.approx(2, abs=0.25)


def test_several_dates_are_exact_on_a_long_seasonal_record_in_any_chunks(small_blocks, no_compute):
    time, rng = pd.date_range("1990", periods=480, freq="MS"), np.random.default_rng(0)
    data = xr.DataArray(rng.standard_normal((480, 6, 8)), {"time": time}, ("time", "y", "x"))
    data += 10 * np.sin(time.month.values / 2)[:, None, None]
    data[301:] += 2 * signs((6, 8))
    data[100:, :3] -= 1.5
    data[:130, 0], data[:, 5, 5] = np.nan, 1
    result = hdcp.common_change(data, max_changes=3, **FEW)
    assert result.change_index.values.tolist() == [100, 301, -1] and result.n_changes == 2
    assert result["shift"][0, 1:3].mean() == pytest.approx(-1.5, abs=0.1) and result["shift"][0, 0].isnull().all()
    assert result.took_part.sum(["y", "x"]).values.tolist() == pytest.approx([16, 47, 0], abs=2)
    assert result.status[5, 5] == hdcp.Status.CONSTANT
    with no_compute():
        lazy = hdcp.common_change((1.8 * data + 500).chunk(time=100, y=2, x=5), max_changes=3, **FEW)
    xr.testing.assert_allclose(lazy.assign(shift=lazy["shift"] / 1.8).compute(), result, rtol=2e-3, atol=1e-4)


def test_the_nile_falls_in_1899(real_data):
    assert hdcp.common_change(hdcp.open_panel(real_data / "series/nile.csv"), **FEW).change_time == 1899


@pytest.mark.parametrize(
    ("options", "message"), [({"max_changes": 0}, "max_changes"), ({"n_resamples": 19}, "least 24")]
)
def test_bad_input(field, options, message):
    with pytest.raises(hdcp.InputError, match=message):
        hdcp.common_change(field(3), **options)
