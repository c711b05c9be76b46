"""False alarms and power of the scene monitor on simulated images with the faults of real ones.

python -m benchmarks.scene_level [--runs 40] [--side 96] [--only NAME ...]

A block of 4% of the pixels falls by the given size, half-way through the horizon.
"""

import argparse
import copy
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

import hdcp

Shape = tuple[int, int, int]


class Case(NamedTuple):
    make: Callable[[np.random.Generator, Shape], np.ndarray]
    fall: float
    history: int = 50
    horizon: int = 40


def red(rng: np.random.Generator, shape: Shape, memory: float) -> np.ndarray:
    shocks = rng.standard_normal(shape)
    shocks[0] /= np.sqrt(1 - memory**2)
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)


def smooth(rng: np.random.Generator, shape: Shape, reach: float) -> np.ndarray:
    """Independent between the dates, and of variance 1."""
    waves = ndimage.fourier_gaussian(np.fft.rfft2(rng.standard_normal(shape)), (0, reach, reach), shape[-1])
    field = np.fft.irfft2(waves, shape[1:])
    return field / field.std()


def season(shape: Shape, phase: float = 0) -> np.ndarray:
    return np.sin(2 * np.pi * np.arange(shape[0]) / 23 + phase)[:, None, None]


def speckle(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """Radar of 4.4 looks in decibels, whose spread is 2.2. Rain moves the scene."""
    return 10 * np.log10(rng.gamma(4.4, 1 / 4.4, shape)) + rng.normal(0, 1, (shape[0], 1, 1))


def clouds(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """A third is masked, the mask misses 2%, and the spread changes sixfold between dates."""
    values = red(rng, shape, 0.3) * np.exp(rng.normal(0, 0.45, (shape[0], 1, 1))) + 10 * season(shape)
    values -= (smooth(rng, shape, 2) > 2.05) * rng.uniform(5, 20, shape)
    return np.where(smooth(rng, shape, 8) > 0.43, np.nan, values)


def haze(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    return red(rng, shape, 0.3) + smooth(rng, shape, 40) * 3 * rng.random((shape[0], 1, 1)) ** 2


def covers(rng: np.random.Generator, shape: Shape) -> np.ndarray:
    """Three land covers with their own seasons and noise. No classes are given."""
    cover = np.digitize(smooth(rng, (1, *shape[1:]), 4), [0, 1])
    cycles = [2 * season(shape), 12 * season(shape, 1) - 10, 6 * season(shape, 3) - 5]
    return np.choose(cover, cycles) + red(rng, shape, 0.3) * np.array([1, 2, 1.5])[cover]


CASES = {
    "white": Case(lambda rng, shape: rng.standard_normal(shape), 2),
    "AR(1) of 0.7": Case(lambda rng, shape: red(rng, shape, 0.7), 4),
    "slow under fast": Case(lambda rng, shape: 0.84 * red(rng, shape, 0) + 0.55 * red(rng, shape, 0.97), 4),
    "Student's t(3)": Case(lambda rng, shape: rng.standard_t(3, shape), 4),
    "unequal pixels": Case(lambda rng, shape: red(rng, shape, 0.2) * np.exp(rng.normal(0, 0.4, shape[1:])), 4),
    "unequal seasons": Case(lambda rng, s: red(rng, s, 0.2) + season(s) * rng.normal(10, 1.5, s[1:]), 4),
    "clouds": Case(clouds, 6),
    "patchy haze": Case(haze, 4),
    "three land covers": Case(covers, 6),
    "radar, 16 scenes": Case(speckle, 4, 16, 30),
    "AR(1) of 0.5, 16 scenes": Case(lambda rng, shape: red(rng, shape, 0.5), 4, 16, 30),
    "a long watch": Case(lambda rng, shape: red(rng, shape, 0.3), 2, 24, 300),
}


def study(name: str, runs: int, side: int) -> dict[str, float]:
    case, rng, figures = CASES[name], np.random.default_rng(27), []
    for seed in range(runs):
        values = case.make(rng, (case.history + case.horizon, side, side)).astype(np.float32)
        history, new = values[: case.history], values[case.history :]
        monitor = hdcp.MeanMonitor.fit(history, horizon=case.horizon, method="scene", alternative="less", seed=seed)
        quiet, block = copy.copy(monitor).update(new), (slice(side // 5),) * 2
        new[(slice(case.horizon // 2, None), *block)] -= case.fall
        fallen = monitor.update(new)
        false = (quiet.pvalue < 0.01).mean(), quiet.changed.any(), quiet.scene_changed
        figures.append([*false, (fallen.pvalue[block] < 0.01).mean(), fallen.changed[block].mean()])
    names = "pixels at 1%", "any alarm", "scene_changed", "found at 1%", "found"
    return dict(zip(names, np.mean(np.array(figures, float), axis=0), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--side", type=int, default=96)
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES)
    options = parser.parse_args()
    warnings.simplefilter("ignore", hdcp.HdcpWarning)
    print("| noise | fall | false: pixels at 1% | any pixel | `scene_changed` | found: at 1% | family-wise |")
    for name in options.only:
        pixels, *others = study(name, options.runs, options.side).values()
        print(
            f"| {name} | {CASES[name].fall:g} | {pixels:.2%} | {' | '.join(f'{each:.0%}' for each in others)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
