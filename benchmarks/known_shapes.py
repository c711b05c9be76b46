"""`period_change`, `regress` and `members=` beside the t-test and the correlation test, and what they cost.

HDCP_TEST_DATA=FOLDER python -m benchmarks.known_shapes [--every 1] [--only STUDY ...]
"""

import argparse
import os
import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr
from scipy import signal, stats

import hdcp

FEW = {"n_resamples": 199}
SLOWEST_REGION = 57  # The Southern Ocean.


def windows(years: int, every: int) -> list[xr.DataArray]:
    runs = xr.load_dataset(Path(os.environ["HDCP_TEST_DATA"]) / "unforced/cmip6_control_regions.nc").tas
    runs = [run.dropna("year").values for run in runs]
    cuts = [run[start : start + years] for run in runs for start in range(0, len(run) - years + 1, years)]
    return [xr.DataArray(cut, {"time": np.arange(years)}, ("time", "region")) for cut in cuts[::every]]


def row(label: str, results: list[xr.Dataset], usual: list[np.ndarray]) -> str:
    """False alarms and small p-values: hdcp's, and those of the `usual` p-values with Bonferroni's rule."""
    own = np.mean([(result.changed.any(), (result.pvalue < 0.05).mean()) for result in results], axis=0)
    other = np.mean([(each.min() * each.size < 0.05, np.mean(each < 0.05)) for each in usual], axis=0)
    return f"| {label} | {len(results)} | {own[0]:.1%} | {other[0]:.1%} | {own[1]:.1%} | {other[1]:.1%} |"


def periods(every: int) -> Iterator[str]:
    for years, length in ((40, 20), (70, 35), (100, 20)):
        cases, ends = windows(years, every), {"baseline": slice(0, length - 1), "period": slice(years - length, None)}
        usual = [stats.ttest_ind(x.values[:length], x.values[-length:]).pvalue for x in cases]
        yield row(f"First and last {length} of {years}", [hdcp.period_change(x, **ends, **FEW) for x in cases], usual)


def regressions(every: int) -> Iterator[str]:
    """The index comes from another window, so nothing depends on it."""
    for years in (40, 70):
        cases = windows(years, every)
        pairs = [(x, cases[(at + len(cases) // 2) % len(cases)][:, SLOWEST_REGION]) for at, x in enumerate(cases)]
        usual = [stats.pearsonr(x.values, index.values[:, None], axis=0).pvalue for x, index in pairs]
        yield row(f"A foreign index, {years} years", [hdcp.regress(x, on=index, **FEW) for x, index in pairs], usual)


def grids(every: int) -> Iterator[str]:
    """Differences of runs of another model with the same forcing, on its own grid."""
    runs = xr.load_dataarray(Path(os.environ["HDCP_TEST_DATA"]) / "unforced/pcm_member_differences.nc")
    runs = xr.DataArray(runs.values[:, :, ::4, ::4], dims=("member", "time", "y", "x"))
    ends = {"baseline": slice(0, 29), "period": slice(80, 109)}
    usual = [stats.ttest_ind(x.values[:30], x.values[80:]).pvalue for x in runs]
    yield row("First and last 30 of 110", [hdcp.period_change(x, **ends, **FEW) for x in runs], usual)
    slopes = np.polyfit(np.arange(110), runs.values.swapaxes(0, 1).reshape(110, -1), 1)[0].reshape(len(runs), -1)
    yield row("Trend of 3 members", [hdcp.mean_trend(runs, members="member")], [stats.ttest_1samp(slopes, 0).pvalue])


def members(every: int) -> Iterator[str]:
    """Successive stretches of one run. The usual test is the t-test of the members' slopes or shifts."""
    cases = [x.values.reshape(5, 40, -1) for x in windows(200, every)]
    yield from _on_members("5 members", cases)


def models(every: int) -> Iterator[str]:
    """Each member has a trend of its own, drawn about 0, of so many standard deviations over the record."""
    rng, rise = np.random.default_rng(0), np.linspace(0, 1, 40)[:, None]
    cases = [x.values.reshape(5, 40, -1) for x in windows(200, every)]
    cases = [x + 3 * x.std(axis=(0, 1)) * rng.standard_normal((5, 1, x.shape[2])) * rise for x in cases]
    yield from _on_members("5 models, trends of 3 sd", cases)


def _on_members(label: str, cases: list[np.ndarray]) -> Iterator[str]:
    usual = [stats.ttest_1samp(np.einsum("t,mtr->mr", np.linspace(-1, 1, 40), x), 0).pvalue for x in cases]
    for analyse in (hdcp.mean_trend, hdcp.mean_change, hdcp.trend_change, hdcp.region_change):
        results = [analyse(xr.DataArray(x, dims=("run", "time", "cell")), members="run", **FEW) for x in cases]
        yield row(f"{label}, `{analyse.__name__}`", results, usual)


def cost(every: int) -> Iterator[str]:
    """CPU time over that of `mean_trend`, after a first call."""
    for steps, cells, frequency in ((100, 10_000, "YS"), (480, 4_000, "MS")):
        values = signal.lfilter([1], [1, -0.3], np.random.default_rng(0).standard_normal((steps, cells)), axis=0)
        times = xr.date_range("1950", periods=steps, freq=frequency)
        data = xr.DataArray(values.astype(np.float32), {"time": times}, ("time", "cell"))
        ends = {"baseline": slice(None, times[steps // 3]), "period": slice(times[-steps // 3], None)}
        calls = hdcp.mean_trend, partial(hdcp.period_change, **ends), partial(hdcp.regress, on=data[:, 0].values)
        first, *others = (_seconds(call, data) for call in calls)
        ratios = " | ".join(f"{each / first:.2f}" for each in others)
        yield f"| {steps} steps | {1e6 * first / cells:.0f} µs a cell | {ratios} |"


def _seconds(call: Callable[[xr.DataArray], xr.Dataset], data: xr.DataArray) -> float:
    call(data[:, :64] + np.arange(len(data))[:, None])  # With a change, so that all tables are made.
    start = time.process_time()
    call(data)
    return time.process_time() - start


def memory(every: int) -> Iterator[str]:
    """Ten members of 100,000 cells and 100 years, from Zarr. Run it alone: the peak is that of the process."""
    values = da.random.default_rng(0).standard_normal((10, 100, 250, 400), chunks=(1, 100, 50, 400), dtype=np.float32)
    with tempfile.TemporaryDirectory() as folder:
        xr.Dataset({"air": (("member", "time", "y", "x"), values)}).to_zarr(folder, consolidated=False)
        data, start = xr.open_zarr(folder, consolidated=False).air, time.process_time()
        hdcp.mean_trend(data, members="member").compute()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    yield f"| 10 members of 100,000 cells | {peak:.0f} MB | {time.process_time() - start:.0f} CPU seconds |"


STUDIES = {study.__name__: study for study in (periods, regressions, grids, members, models, cost, memory)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="Take only each so many windows.")
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES)[:-1])
    given = parser.parse_args()
    print("| Study | Cases | False alarms | Usual test | p < 0.05 | Usual test |\n" + "|---" * 6 + "|")
    for name in given.only:
        for line in STUDIES[name](given.every):
            print(line, flush=True)


if __name__ == "__main__":
    main()
