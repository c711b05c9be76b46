"""The tests of trends on windows of CMIP6 control runs: false alarms, coverage, and what `noise=` wins.

HDCP_TEST_DATA=FOLDER python -m benchmarks.trend_level [--years 70] [--every 1] [--only CALL ...]

Each window has 58 regions. With `noise=`, the unforced data are the rest of the window's own run. A change is planted
in every fourth region, with a size in standard deviations of that region's yearly values.
"""

import argparse
import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import hdcp

# The analysis, and what is planted, as a function of the share of the window that has passed.
STUDIES: dict[str, tuple[Callable[..., xr.Dataset], Callable[[np.ndarray], np.ndarray]]] = {
    "trend": (partial(hdcp.mean_trend, per="step"), lambda share: 2.5 * share),
    "theil_sen": (partial(hdcp.mean_trend, per="step", estimator="theil_sen"), lambda share: 2.5 * share),
    "slope": (hdcp.trend_change, lambda share: 10 * np.maximum(share - 0.5, 0)),
    "jump": (partial(hdcp.trend_change, continuous=False), lambda share: (share > 0.5) * (2 + 6 * (share - 0.5))),
    "mean": (hdcp.mean_change, lambda share: 2.0 * (share > 0.5)),
}
PLANTED = slice(None, None, 4)


def windows_and_rests(folder: Path, years: int) -> Iterator[tuple[xr.DataArray, xr.DataArray]]:
    for run in xr.load_dataset(folder / "unforced/cmip6_control_regions.nc").tas:
        values = xr.DataArray(run.dropna("year").values, dims=("time", "region"))
        values["time"] = np.arange(len(values))
        for start in range(0, len(values) - years + 1, years):
            yield values[start : start + years], values.where((values.time < start) | (values.time >= start + years))


def trial(name: str, window: xr.DataArray, rest: xr.DataArray, has_noise: bool, seed: int) -> list[float]:
    """Whether the window alarms; the shares of small p-values and of changes found; intervals that cover, and all."""
    (analysis, shape), years = STUDIES[name], len(window)
    options = {"noise": rest if has_noise else None, "seed": seed}
    signal = np.zeros(window.shape)
    signal[:, PLANTED] = np.outer(shape((np.arange(years) + 0.5) / years), rest.std("time")[PLANTED])
    quiet, found = analysis(window, **options), analysis(window + signal, **options).isel(region=PLANTED)
    if "slope_low" in found:
        truth = (signal[1] - signal[0])[PLANTED]
        covered, among = (found.slope_low <= truth) & (truth <= found.slope_high), found.sizes["region"]
    else:
        truth = window.time.values[years // 2]
        covered, among = (found.change_time_low <= truth) & (truth <= found.change_time_high), found.changed.sum()
    figures = quiet.changed.any(), (quiet.pvalue < 0.05).mean(), found.changed.mean(), covered.sum(), among
    return [float(figure) for figure in figures]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=70)
    parser.add_argument("--every", type=int, default=1, help="Take only each so many windows.")
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=STUDIES)
    given = parser.parse_args()
    cases = list(windows_and_rests(Path(os.environ["HDCP_TEST_DATA"]), given.years))[:: given.every]
    print(f"| {len(cases)} windows | `noise=` | false alarms | p < 0.05 | found | coverage |\n" + "|---" * 6 + "|")
    for name in given.only:
        for has_noise in (False, True):
            trials = [trial(name, *case, has_noise, seed) for seed, case in enumerate(cases)]
            alarms, small, found, covered, among = np.mean(trials, axis=0)
            figures = f"{alarms:.1%} | {small:.1%} | {found:.0%} | {covered / among:.1%}"
            print(f"| {name} | {'yes' if has_noise else 'no'} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
