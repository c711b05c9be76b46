"""An axis of ages gives the answers of the same record in years, with its dates as ages."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hdcp
from hdcp.panel.ages import are_ages, years_per_unit

FEW = {"n_resamples": 199}
AGES = 50.0 * np.arange(40)


def record(ages=AGES, units="years BP"):
    """Youngest first, as in a core. It warms by 5 after 800 years before the present."""
    values = np.random.default_rng(0).standard_normal((40, 2)) + 5 * (AGES < 800)[:, None]
    return xr.DataArray(values, {"time": ("time", ages, {"units": units})}, ("time", "site"))


@pytest.mark.parametrize(
    ("name", "units", "years"),
    [
        *(("time", units, 1) for units in ("years BP", "cal. yr B.P.", "yrBP", "years before 1950", "a b2k", "BCE")),
        *(("time", units, 1e3) for units in ("ka", "kyr BP", "kaBP", "thousands of years ago")),
        ("time", "Ma", 1e6),
        ("age", "", 1),
        ("gas_age", "yr", 1),
        ("Age", "kyr", 1e3),
        ("age_ka_BP", "", 1e3),
        ("yearBP", "", 1),
    ],
)
def test_ages_are_known_by_their_units_or_name(name, units, years):
    time = xr.DataArray(AGES, name=name, attrs={"units": units})
    assert are_ages(time) and years_per_unit(time) == years


@pytest.mark.parametrize(
    ("name", "units", "sign"),
    [("time", "kyr", 1), ("year", "", 1), ("stand_age", "years", 1), ("age", "days", 1), ("time", "ka BP", -1)],
)
def test_other_numbers_rise_with_time(name, units, sign):
    assert not are_ages(xr.DataArray(sign * AGES, name=name, attrs={"units": units}))


@pytest.mark.parametrize(
    "analysis", [hdcp.mean_change, hdcp.mean_trend, hdcp.trend_change, hdcp.region_change, hdcp.common_change]
)
def test_an_analysis_runs_forwards_in_time(analysis):
    found, wanted = analysis(record(), **FEW), analysis(record(1950 - AGES, "years"), **FEW)
    ends = {"change_time": "change_time", "change_time_low": "change_time_high", "change_time_high": "change_time_low"}
    ends["reference_time"] = "reference_time"
    for name, values in found.data_vars.items():
        np.testing.assert_allclose(values, 1950 - wanted[ends[name]] if name in ends else wanted[name], err_msg=name)
    assert "1950 years BP to 0 years BP" in str(found.hdcp.summary())


def test_a_slope_is_per_decade_whatever_the_unit():
    in_years, in_ka = (hdcp.mean_trend(data, **FEW).slope for data in (record(), record(AGES / 1000, "ka")))
    np.testing.assert_allclose(in_ka, in_years, rtol=1e-5)
    np.testing.assert_allclose(in_years, -10 * np.polyfit(AGES, record(), 1)[0], rtol=1e-4)


@pytest.mark.parametrize("benchmark", [slice(1950, 1500), slice(1500, 1950), slice(None, 1500)])
def test_a_period_is_a_slice_of_ages(benchmark):
    result = hdcp.gradual_change(record(), threshold=1, benchmark=benchmark, **FEW)
    assert result.attrs["benchmark"] == "the mean of 1950.0 to 1500.0"
    assert result.hdcp.summary().rows["Reached"].startswith(f"from {float(result.first_time.max()):g} years BP")


def test_a_plot_runs_from_old_to_young_and_fits_the_step():
    result = hdcp.mean_change(record()[:, 0], **FEW)
    result.hdcp.plot()
    axes = plt.gca()
    fits = [line for line in axes.lines if line.get_linewidth() == 2]
    assert axes.get_xlim() == (1950, 0) and axes.get_xlabel() == "age (years BP)" and "750 years BP" in axes.get_title()
    assert [line.get_xdata()[0] for line in fits] == [1950, 750] and fits[1].get_ydata()[0] > 4
    plt.close("all")


def test_a_series_whose_index_is_named_age():
    series = pd.Series(record()[:, 0].values, pd.Index(AGES, name="age_BP"))
    assert hdcp.mean_change(series, **FEW)["shift"] > 4


def test_a_monitor_refuses_ages():
    with pytest.raises(hdcp.InputError, match="are ages"):
        hdcp.MeanMonitor.fit(record(), horizon=5)


@pytest.mark.parametrize(("name", "units"), [("age", "yr"), ("time", "years BP")])
def test_ages_in_a_file_stay_ages(name, units, tmp_path):
    record(AGES + 1000.5, units).rename(time=name).rename("air").to_netcdf(tmp_path / "core.nc")
    result = hdcp.mean_change(hdcp.open_panel(tmp_path / "core.nc").load(), **FEW)
    assert (result["shift"] > 4).all() and (result.change_time == 1750.5).all()
