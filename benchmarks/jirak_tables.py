"""Table 1 of Jirak, "Uniform change point tests in high dimension", and the pattern of its Tables 4 to 7.

python -m benchmarks.jirak_tables [--runs 200]

The model (6.2) is undefined at i = 0, and its scale does not fit the shifts. The reading here: its weights are
0.1 (i + 1)^-3; (6.3) is the ARMA(2, 2) that the text calls it, with the moving average 1, -0.1, 0.2; the noise has the
long-run standard deviation s = 0.1; and the variance has the plain kernel of the paper's theory.
"""

import argparse
import warnings

import numpy as np
from scipy import signal

import hdcp
from hdcp import methods

LEVELS = (0.1, 0.05, 0.025, 0.01)
TABLE_1 = {  # By length and dimension. The length None is the column "Numerical".
    (100, 100): (1.83, 1.91, 1.98, 2.07),
    (100, 250): (1.93, 2.00, 2.07, 2.17),
    (100, 500): (2.00, 2.10, 2.15, 2.24),
    (250, 100): (1.88, 1.97, 2.05, 2.15),
    (250, 250): (1.99, 2.07, 2.15, 2.25),
    (250, 500): (2.07, 2.15, 2.22, 2.31),
    (500, 100): (1.90, 1.99, 2.08, 2.19),
    (500, 250): (2.02, 2.10, 2.19, 2.30),
    (500, 500): (2.10, 2.19, 2.28, 2.36),
    (None, 100): (1.95, 2.03, 2.12, 2.22),
    (None, 250): (2.05, 2.15, 2.21, 2.32),
    (None, 500): (2.14, 2.22, 2.30, 2.40),
}
TABLES_4_TO_6 = {  # By table, length, dimension and split: the accuracies and TI, for delta = 0.05 and 0.1.
    (4, 100, 100, "weighted"): ((0.74, 13.1, 28.1, 12.5, 0.55, 2.01), (7.21, 67.2, 82.5, 65.8, 4.61, 2.01)),
    (4, 100, 250, "weighted"): ((0.37, 9.97, 22.8, 9.87, 0.27, 1.23), (5.03, 61.2, 77.3, 59.8, 2.90, 1.23)),
    (5, 250, 100, "weighted"): ((0.76, 42.5, 65.8, 41.5, 0.56, 0.94), (19.7, 96.3, 99.6, 95.6, 16.9, 0.94)),
    (5, 250, 250, "weighted"): ((0.25, 34.1, 58.7, 33.4, 0.27, 0.50), (10.7, 96.2, 99.6, 95.6, 11.4, 0.50)),
    (6, 250, 100, "longer"): ((1.58, 53.7, 64.1, 54.0, 1.26, 1.42), (29.5, 96.8, 97.9, 96.4, 29.4, 1.42)),
    (6, 250, 250, "longer"): ((0.80, 48.0, 57.5, 48.4, 0.68, 1.01), (23.5, 96.2, 95.6, 96.1, 23.2, 1.01)),
}
TABLE_7 = {(0.1, 5): (1.75, 1.83), (0.1, 10): (1.78, 1.87), (0.3, 5): (1.56, 1.59), (0.3, 10): (1.56, 1.61)}
AR_PART, MA_PART, BURN_IN = [1, -0.2, 0.3], [1, -0.1, 0.2], 50


def table_1_cell(length: int | None, cells: int, level: float) -> float:
    method = methods.Parametric(studentised=True) if length else methods.Kolmogorov()
    data = np.random.default_rng(0).standard_normal((length or 100, cells))
    return float(hdcp.mean_change(data, method=method, alpha=level).critical_value)


def noise(rng: np.random.Generator, length: int, cells: int, loading: float = 0) -> np.ndarray:
    weights = 0.1 * np.arange(1, 101.0) ** -3
    across = signal.fftconvolve(rng.standard_normal((length + BURN_IN, cells + 99)), weights[None], "valid", axes=1)
    scale = 0.1 * sum(AR_PART) / (sum(MA_PART) * np.linalg.norm(weights))
    shocks = scale * signal.lfilter(MA_PART, 1, across, axis=0) + loading * rng.standard_normal((len(across), 1))
    return signal.lfilter([1], AR_PART, shocks, axis=0)[BURN_IN:]


def accuracy(length: int, cells: int, delta: float, split: str, runs: int) -> np.ndarray:
    """In per cent: for each fifth of the record, the changes found and dated in it; then unchanged cells flagged."""
    rng, each = np.random.default_rng(1), {100: 10, 250: 15}[cells]
    method = methods.Parametric(studentised=True, variance=methods.SplitVariance(split=split, kernel="plain"))
    fifth, scores = np.arange(5 * each) // each, []
    for _ in range(runs):
        data = noise(rng, length, cells)
        data[:, : 5 * each] += delta * (np.arange(length)[:, None] >= length * (2 * fifth + 1) // 10)
        result = hdcp.mean_change(data, method=method)
        changed, dated = result.changed.values, 5 * result.change_index.values[: 5 * each] // length == fifth
        scores.append([*(changed[: 5 * each] & dated).reshape(5, each).mean(axis=1), changed[5 * each :].mean()])
    return 100 * np.mean(scores, axis=0)


def bootstrap_quantile(kind: type, loading: float, block_length: int) -> float:
    """The 95% point, averaged over 20 panels."""
    rng, method = np.random.default_rng(2), kind(block_length=block_length)
    return float(
        np.mean([hdcp.mean_change(noise(rng, 250, 100, loading), method=method).critical_value for _ in range(20)])
    )


def beside(ours: object, published: object, digits: int) -> str:
    return " | ".join(f"{a:.{digits}f} ({b:.{digits}f})" for a, b in zip(ours, published, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    runs = parser.parse_args().runs
    warnings.simplefilter("ignore", hdcp.HdcpWarning)
    print("| n | d | 90% | 95% | 97.5% | 99% |\n" + "|---" * 6 + "|")
    worst = 0.0
    for (length, cells), published in TABLE_1.items():
        ours = [table_1_cell(length, cells, level) for level in LEVELS]
        worst = max(worst, np.abs(np.subtract(ours, published)).max())
        print(f"| {length or 'limit'} | {cells} | {beside(ours, published, 2)} |")
    print(f"\nLargest difference: {worst:.3f}\n")
    print("| table | n | d | delta | 0.1 | 0.3 | 0.5 | 0.7 | 0.9 | false alarms |\n" + "|---" * 10 + "|")
    for (table, length, cells, split), rows in TABLES_4_TO_6.items():
        for delta, published in zip((0.05, 0.1), rows, strict=True):
            ours = accuracy(length, cells, delta, split, runs)
            print(f"| {table} | {length} | {cells} | {delta} | {beside(ours, published, 1)} |", flush=True)
    print("\n| loading | block length | Algorithm 4.5 | Algorithm 4.7 |\n" + "|---" * 4 + "|")
    for (loading, size), published in TABLE_7.items():
        ours = [bootstrap_quantile(kind, loading, size) for kind in (methods.BlockAdaptive, methods.BlockNaive)]
        print(f"| {loading} | {size} | {beside(ours, published, 2)} |")


if __name__ == "__main__":
    main()
