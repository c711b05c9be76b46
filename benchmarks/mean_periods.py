"""False alarms on unchanged fields whose noise is stronger in a part of the record.

python -m benchmarks.mean_periods [--runs 100] [--analysis mean|segments|trend]
"""

import argparse
import warnings
from collections.abc import Callable

import numpy as np
from scipy import signal

import hdcp
from benchmarks.scenarios import red

ANALYSES = {"mean": hdcp.mean_change, "segments": hdcp.mean_segments, "trend": hdcp.trend_change}
CELLS, BURN_IN = 128, 60
FIELDS = (60, 0.3, 0.5), (60, 0.8, 0.5), (60, 0.6, 0.9), (120, 0.6, 0.8)
"""The steps, the lag-one correlation, and the share of the variance that all cells have in common."""

STRENGTHS: dict[str, Callable[[np.ndarray, np.random.Generator], np.ndarray]] = {
    "constant": lambda time, rng: np.ones_like(time),
    "twice as strong in the first third": lambda time, rng: 1.0 + (time < 1 / 3),
    "twice as strong in the last fifth": lambda time, rng: 1.0 + (time > 0.8),
    "three times as strong in the first 15%": lambda time, rng: 1.0 + 2 * (time < 0.15),
    "wandering": lambda time, rng: np.exp(red(rng, (len(time), 1), 0.9)[:, 0] / 2),
}


def field(rng: np.random.Generator, strength: str, length: int, phi: float, share: float) -> np.ndarray:
    time = np.arange(-BURN_IN, length) / length
    own, common = rng.standard_normal((len(time), CELLS)), rng.standard_normal((len(time), 1))
    shocks = (np.sqrt(1 - share) * own + np.sqrt(share) * common) * STRENGTHS[strength](time, rng)[:, None]
    return signal.lfilter([1], [1, -phi], shocks, axis=0)[BURN_IN:]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--analysis", choices=ANALYSES, default="mean")
    options, rng = parser.parse_args(), np.random.default_rng(2029)
    warnings.simplefilter("ignore", hdcp.HdcpWarning)
    print("| shocks |" + "".join(" n = {}, {}, {:.0%} shared |".format(*each) for each in FIELDS))
    print("|---" * (len(FIELDS) + 1) + "|")
    for strength in STRENGTHS:
        row = f"| {strength} |"
        for each in FIELDS:
            results = (
                ANALYSES[options.analysis](field(rng, strength, *each), n_resamples=99, seed=seed)
                for seed in range(options.runs)
            )
            row += f" {np.mean([result.changed.any() for result in results]):.0%} |"
        print(row, flush=True)


if __name__ == "__main__":
    main()
