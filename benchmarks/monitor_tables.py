"""The published tables of both monitors, beside ours.

python -m benchmarks.monitor_tables gosmann [--runs 1000]
python -m benchmarks.monitor_tables ghezzi [--runs 2500]

A cell agrees if it is within 1.5 points plus two standard errors of the difference. Others are marked with *.
Many runs are monitored at once, as components: a component's statistic does not depend on the others.
"""

import argparse
import functools
import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import signal

import hdcp

MODELS = ("M1", "M2", "M3", "M4")
SIZES = ((100, 100), (100, 200), (200, 200), (200, 500), (500, 200), (500, 500))
# Percent, for each (method, T) and model, over SIZES.
GOSMANN = {
    ("gumbel", 1): (
        "10.4 13.7 6.7 10.2 4.5 6.1",
        "7.4 11.3 8.0 9.4 4.1 4.9",
        "5.8 7.6 4.2 7.4 3.6 3.2",
        "4.2 7.3 4.1 5.6 2.8 3.8",
    ),
    ("gumbel", 2): (
        "9.9 12.9 7.7 10.5 3.8 6.6",
        "9.0 11.2 7.5 9.2 5.0 4.4",
        "5.7 7.4 4.6 5.1 2.3 2.8",
        "4.7 7.3 5.2 7.0 3.0 3.7",
    ),
    ("gumbel", 4): (
        "10.9 16.6 8.9 11.1 5.0 5.5",
        "9.1 12.6 7.7 9.5 3.8 5.4",
        "6.0 8.4 4.6 5.6 2.4 2.9",
        "6.3 7.2 5.2 5.8 2.7 5.5",
    ),
    ("gaussian_independent", 1): (
        "9.7 13.1 7.3 8.5 9.8 8.4",
        "6.9 11.1 8.1 7.0 8.1 6.8",
        "5.2 7.5 4.2 5.6 6.4 4.7",
        "4.0 7.0 4.1 4.9 6.4 5.5",
    ),
}
VETOES = {"V2": (0.2, 0.85), "V3": (0.2, 0.3, 0.85), "V5": (0.2, 0.45, 0.65, 0.85, 0.9)}
TRIMMINGS, HISTORIES = ("loglog", "log", "log2"), (300, 500, 1000)
# Percent, for each weight, over TRIMMINGS and within them HISTORIES.
GHEZZI = {
    0.51: "5.1 4.7 4.0 4.6 4.2 3.4 3.2 2.8 2.9",
    0.55: "5.1 4.6 3.4 5.7 5.1 4.4 4.6 4.6 4.6",
    0.65: "3.9 3.5 2.8 5.2 5.0 4.3 6.2 5.6 5.4",
    0.75: "3.6 3.0 2.5 4.7 4.3 3.8 6.2 5.2 5.2",
    0.85: "3.9 3.1 2.8 4.8 4.8 4.0 6.6 5.5 5.5",
    1: "4.4 3.3 3.0 4.6 4.8 4.1 6.6 5.1 5.4",
    0.25: "2.0 2.0 1.9 2.0 2.0 1.9 2.0 2.0 1.9",
    "V2": "5.2 4.7 4.0 6.1 5.8 5.2 7.0 6.2 6.0",
    "V3": "5.8 5.4 4.9 6.4 6.3 5.9 7.0 6.4 6.8",
    "V5": "5.7 4.8 4.4 5.6 5.2 4.9 5.0 4.4 4.5",
}
DELAY_WEIGHTS = (0, 0.25, 0.45, 0.5, 0.55, 0.75, 0.85, 1, *VETOES)
# Median delays at m = 500, over DELAY_WEIGHTS.
DELAYS = {
    ("early", "loglog"): "35 15 5 4 3 3 3 1 4 4 4",
    ("early", "log"): "35 16 8 8 7 6 6 6.5 6 6 7",
    ("early", "log2"): "38 23 16 17 14 12 12 12 12 12 13",
    ("late", "loglog"): "42 30 25 28 30 84 202 NA 32 29 28",
    ("late", "log"): "43 31 26 29 28 46.5 66 152 33 29 29",
    ("late", "log2"): "45 34 30 33 29 33 37 45 36 32 32",
}
# The paper does not state the size of its break, and its late time, m + a_m, lies past its horizon.
BREAK, LATE = 1.5, 100


def agrees(rate: float, published: float, runs: int, published_runs: int) -> bool:
    middle = (rate + published) / 2
    return abs(rate - published) <= 0.015 + 2 * np.sqrt(middle * (1 - middle) * (1 / runs + 1 / published_runs))


def gosmann_noise(model: str, rng: np.random.Generator, length: int, runs: int, cells: int) -> np.ndarray:
    shape = (length + 10, runs, cells)
    if model == "M1":
        return rng.standard_gamma(5, shape, np.float32)[10:]
    if model == "M3":
        shocks = rng.standard_exponential(shape, np.float32) - rng.standard_exponential(shape, np.float32)
        return (shocks[2:] + 0.3 * shocks[1:-1] - 0.1 * shocks[:-2])[8:]
    values = rng.standard_normal(shape, np.float32)
    if model == "M4":
        return (values[10:].reshape(-1, cells) @ _factor(cells)).reshape(length, runs, cells)
    for step in range(1, len(values)):
        values[step] += 0.1 * values[step - 1]
    return values[10:]


@functools.cache
def _factor(cells: int) -> np.ndarray:
    return np.linalg.cholesky(1 / (np.abs(np.arange(cells) - np.arange(cells)[:, None]) + 1)).T.astype(np.float32)


@functools.cache
def _critical_value(method: str, history: int, cells: int, multiple: int) -> float:
    values = np.random.default_rng(0).standard_normal((history, cells))
    return float(hdcp.MeanMonitor.fit(values, horizon=multiple * history, method=method).result.critical_value)


def gosmann_rates(model: str, history: int, runs: int, rows: Sequence[tuple[str, int]] = tuple(GOSMANN)) -> dict:
    """The false-alarm rate for each (method, T, d). Shorter horizons and smaller panels are parts of the largest."""
    rng, widths = np.random.default_rng([history, MODELS.index(model)]), [d for m, d in SIZES if m == history]
    multiples = sorted({multiple for _, multiple in rows})
    length, alarms = (1 + multiples[-1]) * history, dict.fromkeys([(*row, d) for row in rows for d in widths], 0)
    batch = max(20_000_000 // (length * widths[-1]), 1)
    for done in range(0, runs, batch):
        values = gosmann_noise(model, rng, length, min(batch, runs - done), widths[-1])
        monitor = hdcp.MeanMonitor.fit(values[:history], horizon=length - history, method="gumbel")
        for before, multiple in zip([0, *multiples], multiples, strict=False):
            statistic = monitor.update(values[(1 + before) * history : (1 + multiple) * history]).statistic.values
            for method, _, cells in (key for key in alarms if key[1] == multiple):
                limit = _critical_value(method, history, cells, multiple)
                alarms[method, multiple, cells] += int(np.sum(statistic[:, :cells].max(axis=1) > limit))
    return {key: count / runs for key, count in alarms.items()}


def ghezzi_data(history: int, runs: int, onset: int | None = None) -> tuple[xr.DataArray, xr.DataArray]:
    """Model (25) with d = 2, and its regressor. From `onset` monitored steps on, the constant is larger by BREAK."""
    rng, length = np.random.default_rng(history), 2 * history + 51
    constant, slope = 1 + 0.5 * rng.standard_normal((2, runs))
    regressor = signal.lfilter([1], [1, -0.5], rng.standard_normal((length, runs)), axis=0)
    forcing = constant + slope * regressor + rng.standard_normal((length, runs))
    if onset is not None:
        forcing[length - history + onset :] += BREAK
    pair = signal.lfilter([1], [1, -0.5], forcing, axis=0), regressor
    return tuple(xr.DataArray(each[50:], {"time": np.arange(length - 50)}, ("time", "run")) for each in pair)


def ghezzi_result(data: tuple[xr.DataArray, xr.DataArray], weight: float | str, trimming: str) -> xr.Dataset:
    (response, regressor), horizon = data, len(data[0]) // 2
    options = {"eta": VETOES.get(weight, weight), "trimming": trimming, "method": "asymptotic", "control": "none"}
    monitor = hdcp.RegressionMonitor.fit(response[:-horizon], horizon=horizon, regressors=regressor, lags=1, **options)
    return monitor.update(response[-horizon:], regressors=regressor)


def median_delays(when: str, trimming: str, runs: int, weights: Sequence = DELAY_WEIGHTS, history: int = 500) -> list:
    """The steps with the break up to the alarm, over the runs that alarm after it. NaN if hardly any does."""
    first = {"loglog": 1, "log": int(np.log(history)), "log2": int(np.log(history) ** 2)}[trimming]
    onset = first - 1 + (LATE if when == "late" else 0)
    data, medians = ghezzi_data(history, runs, onset), []
    for weight in weights:
        delays = ghezzi_result(data, weight, trimming).alarm_time.values - history - onset
        medians.append(float(np.median(delays[delays > 0])) if np.mean(delays > 0) > 0.05 else np.nan)
    return medians


def _print_row(label: str, rates: Sequence[float], published: str, runs: int, published_runs: int) -> list[bool]:
    theirs = [float(text) / 100 for text in published.split()]
    verdicts = [agrees(rate, other, runs, published_runs) for rate, other in zip(rates, theirs, strict=True)]
    cells = (
        f"{100 * a:.1f} ({100 * b:.1f}){'' if ok else '*'}" for a, b, ok in zip(rates, theirs, verdicts, strict=True)
    )
    print(f"| {label} | {' | '.join(cells)} |", flush=True)
    return verdicts


def gosmann(runs: int) -> list[bool]:
    rates = {(model, m): gosmann_rates(model, m, runs) for model in MODELS for m in sorted({m for m, _ in SIZES})}
    verdicts = []
    for (method, multiple), rows in GOSMANN.items():
        for model, published in zip(MODELS, rows, strict=True):
            ours = [rates[model, m][method, multiple, d] for m, d in SIZES]
            verdicts += _print_row(f"{method} | {multiple} | {model}", ours, published, runs, 1000)
    return verdicts


def ghezzi(runs: int) -> list[bool]:
    data, verdicts = {history: ghezzi_data(history, runs) for history in HISTORIES}, []
    for weight, published in GHEZZI.items():
        ours = [float(ghezzi_result(data[m], weight, a).changed.mean()) for a in TRIMMINGS for m in HISTORIES]
        verdicts += _print_row(str(weight), ours, published, runs, 2500)
    for (when, trimming), published in DELAYS.items():
        pairs = zip(median_delays(when, trimming, runs // 2), published.split(), strict=True)
        print(f"| {when} | {trimming} | {' | '.join(f'{ours:g} ({theirs})' for ours, theirs in pairs)} |", flush=True)
    return verdicts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paper", choices=["gosmann", "ghezzi"])
    parser.add_argument("--runs", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore", hdcp.HdcpWarning)
    verdicts = gosmann(options.runs or 1000) if options.paper == "gosmann" else ghezzi(options.runs or 2500)
    print(f"{sum(verdicts)} of {len(verdicts)} rates agree")


if __name__ == "__main__":
    main()
