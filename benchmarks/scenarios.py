"""Unchanged monthly panels with the faults of real climate data. The noise of each has variance one."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal

MONTHS, BURN_IN = 360, 300

Shape = tuple[int, int]


class Scenario(NamedTuple):
    make: Callable[[np.random.Generator, Shape], np.ndarray]
    step: float
    """The size of the planted change, in standard deviations."""
    options: dict[str, Any] = {}  # noqa: RUF012


def monthly(values: np.ndarray) -> xr.DataArray:
    time = pd.date_range("1981-01-01", periods=len(values), freq="MS")
    return xr.DataArray(values, {"time": time}, ("time", "cell"))


def red(rng: np.random.Generator, shape: Shape, phi: float) -> np.ndarray:
    shocks = rng.standard_normal((shape[0] + BURN_IN, shape[1]), dtype=np.float32)
    return signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], shocks, axis=0)[BURN_IN:]


def wave(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    return np.sin(2 * np.pi * (np.arange(shape[0])[:, None] / 12 + rng.random(shape[1])))


def cycle(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    return 288 + 10 * wave(rng, shape) + red(rng, shape, 0.3)


def rain(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """Gamma totals with skewness 2.2, nine times as large in the wet season as in the dry."""
    return rng.gamma(0.8, 1, shape) * (1 + 0.8 * wave(rng, shape)) / np.sqrt(0.8 * 1.32)


def warming(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    return np.linspace(0, 1, shape[0])[:, None] * rng.uniform(0, 5, shape[1]) + cycle(rng, shape)


def gaps(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """About a fifth is missing: scattered months, a late start and two whole years, different in each cell."""
    steps = np.arange(shape[0])[:, None]
    missing = (rng.random(shape) < 0.1) | (steps < rng.integers(0, shape[0] // 8, shape[1]))
    for _ in range(2):
        missing |= steps // 12 == rng.integers(0, shape[0] // 12, shape[1])
    return np.where(missing, np.nan, cycle(rng, shape))


def garch(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """GARCH(1, 1) with coefficients 0.15 and 0.8."""
    values, variance = rng.standard_normal((shape[0] + BURN_IN, shape[1])), np.ones(shape[1])
    for row in values:
        row *= np.sqrt(variance)
        variance = 0.05 + 0.15 * row**2 + 0.8 * variance
    return values[BURN_IN:]


def slow(
    rng: np.random.Generator, shape: Shape, share: float = 0.25, phi: float = 0.95, fast: float = 0.2
) -> np.ndarray:
    return np.sqrt(share) * red(rng, shape, phi) + np.sqrt(1 - share) * red(rng, shape, fast)


def slow_region(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    return np.where(np.arange(shape[1]) < shape[1] // 10, slow(rng, shape), red(rng, shape, 0.2))


@functools.cache
def _sst_spectra() -> np.ndarray:
    """The Fourier transform of each cell of the Kaplan grid, 1856-2014, without its trend."""
    (path,) = Path(os.environ["HDCP_TEST_DATA"]).glob("grids/kaplan*.nc")
    cells = xr.load_dataset(path).sst.stack(cell=["lat", "lon"]).dropna("cell").values
    return np.fft.rfft(signal.detrend(cells, axis=0), axis=0)


def sea_surface(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """Real sea-surface temperature, in up to 252 cells, with a random phase for each frequency.

    All cells share the phases, so the field keeps its spatial dependence as well as its spectra.
    """
    spectra = _sst_spectra()[:, : shape[1]]
    values = np.fft.irfft(spectra * np.exp(2j * np.pi * rng.random((len(spectra), 1))), axis=0)
    return values[: shape[0]] / values.std(axis=0)


SCENARIOS = {
    "strong cycle": Scenario(cycle, 1.5),
    "rain": Scenario(rain, 1.5),
    "trend": Scenario(warming, 2.0, {"trend": True}),
    "gaps": Scenario(gaps, 1.5),
    "volatility clustering": Scenario(garch, 1.5),
    "slow under fast": Scenario(slow, 3.0),
    "decadal under seasonal": Scenario(lambda rng, shape: slow(rng, shape, 0.3, 0.98, 0.7), 3.0),
    "faint slow": Scenario(lambda rng, shape: slow(rng, shape, 0.08, 0.97, 0.0), 2.0),
    "slow region": Scenario(slow_region, 2.0),
}
if os.environ.get("HDCP_TEST_DATA"):
    SCENARIOS["real SST"] = Scenario(sea_surface, 3.0)
