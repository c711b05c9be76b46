"""`hdcp mean` on a million cells of 480 months, with white noise and with slow noise under it.

python -m benchmarks.slow_million
"""

import os

import numpy as np
import zarr

from benchmarks.scale import run, store

_MEMORY, _SHARE = 0.95, 0.25


def add_slow_noise(values: zarr.Array) -> None:
    """Map by map, so that the store need not fit in memory."""
    rng = np.random.default_rng(1)
    slow = rng.standard_normal(values.shape[1:], np.float32)
    for step in range(values.shape[0]):
        slow = _MEMORY * slow + (1 - _MEMORY**2) ** 0.5 * rng.standard_normal(slow.shape, np.float32)
        values[step] = (1 - _SHARE) ** 0.5 * values[step] + _SHARE**0.5 * slow


def main() -> None:
    print("| noise | seconds | CPU seconds | peak memory, GB |\n" + "|---" * 4 + "|")
    with store(480, 1000, 1000) as path:
        for noise in ("white", "slow"):
            if noise == "slow":
                add_slow_noise(zarr.open_array(path / "noise"))
            before = sum(os.times()[2:4])
            seconds, peak = run(path)
            print(f"| {noise} | {seconds:.0f} | {sum(os.times()[2:4]) - before:.0f} | {peak:.2f} |", flush=True)


if __name__ == "__main__":
    main()
