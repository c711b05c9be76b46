"""What each part of the default test is worth: one figure on the data that it is for, with the part and without it.

python -m benchmarks.mean_ablation [--cells 3000] [--only PART ...]
"""

import argparse
import contextlib
import warnings
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np
from scipy import signal

import hdcp
from benchmarks.mean_periods import field
from benchmarks.scenarios import monthly
from hdcp.noise import evidence, model, preparation, tails

STEPS, BURN_IN = 100, 100
TIME = np.arange(STEPS)[:, None]


def red(shocks: np.ndarray, phi: float) -> np.ndarray:
    return signal.lfilter([1], [1, -phi], shocks, axis=0)[BURN_IN:]


def small_pvalues(values: np.ndarray, rng: np.random.Generator) -> float:
    """The share below 0.001, among these series when three times as many white ones surround them."""
    panel = np.hstack([values, rng.standard_normal((STEPS, 3 * values.shape[1]))])
    return float(np.mean(hdcp.mean_change(panel, n_resamples=19).pvalue[: values.shape[1]] < 0.001))


def shocks(rng: np.random.Generator, cells: int) -> float:
    return small_pvalues(red(rng.standard_t(3, (BURN_IN + STEPS, cells)), 0.8), rng)


def river(rng: np.random.Generator, cells: int) -> float:
    return small_pvalues(np.exp(0.6 * red(rng.standard_normal((BURN_IN + STEPS, cells)), 0.8)), rng)


def ice(rng: np.random.Generator, cells: int) -> float:
    return small_pvalues(np.maximum(red(rng.standard_normal((BURN_IN + STEPS, cells)), 0.8) - 1, 0), rng)


def rare_events(rng: np.random.Generator, cells: int) -> float:
    rain = (rng.random((360, cells)) < rng.uniform(0.003, 0.05, cells)) * rng.gamma(0.5, 10, (360, cells))
    return float(np.mean(hdcp.mean_change(monthly(rain), quantity="cycle", n_resamples=19).pvalue < 0.001))


def step_beside_a_code(rng: np.random.Generator, cells: int) -> float:
    values = np.where(TIME == 20, -9999, rng.standard_normal((STEPS, cells // 10)) + 3 * (TIME >= 60))
    result = hdcp.mean_change(values, n_resamples=19)
    return float(np.mean(result.changed & (abs(result.change_index - 60) <= 3)))


def regrowth(rng: np.random.Generator, cells: int) -> float:
    noise = 0.8 * red(rng.standard_normal((BURN_IN + STEPS, cells // 10)), 0.6)
    return small_pvalues(noise - 20 * (TIME >= 40) * np.exp((40 - TIME) / 12), rng)


def noisy_start(rng: np.random.Generator, cells: int) -> float:
    fields = (field(rng, "three times as strong in the first 15%", 60, 0.8, 0.5) for _ in range(cells // 60))
    return float(np.mean([hdcp.mean_change(each, n_resamples=39).changed.any() for each in fields]))


def _unchanged(bins: Any) -> Any:
    return bins


def _without_student(self: tails.Fitter, *arguments: Any, fit: Any = tails.Fitter.with_tails) -> tails.Fits:
    fits = fit(self, *arguments)
    fits.steady[:, :, tails.STUDENT] = fits.changed[:, :, tails.STUDENT] = tails.NO_EVIDENCE
    return fits


PARTS: dict[str, tuple[str, Callable[[np.random.Generator, int], float], list[tuple[Any, str, Any]]]] = {
    "Student's tails": ("p < 0.001: t(3) shocks, AR 0.8", shocks, [(tails.Fitter, "with_tails", _without_student)]),
    "the transform": (
        "p < 0.001: a river",
        river,
        [(tails, "normal_scores", lambda series: (series.means, np.full(len(series.means), -1e9)))],
    ),
    "ties": ("p < 0.001: an ice edge", ice, [(evidence, "untied", _unchanged), (model, "untied", _unchanged)]),
    "rare events": (
        "p < 0.001: the cycle of desert rain",
        rare_events,
        [(preparation, "highest_scores", lambda block, columns: np.full(len(columns), np.inf))],
    ),
    "noisy periods": ("fields with an alarm: a noisy start", noisy_start, [(model, "variance_profile", lambda _: ())]),
    "spikes": (
        "found and dated: a step of 3 sd beside a value of -9999",
        step_beside_a_code,
        [(evidence, "without_spikes", _unchanged), (model, "without_spikes", _unchanged)],
    ),
    "recoveries": ("found: a fall of 20 sd with regrowth", regrowth, [(tails.Fitter, "add_recoveries", mock.Mock())]),
}


def with_and_without(part: str, cells: int) -> tuple[float, float]:
    _, measure, replacements = PARTS[part]
    with_part = measure(np.random.default_rng(0), cells)
    with contextlib.ExitStack() as stack:
        for replacement in replacements:
            stack.enter_context(mock.patch.object(*replacement))
        return with_part, measure(np.random.default_rng(0), cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=3000)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    options = parser.parse_args()
    warnings.simplefilter("ignore", hdcp.HdcpWarning)
    print("| part | figure | with it | without it |\n|---|---|---|---|")
    for part in options.only:
        figure, cells = PARTS[part][0], options.cells
        print("| {} | {} | {:.1%} | {:.1%} |".format(part, figure, *with_and_without(part, cells)), flush=True)


if __name__ == "__main__":
    main()
