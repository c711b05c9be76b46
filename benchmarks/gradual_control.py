"""The band on windows of CMIP6 control runs, without and with the rest of each run as `noise=`.

HDCP_TEST_DATA=FOLDER python -m benchmarks.gradual_control [--every 1]

The threshold is next to nothing, so any finding is a false alarm.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import xarray as xr

import hdcp

YEARS = 70


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="Take only one in so many windows.")
    every, folder = parser.parse_args().every, Path(os.environ["HDCP_TEST_DATA"])
    runs = [run.dropna("year").values for run in xr.load_dataset(folder / "unforced/cmip6_control_regions.nc").tas]
    windows = [(run, start) for run in runs for start in range(0, len(run) - YEARS + 1, YEARS)][::every]
    alarms, ratios = [], []
    for seed, (run, start) in enumerate(windows):
        rest = run.copy()
        rest[start : start + YEARS] = np.nan
        options = {"threshold": 1e-6, "benchmark": slice(0, YEARS // 3 - 1), "n_resamples": 199, "seed": seed}
        plain, told = (hdcp.gradual_change(run[start : start + YEARS], noise=each, **options) for each in (None, rest))
        alarms.append([bool(plain.changed), bool(told.changed), bool(plain.first_significant_time.count())])
        ratios.append(float((told.margin / plain.margin).median()))
    rates = np.mean(alarms, axis=0).round(3)
    print(f"{len(windows)} windows. False alarms without and with noise=, and by the points alone: {rates}")
    print(f"Median margin with noise=, over that without: {np.median(ratios):.2f}")


if __name__ == "__main__":
    main()
