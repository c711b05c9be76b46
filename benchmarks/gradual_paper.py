"""Bastian and Dette's Figures 1 to 3, and their test beside the default on a flat maximum. The level is 0.1.

python -m benchmarks.gradual_paper [--runs 100] [--plot FILE] [--only WORD]

One run gives a lower bound, and with it the decision for every threshold.
"""

import argparse
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np

import hdcp
from benchmarks.gradual_models import bridges, first_mean, plateau, second_mean

LENGTHS = (100, 250, 500)


class Model(NamedTuple):
    mean: Callable[[int], np.ndarray]
    benchmark: Callable[[int], Any]
    truth: float
    thresholds: tuple[float, ...]


KNOWN_START = Model(first_mean, lambda n: first_mean(n)[0], 2.0, (1.8, 1.9, 1.95, 2.0, 2.05))
ESTIMATED_START = KNOWN_START._replace(benchmark=lambda n: "initial")
FIRST_QUARTER = Model(second_mean, lambda n: slice(0, n // 4 - 1), 0.4585, (0.25, 0.33, 0.35, 0.4585, 0.5))
FLAT = Model(plateau, lambda n: slice(0, n // 5 - 1), 1.0, (0.8, 0.9, 0.95, 1.0, 1.05))

STUDIES = {
    "Figure 1: extremal, initial curve given": (KNOWN_START, "extremal", (False, True)),
    "Figure 2: extremal, first quarter": (FIRST_QUARTER, "extremal", (False, True)),
    "Figure 3: overlapping, initial curve given": (KNOWN_START, "extremal_overlapping", (False, True)),
    "Extremal, initial curve estimated": (ESTIMATED_START, "extremal", (False,)),
    "Band, initial curve estimated": (ESTIMATED_START, "band", (False,)),
    "Flat maximum: extremal": (FLAT, "extremal", (False,)),
    "Flat maximum: band": (FLAT, "band", (False,)),
}


def lower_bounds(model: Model, method: str, n: int, dependent: bool, runs: int) -> np.ndarray:
    rng, mean = np.random.default_rng(n), model.mean(n)
    options = {"threshold": None, "benchmark": model.benchmark(n), "method": method, "alpha": 0.1, "n_resamples": 199}
    results = (hdcp.gradual_change(mean + bridges(rng, n, dependent), seed=seed, **options) for seed in range(runs))
    return np.array([float(result.lower_bound) for result in results])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--plot", help="A file for the curves of rejection rates.")
    parser.add_argument("--only", default="", help="Run the studies with this word in their title.")
    options = parser.parse_args()
    figure, grid = plt.subplots(2, 4, figsize=(16, 7), layout="constrained")
    grid.flat[-1].remove()
    for axes, (title, (model, method, errors)) in zip(grid.flat, STUDIES.items(), strict=False):
        if options.only.lower() not in title.lower():
            continue
        print(f"\n{title}\n\n| errors | n | {' | '.join(map(str, model.thresholds))} |\n" + "|---" * 7 + "|")
        for dependent, n in itertools.product(errors, LENGTHS):
            bounds, kind = lower_bounds(model, method, n, dependent, options.runs), "(4.4)" if dependent else "(4.3)"
            rates = " | ".join(f"{np.mean(bounds > threshold):.2f}" for threshold in model.thresholds)
            print(f"| {kind} | {n} | {rates} |", flush=True)
            sizes = np.linspace(model.thresholds[0], model.thresholds[-1], 100)
            style = {"color": f"C{LENGTHS.index(n)}", "linestyle": "--" if dependent else "-"}
            axes.plot(sizes, np.mean(bounds > sizes[:, None], axis=1), label=f"n = {n}, {kind}", **style)
        axes.axvline(model.truth, color="0.5")
        axes.axhline(0.1, color="0.5")
        axes.set(title=title, xlabel="threshold", ylabel="share rejected")
        axes.legend()
    if options.plot:
        figure.savefig(options.plot)


if __name__ == "__main__":
    main()
