"""The weights of the regression monitor's boundary, and the limit law of the detector over it."""

import functools
import numbers
from typing import Any

import numpy as np
from scipy import interpolate

from hdcp.checks import check_between, check_choice, check_integer
from hdcp.errors import InputError
from hdcp.stats import monitor_limits as limits

_TRIMMINGS: dict[str, Any] = {"loglog": lambda m: np.log(np.log(m)), "log": np.log, "log2": lambda m: np.log(m) ** 2}


def read_etas(eta: Any) -> tuple[float, ...]:
    etas = list(eta) if np.iterable(eta) and not isinstance(eta, str) else [eta]
    if not etas:
        raise InputError("eta is empty. Give one weight from 0 to 1, or several for the veto rule.")
    for each in etas:
        check_between("eta", each, 0, 1, "[]")
    return tuple(sorted({float(each) for each in etas}))


def read_trimming(trimming: Any, history: int) -> int:
    """a_m, rounded down."""
    if isinstance(trimming, numbers.Number):
        check_integer("trimming", trimming, 1)
        return int(trimming)  # type: ignore[call-overload]
    check_choice("trimming, unless it is a number of steps,", trimming, _TRIMMINGS)
    return max(int(_TRIMMINGS[trimming](history)), 1)


def boundary_weights(etas: tuple[float, ...], trimming: int, history: int, horizon: int, alpha: float) -> np.ndarray:
    """A row (log c, eta, first step) for each weight. Several are balanced by their own critical values, as in (20)."""
    if min(etas) > 0.5 and trimming > horizon:
        raise InputError(
            f"With every eta above 1/2 no alarm comes before step {trimming}, but the horizon is {horizon}. "
            "Use a smaller trimming, a longer horizon, or add an eta below 1/2."
        )

    def critical(eta: float) -> float:
        if eta == 0.5:
            return limits.darling_erdos_quantile(alpha, history)
        return limits.crossing_quantile(min(eta, 1 - eta), alpha)

    return np.array([(np.log(critical(e)) if len(etas) > 1 else 0, e, trimming if e > 0.5 else 1) for e in etas], float)


def limit_tail(weights: np.ndarray, history: int) -> tuple[np.ndarray, np.ndarray]:
    """Values of the statistic, and the limit of the chance that one unchanged series exceeds them."""
    if weights[:, 1].tolist() == [0.5]:
        statistics = np.linspace(0, 300, 6001)
        return statistics, limits.darling_erdos_tail(statistics, history)
    return _crossing_tail(tuple((float(np.exp(log_c)), float(min(eta, 1 - eta))) for log_c, eta, _ in weights))


@functools.cache
def _crossing_tail(weights: limits.Weights) -> tuple[np.ndarray, np.ndarray]:
    coarse = np.append(np.linspace(0, 6, 31), np.geomspace(6.5, 35, 15)) / min(c for c, _ in weights)
    logs = np.log([limits.crossing_chance(factor, weights) for factor in coarse])
    logs = np.maximum.accumulate(logs[::-1])[::-1]  # Chances near 1 are off by a little.
    fine = np.linspace(0, coarse[-1], 1751)
    return fine, np.exp(interpolate.PchipInterpolator(coarse, logs)(fine))
