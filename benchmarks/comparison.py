"""hdcp beside other packages on the same cubes: time, false alarms and power. Needs hdcp's extra `bench`.

python -m benchmarks.comparison [--runs 100]

A cube has 120 steps and 200 cells. In the changed ones, 10 cells shift by 1.5 standard deviations half way. The
per-pixel tests get Bonferroni's correction, which favours them; without it every cube has false alarms.
"""

import argparse
import time
import warnings
from collections.abc import Callable

import dask
import numpy as np
import pyhomogeneity
import ruptures
from skchange.detectors import SeededBinarySegmentation
from skchange.tuning import CalibratedDetectorFWER
from statsmodels.stats.diagnostic import breaks_cusumolsresid

import hdcp
from benchmarks.scenarios import red

LENGTH, CELLS, CHANGED, SIZE, ALPHA, RESAMPLES = 120, 200, 10, 1.5, 0.05, 99


def default(cube: np.ndarray) -> np.ndarray:
    return hdcp.mean_change(cube, n_resamples=RESAMPLES).changed.values


def pettitt(cube: np.ndarray) -> np.ndarray:
    """With Pettitt's own approximation of the p-value; the package's Monte Carlo one takes seconds a pixel."""
    heights = np.array([pyhomogeneity.pettitt_test(series, sim=None).U for series in cube.T])
    return 2 * np.exp(-6 * heights**2 / (LENGTH**3 + LENGTH**2)) < ALPHA / CELLS


def ols_cusum(cube: np.ndarray) -> np.ndarray:
    return np.array([breaks_cusumolsresid(series - series.mean(), ddof=1)[1] < ALPHA / CELLS for series in cube.T])


def binary_segmentation(cube: np.ndarray) -> np.ndarray:
    """ruptures has no level. The penalty is Schwarz's for a change in any of the cells."""
    penalty = 2 * np.log(LENGTH * CELLS)
    return np.array(
        [len(ruptures.Binseg("l2").fit_predict(series / series.std(), pen=penalty)) > 1 for series in cube.T]
    )


def panel_detector(cube: np.ndarray) -> np.ndarray:
    """It says whether the panel changed, not where. It is calibrated by permuting the cube that it tests."""
    detector = CalibratedDetectorFWER(SeededBinarySegmentation(agg="max"), n_simulations=RESAMPLES, random_state=0)
    return np.full(CELLS, len(detector.fit(cube).predict(cube)) > 0)


TOOLS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "hdcp": default,
    "pyhomogeneity, Pettitt": pettitt,
    "statsmodels, OLS-CUSUM": ols_cusum,
    "ruptures, binary segmentation": binary_segmentation,
    "skchange, calibrated (whole panel)": panel_detector,
}


def study(tool: Callable[[np.ndarray], np.ndarray], phi: float, runs: int) -> tuple[float, float, float]:
    """False alarms, power, and CPU seconds for a cube."""
    rng = np.random.default_rng(0)
    cubes = [red(rng, (LENGTH, CELLS), phi) for _ in range(runs)]
    tool(cubes[0])
    start = time.process_time()
    alarms = np.mean([tool(cube).any() for cube in cubes])
    taken = (time.process_time() - start) / runs
    step = SIZE * np.outer(np.arange(LENGTH) >= LENGTH // 2, np.arange(CELLS) < CHANGED)
    return float(alarms), float(np.mean([tool(cube + step)[:CHANGED] for cube in cubes[: max(runs // 5, 1)]])), taken


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    runs = parser.parse_args().runs
    warnings.simplefilter("ignore")
    print(
        "| tool | CPU ms a cube | white: false alarms | power | AR(1), 0.5: false alarms | power |\n" + "|---" * 6 + "|"
    )
    with dask.config.set(scheduler="synchronous"):
        for name, tool in TOOLS.items():
            white, coloured = study(tool, 0, runs), study(tool, 0.5, runs)
            rates = " | ".join(f"{alarms:.0%} | {power:.2f}" for alarms, power, _ in (white, coloured))
            print(f"| {name} | {1000 * white[2]:.0f} | {rates} |", flush=True)


if __name__ == "__main__":
    main()
