"""`mean_trend` beside Mann-Kendall packages: time, false alarms on control runs, and power. Needs the extra `bench`.

HDCP_TEST_DATA=FOLDER python -m benchmarks.trend_comparison [--every 1]

The windows and the planted trends are those of `trend_level`. The per-pixel tests get Bonferroni's correction, which
favours them. The time is for a warming grid of 70 years and 100,000 cells; the loops over pixels get 1,000 of those.
"""

import argparse
import os
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import dask
import numpy as np
import pymannkendall
import xarray as xr
from xarrayMannKendall import Mann_Kendall_test

import hdcp
from benchmarks.scenarios import red
from benchmarks.trend_level import PLANTED, STUDIES, windows_and_rests

YEARS, CELLS, LOOPED_CELLS, ALPHA = 70, 100_000, 1000, 0.05

Tool = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From (time, cell) to each cell's own p-value, and whether it is flagged."""


def ours(values: np.ndarray, estimator: str) -> tuple[np.ndarray, np.ndarray]:
    result = hdcp.mean_trend(values, estimator=estimator)
    return result.pvalue.values, result.changed.values


def by_pixel(values: np.ndarray, test: Callable[[np.ndarray], Any]) -> tuple[np.ndarray, np.ndarray]:
    pvalues = np.array([test(series).p for series in values.T])
    return pvalues, pvalues < ALPHA / len(pvalues)


def on_xarray(values: np.ndarray, is_modified: bool) -> tuple[np.ndarray, np.ndarray]:
    data = xr.DataArray(values, {"time": np.arange(len(values)), "x": np.arange(values.shape[1])})
    pvalues = Mann_Kendall_test(data, "time", MK_modified=is_modified).compute().p.values
    return pvalues, pvalues < ALPHA / len(pvalues)


TOOLS: dict[str, Tool] = {
    "hdcp": partial(ours, estimator="least_squares"),
    "hdcp, Theil-Sen": partial(ours, estimator="theil_sen"),
    "pymannkendall, plain": partial(by_pixel, test=pymannkendall.original_test),
    "pymannkendall, Hamed-Rao": partial(by_pixel, test=pymannkendall.hamed_rao_modification_test),
    "pymannkendall, prewhitened": partial(by_pixel, test=pymannkendall.pre_whitening_modification_test),
    "xarrayMannKendall, plain": partial(on_xarray, is_modified=False),
    "xarrayMannKendall, Yue-Wang": partial(on_xarray, is_modified=True),
}


def microseconds(tool: Tool, grid: np.ndarray) -> float:
    """Of CPU time, for each cell."""
    start = time.process_time()
    tool(grid)
    return 1e6 * (time.process_time() - start) / grid.shape[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="Take only each so many windows.")
    cases = list(windows_and_rests(Path(os.environ["HDCP_TEST_DATA"]), YEARS))[:: parser.parse_args().every]
    trend = STUDIES["trend"][1]((np.arange(YEARS)[:, None] + 0.5) / YEARS)
    is_planted = np.isin(np.arange(cases[0][0].shape[1]), np.arange(cases[0][0].shape[1])[PLANTED])
    grid = red(np.random.default_rng(0), (YEARS, CELLS), 0.3) + trend
    warnings.simplefilter("ignore")
    print(f"| {len(cases)} windows | CPU µs a cell | p < 0.05 | false alarms | found |\n" + "|---" * 5 + "|")
    with dask.config.set(scheduler="synchronous"):
        for name, tool in TOOLS.items():
            pvalues, flags = np.array([tool(window.values) for window, _ in cases]).transpose(1, 0, 2)
            planted = (window.values + trend * is_planted * rest.std("time").values for window, rest in cases)
            found = np.mean([tool(values)[1][is_planted] for values in planted])
            taken = microseconds(tool, grid if name.startswith("hdcp") else grid[:, :LOOPED_CELLS])
            rates = f"{np.mean(pvalues < ALPHA):.1%} | {flags.any(axis=1).mean():.0%} | {found:.0%}"
            print(f"| {name} | {taken:,.0f} | {rates} |", flush=True)


if __name__ == "__main__":
    main()
