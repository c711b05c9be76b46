"""False alarms of the mean's tests on climate that did not change: windows of CMIP6 control runs.

HDCP_TEST_DATA=FOLDER python -m benchmarks.control_runs
"""

import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import hdcp

ANALYSES = {
    "`mean_change`": hdcp.mean_change,
    "`mean_change(trend=True)`": partial(hdcp.mean_change, trend=True),
    '`mean_change(quantity="variance")`': partial(hdcp.mean_change, quantity="variance"),
    "`mean_segments`": hdcp.mean_segments,
    '`mean_change(method="sieve")`': partial(hdcp.mean_change, method="sieve"),
}
YEARS = (40, 70, 150)


def windows(folder: Path, years: int) -> Iterator[xr.DataArray]:
    """Each run's regional mean temperatures, in stretches that do not overlap."""
    for run in xr.load_dataset(folder / "unforced/cmip6_control_regions.nc").tas:
        values = run.dropna("year").rename(year="time")
        for start in range(0, len(values) - years + 1, years):
            yield values[start : start + years]


def alarms(analysis: Callable[..., xr.Dataset], folder: Path, years: int) -> np.ndarray:
    """For each window, whether any region is flagged."""
    results = (analysis(window, n_resamples=199, seed=seed) for seed, window in enumerate(windows(folder, years)))
    return np.array([result.changed.any() for result in results])


def main() -> None:
    folder = Path(os.environ["HDCP_TEST_DATA"])
    print(
        "| call | "
        + " | ".join(f"{years} years ({len(list(windows(folder, years)))} windows)" for years in YEARS)
        + " |"
    )
    print("|---" * (len(YEARS) + 1) + "|")
    for name, analysis in ANALYSES.items():
        print(
            f"| {name} | " + " | ".join(f"{alarms(analysis, folder, n).mean():.1%}" for n in YEARS) + " |", flush=True
        )


if __name__ == "__main__":
    main()
