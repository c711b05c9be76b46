"""False alarms of the default `gradual_change` at level 0.05, where the largest true deviation equals the threshold.

python -m benchmarks.gradual_level [--runs 150] [--only NAME ...] [--cases WORDS]

With no drift and a threshold near zero, every time and point is on the edge of the null, on both sides. That is the
hardest case: a false alarm there is a failure of the band to cover.
"""

import argparse
from typing import NamedTuple

import numpy as np

import hdcp
from benchmarks.gradual_models import NOISES, plateau, rising


class Case(NamedTuple):
    mean: np.ndarray
    points: int
    alternative: str = "two-sided"


CASES = {
    "no drift, 100 x 50": Case(np.zeros((100, 1)), 50),
    "no drift, 40 x 50": Case(np.zeros((40, 1)), 50),
    "no drift, 100 x 1": Case(np.zeros((100, 1)), 1),
    "flat maximum, one-sided": Case(plateau(100), 50, "greater"),
    "maximum at the last year, one-sided": Case(4 * rising(100), 50, "greater"),
}


def false_alarms(noise: str, case: Case, runs: int) -> float:
    rng, length, alarms = np.random.default_rng(2028), len(case.mean), 0
    options = {"benchmark": slice(0, length // 5 - 1), "alternative": case.alternative, "n_resamples": 99}
    for seed in range(runs):
        data = case.mean + 0.5 * NOISES[noise](rng, (length, case.points))
        alarms += bool(hdcp.gradual_change(data, threshold=None, seed=seed, **options).lower_bound > case.mean.max())
    return alarms / runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=150)
    parser.add_argument("--only", nargs="+", choices=NOISES, default=NOISES)
    parser.add_argument("--cases", default="", help="Run the columns with these words in their name.")
    options = parser.parse_args()
    cases = {name: case for name, case in CASES.items() if options.cases in name}
    print(f"| noise | {' | '.join(cases)} |\n" + "|---" * (len(cases) + 1) + "|")
    for noise in options.only:
        rates = (f"{false_alarms(noise, case, options.runs):.1%}" for case in cases.values())
        print(f"| {noise} | {' | '.join(rates)} |", flush=True)


if __name__ == "__main__":
    main()
