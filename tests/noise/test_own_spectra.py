"""The option `noise`: its checks, and what is learnt from it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import fft, linalg, signal

import hdcp
from hdcp.engine.running import compute
from hdcp.noise import own_spectra
from hdcp.noise.bins import Binning
from hdcp.noise.cycle import find_season
from hdcp.noise.spectra import Spectra
from hdcp.noise.unforced import Unforced
from hdcp.panel.inputs import as_panel

PHIS = (0.0, 0.4, 0.75)


def red(steps, seed=0):
    draws = np.random.default_rng(seed).standard_normal((len(PHIS), steps + 100))
    values = np.column_stack([signal.lfilter([1], [1, -phi], row)[100:] for phi, row in zip(PHIS, draws, strict=True)])
    return xr.DataArray(values, {"time": 1900 + np.arange(steps), "cell": list("abc")})


def monthly(data):
    return data.assign_coords(time=pd.date_range("1900", periods=len(data), freq="MS"))


def learnt(noise, data=None):
    panel = as_panel(red(60) if data is None else data, "time")
    season = find_season(panel.time, "auto")[0]
    binning = Binning.of(panel.time.positions, season and season.period)
    parts = own_spectra.learn_own_spectra(Unforced.of(noise, panel, season), panel.blocks(), binning, Spectra())
    return compute(parts.reduce(np.hstack))[0]


def test_cosine_variances_match_the_matrix_product():
    correlation, cosines = 0.7 ** np.arange(20), fft.dct(np.eye(20), norm="ortho")[:, 1:]
    plain = np.diag(cosines.T @ linalg.toeplitz(correlation) @ cosines)
    np.testing.assert_allclose(own_spectra._cosine_variances(correlation[None])[0], plain / np.prod(plain) ** (1 / 19))


def test_each_cell_gets_its_own_spectrum():
    found = learnt(red(3000).assign_coords(time=np.arange(3000)))
    np.testing.assert_allclose(own_spectra.records_of(found), 50)
    np.testing.assert_allclose(found[1:].T @ Spectra().candidates(60).correlations[:, 1], PHIS, atol=0.15)


def test_chunks_order_and_units_do_not_matter():
    noise = red(300)
    other = (noise * 1.8 + 32).isel(cell=[2, 0, 1]).T.chunk(cell=1, time=70)
    np.testing.assert_allclose(learnt(other), learnt(noise), atol=1e-5)
    np.testing.assert_allclose(learnt(noise.values), learnt(noise), atol=1e-5)


def test_the_cycle_of_the_noise_is_removed():
    noise, data = monthly(red(1200)), monthly(red(120))
    cycle = 30 * np.cos(np.arange(1200) * np.pi / 6)[:, None]
    np.testing.assert_allclose(learnt(noise + cycle, data), learnt(noise, data), atol=1e-2)


def test_members_holes_and_empty_cells_are_counted():
    members = xr.concat([red(60, seed) for seed in range(5)], "member")
    np.testing.assert_allclose(own_spectra.records_of(learnt(members - members.mean("member"))), 4)
    holed = red(300).drop_isel(time=range(120, 180))
    np.testing.assert_allclose(own_spectra.records_of(learnt(holed.where(holed.cell != "b"))), [4, 0, 4])


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        (red(40), "spans 40 time steps and the data 60"),
        (monthly(red(900)), "12 time steps a year"),
        (red(100).isel(cell=[0, 1]), "another grid"),
        (red(100).rename(cell="station"), "lack the dimension 'cell'"),
        (red(100).assign_coords(time=np.arange(100) ** 1.5), "irregular"),
        ("control.nc", "The noise cannot be used"),
    ],
)
def test_noise_that_does_not_fit_is_refused(noise, message):
    with pytest.raises(hdcp.InputError, match=message):
        learnt(noise)
