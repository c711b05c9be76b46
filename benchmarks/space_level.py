"""False alarms of `region_change` and `common_change` on unchanged fields with the faults of real ones.

python -m benchmarks.space_level [--runs 100] [--only NAME ...] [--analysis regions|common]
"""

import argparse
import os
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage, signal

import hdcp
from benchmarks import control_runs, scenarios

ANALYSES = {"regions": hdcp.region_change, "common": hdcp.common_change}
YEARS, SIDE = 60, 16
LARGE_SIDE = 140

Generator = np.random.Generator


def field(rng: Generator, phi: float = 0.3, smoothing: float = 1.0, side: int = SIDE) -> np.ndarray:
    values = scenarios.red(rng, (YEARS, side * side), phi).reshape(YEARS, side, side)
    values = ndimage.gaussian_filter(values, (0, smoothing, smoothing), mode="wrap")
    return values / values.std()


def early() -> np.ndarray:
    return (np.arange(YEARS) < YEARS // 3)[:, None, None]


def shared_swing(rng: Generator) -> np.ndarray:
    """White cells share a slow swing with 2% of their variance. It rules the mean of the field."""
    return field(rng, 0, 0) + 0.14 * scenarios.red(rng, (YEARS, 1), 0.9)[..., None]


def growing_network(rng: Generator) -> np.ndarray:
    """Three quarters of the cells begin together, after a third of the record."""
    return np.where(early() & (rng.random((SIDE, SIDE)) < 0.75), np.nan, field(rng, 0.5))


def noisier_start(rng: Generator) -> np.ndarray:
    return field(rng) * np.where(early(), 2, 1)


def noisier_slow_start(rng: Generator) -> np.ndarray:
    """Persistent noise, half of which all cells share, with shocks that are twice as large at first."""
    shocks = rng.standard_normal((2 * YEARS, SIDE, SIDE)) + rng.standard_normal((2 * YEARS, 1, 1))
    shocks[: YEARS + YEARS // 3] *= 2
    return signal.lfilter([1], [1, -0.8], shocks, axis=0)[YEARS:]


def rescaled_slow_start(rng: Generator) -> np.ndarray:
    """Such noise with its values doubled at first. So at one date every cell jumps half way to its mean."""
    return (field(rng, 0.8, 0) + scenarios.red(rng, (YEARS, 1), 0.8)[..., None]) * np.where(early(), 2, 1)


def noisier_corner(rng: Generator) -> np.ndarray:
    """A noisier start in a ninth of the cells."""
    return field(rng) * np.where(early() & (np.indices((SIDE, SIDE)).max(axis=0) < SIDE // 3), 2, 1)


def sharper_end(rng: Generator) -> np.ndarray:
    """The maps gain detail, as when satellites arrive."""
    return np.where(early(), field(rng, smoothing=3), field(rng))


def wild_maps(rng: Generator) -> np.ndarray:
    """Student's t(4), with one scale for each map."""
    return field(rng, 0) / np.sqrt(rng.chisquare(4, (YEARS, 1, 1)) / 4)


def monthly_rain(rng: Generator) -> xr.DataArray:
    values = scenarios.rain(rng, (120, SIDE * SIDE)).reshape(-1, SIDE, SIDE)
    return xr.DataArray(values, {"time": pd.date_range("2001", periods=120, freq="MS")}, ("time", "y", "x"))


def trends_and_gaps(rng: Generator) -> np.ndarray:
    return growing_network(rng) + np.linspace(0, 5, YEARS)[:, None, None] * rng.random((SIDE, SIDE))


def large(rng: Generator) -> np.ndarray:
    """Independent cells with slow noise. So many show the least bias in a sum."""
    return scenarios.slow(rng, (YEARS, LARGE_SIDE**2)).reshape(YEARS, LARGE_SIDE, LARGE_SIDE)


FIELDS: dict[str, Callable[[Generator], np.ndarray | xr.DataArray]] = {
    make.__name__: make
    for make in (
        shared_swing,
        growing_network,
        noisier_start,
        noisier_slow_start,
        rescaled_slow_start,
        noisier_corner,
        sharper_end,
        wild_maps,
        monthly_rain,
        trends_and_gaps,
        large,
    )
}


def alarms(analysis: Callable[..., xr.Dataset], name: str, runs: int) -> np.ndarray:
    if name == "control_runs":
        return control_runs.alarms(analysis, Path(os.environ["HDCP_TEST_DATA"]), 70)
    rng, options = np.random.default_rng(2027), {"n_resamples": 199, "trend": name == "trends_and_gaps"}
    seeds = range(max(runs // 10, 1) if name == "large" else runs)
    return np.array([analysis(FIELDS[name](rng), seed=seed, **options).changed.any() for seed in seeds])


def main() -> None:
    names = [*FIELDS, *["control_runs"] * ("HDCP_TEST_DATA" in os.environ)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--analysis", nargs="+", choices=ANALYSES, default=list(ANALYSES))
    options = parser.parse_args()
    warnings.simplefilter("ignore", hdcp.HdcpWarning)
    print(f"| field | {' | '.join(options.analysis)} |\n|---{'|---' * len(options.analysis)}|")
    for name in options.only:
        found = [alarms(ANALYSES[analysis], name, options.runs) for analysis in options.analysis]
        print(f"| {name} | {' | '.join(f'{each.sum()} of {len(each)}' for each in found)} |", flush=True)


if __name__ == "__main__":
    main()
