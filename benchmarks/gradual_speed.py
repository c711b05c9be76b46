"""Time and memory of the default `gradual_change` on 150 years with 999 replicates.

OPENBLAS_NUM_THREADS=1 python -m benchmarks.gradual_speed [--points 100000]
"""

import argparse
import resource
import time

import dask
import numpy as np

import hdcp

YEARS, REPLICATES = 150, 999


def timed(points: int, missing: float = 0.0) -> tuple[float, float]:
    """Seconds on the clock, and of the processor."""
    rng = np.random.default_rng(0)
    data = rng.standard_normal((YEARS, points)) + np.linspace(0, 2, YEARS)[:, None]
    data[rng.random(data.shape, np.float32) < missing] = np.nan
    start = time.perf_counter(), time.process_time()
    hdcp.gradual_change(data, threshold=1.5, benchmark=slice(0, 29), n_resamples=REPLICATES)
    return time.perf_counter() - start[0], time.process_time() - start[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=100_000)
    points = parser.parse_args().points

    def report(label: str, size: int, seconds: tuple[float, float]) -> None:
        print(
            f"| {label} | {size:,} | {seconds[0]:.1f} | {seconds[1]:.1f} | {1e6 * seconds[1] / size:.0f} |", flush=True
        )

    timed(100, 0.05)  # Compile.
    print("| run | points | seconds | processor seconds | microseconds a point |\n|---|---|---|---|---|")
    with dask.config.set(scheduler="synchronous"):
        for size in (points // 4, points):
            report("one thread", size, timed(size))
        report("one thread, 5% missing at random", points // 25, timed(points // 25, 0.05))
    report("all cores", points, timed(points))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9  # Linux counts in KiB.
    print(f"\nPeak memory {peak:.2f} GB, with the data.")


if __name__ == "__main__":
    main()
