"""Tables 1 and 2 of Steland's paper, with the published figures in brackets.

python -m benchmarks.covariance_steland [--table 1|2] [--runs 1000] [--weight 0.3]

The series are projected here and handed to the test of one pair, which saves a Dask graph in each of 200,000 runs.
The tests check that `covariance_change` gives the same p-values.
"""

import argparse

import numpy as np
from scipy import signal

from hdcp.covariance.asymptotic import Asymptotic
from hdcp.covariance.preparation import Series
from hdcp.methods import CovarianceAsymptotic
from hdcp.stats.bridges import PeakLaw, Weighting
from hdcp.stats.cusum_limits import KolmogorovLaw

LEARNING, BURN_IN, ORDER = 500, 50, 4
SHARES, DIMENSIONS = (0.1, 0.25, 0.5, 0.75, 0.9, 1.0), (10, 100, 200)

TABLE_1 = {2: (0.045, 0.9), 3: (0.05, 0.85), 4: (0.042, 0.9), 7: (0.037, 0.884)}
# In percent. For each of SHARES: unweighted at each of DIMENSIONS, then weighted.
TABLE_2 = {
    ("fixed", "learning"): "3 2 2 15 14 14, 31 34 34 35 37 38, 70 75 77 55 59 61, 39 46 46 33 40 38, 7 8 8 9 8 9, "
    "5 6 5 9 11 10",
    ("fixed", "stopped"): "14 14 9 79 98 99, 79 88 88 86 93 92, 90 93 93 70 72 71, 29 30 29 17 17 18, 3 2 2 4 3 4, "
    "2 1 1 7 7 8",
    ("fixed", "full"): "14 13 11 79 98 99, 79 87 88 86 93 92, 90 92 93 69 73 72, 29 30 29 17 17 18, 3 2 2 4 4 4, "
    "2 2 2 8 8 7",
    ("random", "learning"): "2 2 2 14 14 14, 32 36 36 36 39 39, 71 77 76 54 60 61, 39 46 46 33 39 39, 8 8 8 9 9 10, "
    "5 5 5 10 10 9",
    ("random", "stopped"): "13 15 11 80 98 99, 80 86 87 85 92 92, 90 93 93 70 72 72, 28 29 30 18 17 17, 3 3 3 4 4 4, "
    "2 2 2 8 7 7",
    ("random", "full"): "14 14 11 80 98 98, 79 87 87 86 92 92, 91 93 93 71 72 73, 28 30 30 17 18 16, 3 3 3 4 4 4, "
    "2 2 2 8 7 8",
}


def published(projection: str, variance: str) -> np.ndarray:
    """(share, weighted, dimension)."""
    return np.array(TABLE_2[projection, variance].replace(",", "").split(), float).reshape(len(SHARES), 2, -1) / 100


def simulate(rng: np.random.Generator, vectors: np.ndarray, length: int, change: int) -> np.ndarray:
    """Section 5's panel, projected on the rows of `vectors`: a learning sample, and then `length` steps.

    All series are filters of one noise, so each projection is a filter too.
    """
    size = vectors.shape[1]
    rho, theta = 0.5 * np.arange(1, size + 1) / size, 1 - 0.1 * np.arange(ORDER + 1)
    before = np.pad(vectors @ rho[:, None] ** np.arange(BURN_IN), ((0, 0), (1, 0)))
    after = np.zeros((len(vectors), size * ORDER + 1))
    for lag, coefficient in enumerate(theta / np.linalg.norm(theta)):
        after[:, lag : lag + size * ORDER : ORDER] += vectors * coefficient / np.sqrt(1 - rho**2)
    noise, steps = rng.standard_normal((1, size * ORDER + BURN_IN + LEARNING + length)), LEARNING + length
    early, late = (signal.fftconvolve(noise, taps, "valid", axes=1)[:, -steps:].T for taps in (before, after))
    return np.vstack([early[: LEARNING + change], late[LEARNING + change :]])


def as_series(values: np.ndarray, centre: bool = False) -> Series:
    is_learning = np.arange(len(values))[:, None] < LEARNING
    tested = np.where(is_learning, np.nan, values - centre * values[LEARNING:].mean(axis=0))
    learning = np.where(is_learning, values - centre * values[:LEARNING].mean(axis=0), np.nan)
    return Series(tested, learning, tested, np.ones(values.shape), *np.zeros((2, values.shape[1]), np.int8))


def pvalues(values: np.ndarray, variance: str, weight: float, centre: bool = False) -> np.ndarray:
    """For the variance of each column."""
    weighting, series, length = Weighting(weight), as_series(values, centre), len(values) - LEARNING
    procedure = Asymptotic(weighting, 0, 0, CovarianceAsymptotic(variance=variance))
    pairs = (procedure.pair(series, column, column) for column in range(values.shape[1]))
    scores = np.array([procedure.examine(pair, [slice(0, length)])[0].score for pair in pairs])
    law = PeakLaw(weighting, 1, 0) if weight else KolmogorovLaw(1)
    return law.pointwise(scores, np.zeros(len(scores), np.int64))


def table_2_runs(projection: str, size: int, share: float, runs: int) -> np.ndarray:
    rng = np.random.default_rng([2, size, int(100 * share)])
    vectors = rng.dirichlet(np.ones(size), runs) if projection == "random" else np.full((runs, size), 1 / size)
    return np.hstack([simulate(rng, vector[None], 100, int(100 * share)) for vector in vectors])


def omnibus_rate(count: int, change: int, runs: int, variance: str) -> float:
    """The paper's ozone directions are not published. These are as sparse: each is random on its own 40 series."""
    rng, rejections = np.random.default_rng([1, count, change]), 0
    vectors, pairs = np.zeros((count, 444)), np.repeat(np.arange(count), 2).reshape(-1, 2)
    for vector, support in zip(vectors, rng.permutation(444)[:440].reshape(-1, 40), strict=False):
        vector[support] = rng.dirichlet(np.ones(40))
    for seed in range(runs):
        procedure = Asymptotic(Weighting(0.3), 199, seed, CovarianceAsymptotic(variance=variance))
        rejections += procedure.omnibus(as_series(simulate(rng, vectors, 500, change)), pairs)[1] <= 0.05
    return rejections / runs


def print_table_1(runs: int) -> None:
    print("| r | level | power | level with the learning-sample variance |\n|---|---|---|---|")
    for count, (level, power) in TABLE_1.items():
        cells = [omnibus_rate(count, 500, runs, "full"), omnibus_rate(count, 250, runs // 5, "full")]
        learnt = omnibus_rate(count, 500, runs, "learning")
        print(f"| {count} | {cells[0]:.3f} ({level}) | {cells[1]:.2f} ({power}) | {learnt:.3f} |", flush=True)


def print_table_2(runs: int, weight: float) -> None:
    columns = [f"{kind}d = {size}" for kind in ("", "weighted, ") for size in DIMENSIONS] + ["centred, d = 10"]
    print(f"| projection | variance | change at | {' | '.join(columns)} |\n" + "|---" * 10 + "|")
    for projection in ("fixed", "random"):
        data = {(size, share): table_2_runs(projection, size, share, runs) for size in DIMENSIONS for share in SHARES}
        for variance in ("learning", "stopped", "full"):
            for share, row in zip(SHARES, published(projection, variance), strict=True):
                ours = [np.mean(pvalues(data[d, share], variance, w) <= 0.05) for w in (0, weight) for d in DIMENSIONS]
                cells = " | ".join(f"{own:.2f} ({theirs:.2f})" for own, theirs in zip(ours, row.flat, strict=True))
                centred = np.mean(pvalues(data[10, share], variance, 0, centre=True) <= 0.05)
                print(f"| {projection} | {variance} | {share:g} | {cells} | {centred:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", type=int, choices=(1, 2), default=2)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--weight", type=float, default=0.45, help="Table 2 does not state its beta.")
    options = parser.parse_args()
    print_table_1(options.runs) if options.table == 1 else print_table_2(options.runs, options.weight)


if __name__ == "__main__":
    main()
