"""Tests beside El Niño on windows of CMIP6 control runs: false alarms, and what the regressor wins.

HDCP_TEST_DATA=FOLDER python -m benchmarks.regressors [--every 1] [--only STUDY ...]

Of a window's 58 regions, the equatorial Pacific is the regressor, and the others are tested. Changes are planted in
the regions that follow it closely, with a size in standard deviations of the region's yearly values.
"""

import argparse
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

import hdcp
from benchmarks.trend_level import windows_and_rests

PACIFIC = 48
CLOSE = 0.55  # The least mean correlation of a region that follows the Pacific closely.

Shape = Callable[[np.ndarray], np.ndarray]
# The analysis, the years, and what is planted, as a function of the share of the window that has passed.
STUDIES: dict[str, tuple[Callable[..., xr.Dataset], int, Shape | None]] = {
    "trend40": (hdcp.mean_trend, 40, lambda share: 2.5 * share),
    "trend70": (hdcp.mean_trend, 70, lambda share: 2.5 * share),
    "mean": (hdcp.mean_change, 70, lambda share: 1.5 * (share > 0.5)),
    "slope": (hdcp.trend_change, 70, None),
    "regions": (hdcp.region_change, 70, None),
}


def study(name: str, folder: Path, every: int) -> str:
    analysis, years, shape = STUDIES[name]
    windows = [window for window, _ in windows_and_rests(folder, years)][::every]
    pairs = [(window.drop_isel(region=PACIFIC), window[:, PACIFIC]) for window in windows]

    def changed(data: xr.DataArray, enso: xr.DataArray | None) -> np.ndarray:
        return analysis(data, regressors=enso, n_resamples=199).changed.values

    row = f"| {name} | {len(pairs)} | {np.mean([changed(*pair).any() for pair in pairs]):.1%} |"
    if shape is None:
        return row + " | |"
    is_close = np.abs(np.mean([xr.corr(*pair, "time") for pair in pairs], axis=0)) > CLOSE
    planted = np.outer(shape(np.linspace(0, 1, years)), is_close)
    pairs = [(data + planted * data.std("time").values, enso) for data, enso in pairs[:: 2 if name == "mean" else 1]]
    alone = np.mean([changed(data, None)[is_close] for data, _ in pairs])
    return row + f" {alone:.0%} | {np.mean([changed(*pair)[is_close] for pair in pairs]):.0%} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="use one window in so many")
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    given = parser.parse_args()
    print("| study | windows | false alarms | found alone | found beside El Niño |\n|---|---|---|---|---|")
    for name in given.only:
        print(study(name, Path(os.environ["HDCP_TEST_DATA"]), given.every), flush=True)


if __name__ == "__main__":
    main()
