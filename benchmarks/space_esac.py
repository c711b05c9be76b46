"""`common_change` beside skchange's ESAC: false alarms, power, and the error of the date.

pip install skchange
python -m benchmarks.space_esac [--runs 100]

Both search the whole record for one date. ESAC gets each cell over its noise level, taken from the median of its
differences, and the threshold that gives 5% false alarms on independent white cells. "Told" is ESAC with the threshold
for the very noise of the row, which no user knows.
"""

import argparse
from collections.abc import Callable

import numpy as np
from scipy import ndimage, stats
from skchange.interval_scorers import ESACScore

import hdcp
from benchmarks.scenarios import red

STEPS, CELLS, DATE = 100, 200, 40
CALIBRATION_RUNS = 400
SHIFTS = ((200, 0.25), (20, 0.6), (2, 1.4))
"""The cells that shift, and by how many standard deviations on white noise."""

Noise = Callable[[np.random.Generator], np.ndarray]


def dependent(rng: np.random.Generator) -> np.ndarray:
    """A lag-one correlation of 0.5, with some smoothness along the cells."""
    values = red(rng, (STEPS, CELLS), 0.5)
    return 0.5**0.5 * values + 0.5**0.5 * stats.zscore(
        ndimage.gaussian_filter1d(red(rng, (STEPS, CELLS), 0.5), 10, mode="wrap"), axis=None
    )


NOISES: dict[str, tuple[Noise, float]] = {
    "white": (lambda rng: rng.standard_normal((STEPS, CELLS)), 1.0),
    "dependent": (dependent, 3**0.5),  # The shifts grow with the long-run standard deviation.
}


def esac(values: np.ndarray) -> tuple[float, int]:
    """The highest score, and its date."""
    scaled = values / stats.median_abs_deviation(np.diff(values, axis=0), scale="normal") * 2**0.5
    scorer, dates = ESACScore().fit(scaled), np.arange(1, STEPS)
    cuts = np.column_stack([0 * dates, dates, 0 * dates + STEPS])
    scores = np.ravel(scorer.evaluate(scorer.precompute(scaled), cuts))
    return float(scores.max()), int(dates[scores.argmax()])


def row(noise: Noise, cells: int, size: float, runs: int, thresholds: tuple[float, float]) -> list[str]:
    rng, found, errors, covered = np.random.default_rng(cells), [], [], []
    for seed in range(runs):
        values = noise(rng)
        values[DATE:, rng.permutation(CELLS)[:cells]] += size * rng.choice([-1, 1], cells)
        result, (score, date) = hdcp.common_change(values, n_resamples=199, seed=seed), esac(values)
        found.append([bool(result.changed), *(score > threshold for threshold in thresholds)])
        errors.append([abs(int(result.change_index) - DATE), abs(date - DATE)])
        covered += [bool(result.change_time_low <= DATE <= result.change_time_high)] * found[-1][0]
    dating = [*(f"{error:.1f}" for error in np.mean(errors, axis=0)), f"{sum(covered)} of {len(covered)}"]
    return [f"{share:.0%}" for share in np.mean(found, axis=0)] + (dating if cells else [""] * 3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="without a change; with one, a quarter as many")
    runs, rng = parser.parse_args().runs, np.random.default_rng(1)
    critical = {
        name: np.quantile([esac(noise(rng))[0] for _ in range(CALIBRATION_RUNS)], 0.95)
        for name, (noise, _) in NOISES.items()
    }
    print("| noise | shift | hdcp | ESAC | ESAC, told | error: hdcp | ESAC | interval holds |\n" + "|---" * 8 + "|")
    for name, (noise, factor) in NOISES.items():
        for cells, size in ((0, 0.0), *SHIFTS):
            figures = row(
                noise, cells, size * factor, runs // 4 if cells else runs, (critical["white"], critical[name])
            )
            shift = f"{cells} cells by {size * factor:.2g}" if cells else "none"
            print(f"| {name} | {shift} | {' | '.join(figures)} |", flush=True)


if __name__ == "__main__":
    main()
