"""Checks of options, each with an error that names the value found and what would do."""

import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from hdcp.errors import InputError

MOST_RESAMPLES = 1_000_000
MOST_CHANGES = 50


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, but is {value!r}.")


def check_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, but is {value!r}.")


def check_integer(name: str, value: Any, least: int, most: int | None = None) -> None:
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or value < least or (most is not None and value > most):
        bounds = f"of at least {least}" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{name} must be a whole number {bounds}, but is {value!r}.")


def check_between(name: str, value: Any, low: float, high: float, ends: str = "()") -> None:
    """`ends` says, in interval notation, which bounds are allowed."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not (low < value < high or (value, ends[0]) == (low, "[") or (value, ends[1]) == (high, "]")):
        raise InputError(f"{name} must be a number in {ends[0]}{low:g}, {high:g}{ends[1]}, but is {value!r}.")


def check_level(alpha: Any) -> None:
    try:
        check_between("alpha", alpha, 0, 1)
    except InputError as error:
        raise InputError(f"{error} For the 5% level, pass alpha=0.05.") from None


def check_resampling(n_resamples: Any, seed: Any, alpha: float | None = None) -> None:
    """With `alpha`, also that there are enough replicates to reject at that level."""
    check_integer("seed", seed, 0, 2**63 - 1)
    check_integer("n_resamples", n_resamples, 1)
    if n_resamples > MOST_RESAMPLES:
        raise InputError(
            f"n_resamples is {n_resamples:,}, and the limit is {MOST_RESAMPLES:,}. 999 is enough for alpha=0.05; "
            "pointwise p-values resolve far below 1 / n_resamples."
        )
    if alpha is not None and alpha * (n_resamples + 1) < 1 - 1e-9:
        raise InputError(
            f"n_resamples={n_resamples} can never reject at alpha={alpha:g}. "
            f"Use at least {int(np.ceil(1 / alpha - 1e-9)) - 1} resamples, or a larger alpha."
        )
