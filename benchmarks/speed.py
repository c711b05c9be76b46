"""The speed of whole calls beside plain NumPy, the gain from a second thread, and the time to start.

python -m benchmarks.speed
"""

import os
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from functools import partial

import dask
import numpy as np

import hdcp
from benchmarks import scenarios

LENGTH, CELLS, WIDE_CELLS, RESAMPLES, BLOCK = 500, 8000, 100_000, 999, 5
FIRST_CALL = """
import time, hdcp, pandas
data = hdcp.simulate.panel(pandas.date_range("2000", periods=120, freq="MS"), 100).compute()
start = time.perf_counter()
hdcp.mean_change(data)
print(time.perf_counter() - start)
"""


def seconds(call: Callable[[], object], threads: int = 1) -> float:
    """The best of three."""
    with dask.config.set(num_workers=threads):
        return min(timeit.repeat(call, number=1, repeat=3))


def plain_replicate(values: np.ndarray, block_squares: np.ndarray, multipliers: np.ndarray) -> float:
    """One replicate of the naive block bootstrap, as one would write it in NumPy."""
    walk = (values * multipliers.repeat(BLOCK)[:, None]).cumsum(axis=0)
    bridge = walk - np.outer(np.linspace(1 / LENGTH, 1, LENGTH, dtype=np.float32), walk[-1])
    return float(np.max(np.abs(bridge).max(axis=0) / np.sqrt(multipliers**2 @ block_squares)))


def main() -> None:
    rng = np.random.default_rng(0)
    wide = rng.standard_normal((LENGTH, WIDE_CELLS), dtype=np.float32)
    panel = wide[:, :CELLS].copy()
    squares = np.add.reduceat(panel, np.arange(0, LENGTH, BLOCK)) ** 2
    plain = RESAMPLES * seconds(partial(plain_replicate, panel, squares, wide[0, : LENGTH // BLOCK]))
    slow, rain = (make(rng, panel.shape).astype(np.float32) for make in (scenarios.slow, scenarios.rain))
    calls = {
        "default": partial(hdcp.mean_change, panel),
        "default, 20% gaps": partial(hdcp.mean_change, np.where(rng.random(panel.shape) < 0.2, np.nan, panel)),
        "default, monthly dates": partial(hdcp.mean_change, scenarios.monthly(panel)),
        "sieve": partial(hdcp.mean_change, panel, method="sieve"),
        "default, trend": partial(hdcp.mean_change, panel, trend=True),
        "default, rain": partial(hdcp.mean_change, scenarios.monthly(rain)),
        "default, slow noise": partial(hdcp.mean_change, slow),
        "mean_segments, slow noise": partial(hdcp.mean_segments, slow),
        "block_naive": partial(hdcp.mean_change, panel, method="block_naive"),
    }
    print(f"| {LENGTH} x {CELLS:,}, one thread | seconds | times NumPy |\n|---|---|---|\n| NumPy | {plain:.1f} | 1 |")
    times = {name: seconds(call) for name, call in calls.items()}
    for name, taken in times.items():
        print(f"| {name} | {taken:.2f} | {plain / taken:.0f} |")
    print()

    gumbel, nanstd = seconds(partial(hdcp.mean_change, wide, method="gumbel")), seconds(partial(np.nanstd, wide, 0))
    print(f"gumbel on {WIDE_CELLS:,} cells: {gumbel:.3f} s, {nanstd / gumbel:.2f} of the speed of np.nanstd")
    for name in ("default", "block_naive"):
        print(f"{name}: two threads give {times[name] / seconds(calls[name], threads=2):.2f} times one")
    with tempfile.TemporaryDirectory() as cache:
        for name in ("compiling", "cached"):
            taken = subprocess.check_output(
                [sys.executable, "-c", FIRST_CALL], env=os.environ | {"NUMBA_CACHE_DIR": cache}
            )
            print(f"first call, {name}: {float(taken):.1f} s")
    usage = seconds(partial(subprocess.check_output, [sys.executable, "-m", "hdcp", "--help"]))
    print(f"hdcp --help: {usage:.2f} s")


if __name__ == "__main__":
    main()
