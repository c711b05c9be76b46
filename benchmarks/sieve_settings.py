"""What each empirical setting of the monitors' sieve does to its false alarms and power.

python -m benchmarks.sieve_settings [--runs 100]

Each row changes one setting of `monitor/cusum/tuning.py` or `kernels/resampling/sieve.py`, and sees the same panels.
"""

import argparse
import importlib
import multiprocessing
import os
import tempfile
import warnings

import numpy as np

import hdcp
from benchmarks.monitor_level import study

_TUNING, _SCORE = "hdcp.monitor.cusum.tuning", "hdcp.kernels.resampling.sieve"
_CASES = ("strong cycle", "rain", "slow under fast", "faint slow", "slow region")
_CELLS = 128

VARIANTS: dict[str, tuple[str, dict[str, float]]] = {
    "as it is": (_TUNING, {}),
    "a shortfall must be twice as clear": (_TUNING, {"_STANDARD_ERRORS": 5, "_SHORTFALL": 0.06}),
    "a shortfall need be half as clear": (_TUNING, {"_STANDARD_ERRORS": 1.25, "_SHORTFALL": 0.015}),
    "no look at slow regions": (_TUNING, {"_TAIL_ERRORS": np.inf}),
    "no leap to the longest order": (_TUNING, {"_SLOW_AFTER": 99}),
    "no allowance for slow noise": (_TUNING, {"_SLOW_ALLOWANCE": 0.0}),
    "no notice of skewness": (_TUNING, {"_LOPSIDED": np.inf}),
    "no pull on the variance": (_SCORE, {"_PULL_ON_VARIANCE": 0.0}),
    "the whole pull on the variance": (_SCORE, {"_PULL_ON_VARIANCE": 1.0}),
}


def row(name: str, runs: int) -> str:
    module, settings = VARIANTS[name]
    for setting, value in settings.items():
        getattr(importlib.import_module(module), setting)  # Fails if it has been renamed.
        setattr(importlib.import_module(module), setting, value)
    warnings.simplefilter("ignore", hdcp.HdcpWarning)
    return " | ".join("{:.0%}, {:.2f}".format(*study(case, "sieve", runs, _CELLS)) for case in _CASES)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    runs = parser.parse_args().runs
    print(f"| false alarms, power | {' | '.join(_CASES)} |\n" + "|---" * (1 + len(_CASES)) + "|")
    for name in VARIANTS:
        with tempfile.TemporaryDirectory() as cache:  # A kernel holds its constants, so each row compiles anew.
            os.environ["NUMBA_CACHE_DIR"] = cache
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                print(f"| {name} | {pool.apply(row, (name, runs))} |", flush=True)


if __name__ == "__main__":
    main()
