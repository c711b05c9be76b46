"""`quantity="cycle"` on simulated monthly panels: false alarms and power, with and without `noise=`.

python -m benchmarks.trend_cycle [--runs 100]

A panel has 30 years of 60 cells, whose amplitude is 5 standard deviations of the noise. In six cells it grows by 1.2
half way through. A false alarm is a flag in any of the others. The unforced data are 200 further years.
"""

import argparse

import numpy as np
import xarray as xr

import hdcp
from benchmarks.scenarios import red

YEARS, CONTROL_YEARS, CELLS, PLANTED, GROWTH = 30, 200, 60, 6, 1.2
SWINGS = {"steady amplitude": 0.0, "amplitude swings in every third cell": 0.4}


def unforced(rng: np.random.Generator, years: int, swing: float) -> np.ndarray:
    """The months have a lag-one correlation of 0.3. The amplitude's years have one of 0.8, and this spread."""
    slow = red(rng, (years, CELLS), 0.8)
    amplitudes = 5 + swing * slow / slow.std() * (np.arange(CELLS) % 3 == 0)
    fast = red(rng, (12 * years, CELLS), 0.3)
    return np.asarray(amplitudes.repeat(12, axis=0) * wave(years) + fast / fast.std())


def wave(years: int) -> np.ndarray:
    return np.cos(np.arange(12 * years)[:, None] * np.pi / 6)


def monthly(values: np.ndarray) -> xr.DataArray:
    return xr.DataArray(values, {"time": xr.date_range("1801", periods=len(values), freq="MS")}, ("time", "cell"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    runs, rng = parser.parse_args().runs, np.random.default_rng(0)
    print(f"| {runs} runs | `noise=` | false alarms | found |\n" + "|---" * 4 + "|")
    for name, swing in SWINGS.items():
        flags = []
        for seed in range(runs):
            values, control = unforced(rng, YEARS, swing), monthly(unforced(rng, CONTROL_YEARS, swing))
            values[6 * YEARS :, :PLANTED] += GROWTH * wave(YEARS)[6 * YEARS :]
            results = (hdcp.mean_change(monthly(values), quantity="cycle", noise=n, seed=seed) for n in (None, control))
            flags.append([result.changed.values for result in results])
        for told, each in zip(("no", "yes"), np.swapaxes(flags, 0, 1), strict=True):
            print(f"| {name} | {told} | {each[:, PLANTED:].any(axis=1).mean():.0%} | {each[:, :PLANTED].mean():.0%} |")


if __name__ == "__main__":
    main()
