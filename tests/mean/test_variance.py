"""`quantity="variance"`: its power and its size, with gaps and a daily cycle; and what it costs."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp.mean import procedure


def louder(steps, at, factor, cells=64):
    return (
        np.random.default_rng(0).standard_normal((steps, cells)) * np.where(np.arange(steps) < at, 1, factor)[:, None]
    )


def daily(values):
    return xr.DataArray(values, {"time": pd.date_range("1981", periods=len(values))}, ("time", "cell"))


def variance_change(data, **options):
    return hdcp.mean_change(data, quantity="variance", **{"n_resamples": 39} | options)


def test_a_late_start_costs_no_more_power_than_cutting_the_record():
    values = louder(200, 120, 4)
    cut = variance_change(values[40:])
    values[:40] = np.nan
    assert variance_change(values).pvalue.median() < 1.5 * cut.pvalue.median()


@pytest.mark.parametrize("method", ["mixture", "sieve"])
def test_with_gaps_the_shift_and_its_error_are_those_of_two_standard_deviations(method):
    values = louder(200, 120, 4)
    values[np.random.default_rng(1).random(values.shape) < 0.3] = np.nan
    result = variance_change(values, method=method)
    sides = [np.split(each, [index]) for each, index in zip(values.T, result.change_index.values, strict=True)]
    expected = [np.nanstd(after, ddof=1) - np.nanstd(before, ddof=1) for before, after in sides]
    assert np.isclose(result["shift"], expected, rtol=1e-4).mean() > 0.95  # The others lose a step of the mean.
    assert 1 < result.shift_error.median() / np.sqrt(16 / 112 + 1 / 168) < 1.6
    assert result.shift_error.max() < 2


@pytest.mark.parametrize(("years", "factor"), [(3, 2), (5, 2), (5, 0.2)])
def test_a_cycle_from_few_years_does_not_shrink_the_shift(years, factor):
    result = variance_change(daily(louder(365 * years, 250 * years, factor)))
    assert result["shift"].median() == pytest.approx(factor - 1, abs=0.04)
    assert (abs(result["shift"] - factor + 1) <= 1.96 * result.shift_error).mean() > 0.87


def test_a_longer_record_is_prepared_no_more_often(monkeypatch):
    calls, prepare = [], procedure.as_magnitudes
    monkeypatch.setattr(procedure, "as_magnitudes", lambda *given: calls.append(given[1].times.size) or prepare(*given))
    for steps in (128, 12_800):
        variance_change(louder(steps, 0, 1, cells=2), n_resamples=999)
    assert calls.count(12_800) == calls.count(128) > 0
