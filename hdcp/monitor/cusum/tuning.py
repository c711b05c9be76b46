"""The sieve's panel-wide settings, learnt from a sample of the components.

An order is enough if longer autoregressions find no more long-run variance in the data than they find in replicates
of that order. The replicates supply the small-sample bias and the standard error, with the panel's own spatial
dependence, gaps and fitted terms.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdcp.kernels.monitor.sieve import Basis, residuals_of
from hdcp.kernels.resampling.autoregression import fit_filter, inflation_by_order, wild_replicate
from hdcp.kernels.resampling.sieve import SIGNS_PER_WORD
from hdcp.stats.draws import sign_words

_LADDER = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48])  # Two orders for each doubling, to keep it short.
_VALUES_PER_LAG = 12  # A choice: an order is tried only if the history has so many values for each coefficient.

# The settings below were chosen by simulation. `benchmarks/sieve_settings.py` shows what each is worth.
# A shortfall counts beyond so many standard errors. Half and twice as many give nearly the same level.
_STANDARD_ERRORS = 2.5
# In the logarithm of the long-run variance. Too little costs false alarms, too much only power.
_SHORTFALL, _EXCESS = 0.03, 0.2
# These two keep the level where only a region is slow. The second counts the orders in a row that fall short.
_TAIL_ERRORS, _SLOW_AFTER = 3.5, 3
# See `Tuning.allowance`. It halves the false alarms on faint slow noise, for a third of the power there.
_SLOW_ORDER, _SLOW_ALLOWANCE = 8, 1.5
_LOPSIDED = 0.06  # The mean sign of centred values with a skewness of about 0.45. It keeps the level on rain.


@dataclass(frozen=True)
class Tuning:
    order: int
    weights: np.ndarray
    """Those of the boundary, balanced for this panel."""
    pooling: tuple[float, float] = (0.0, 0.0)
    """The median log of long-run variance over variance, and the share of its spread that is sampling error."""
    is_skewed: bool = False
    """If so, random signs alone give tails that are too light."""

    @property
    def allowance(self) -> float:
        """More `terms` for the filter of the replicates: slow noise goes on below the lowest frequency of a record."""
        return _SLOW_ALLOWANCE if self.order >= _SLOW_ORDER else 0.0


class Pilot(NamedTuple):
    """One tile of the sample."""

    values: np.ndarray
    lengths: np.ndarray
    steps: np.ndarray
    width: int
    """The number of lanes in use."""
    basis: Basis
    """The terms of the monitor's regression."""
    terms: float
    """The number of slowly varying regressors that were removed: 1 for a mean, 2 for a line."""


def choose_order(pilots: Sequence[Pilot], length: int, seed: int) -> int:
    """The smallest order that is enough for series on a time axis of `length` steps."""
    longest = max((pilot.lengths.max() for pilot in pilots), default=0)
    orders = _LADDER[: max(np.sum(longest >= _LADDER * _VALUES_PER_LAG), 2)].copy()
    short = 0
    while pilots and len(orders) > 1:
        observed, simulated = _profiles(pilots, orders, length, seed)
        too_little, too_much = _judge(observed[1:] - observed[:1], simulated[:, 1:] - simulated[:, :1])
        if not (too_little or too_much):
            break
        # Slow noise adds a little at each of many lags. The sample stops showing that long before it stops mattering.
        short = short + 1 if too_little else 0
        orders = orders[-1:] if short == _SLOW_AFTER else orders[1:]
    return int(orders[0])


def tune(pilots: Sequence[Pilot], length: int, seed: int, order: int, weights: np.ndarray) -> Tuning:
    """The other settings, for a given order."""
    if not pilots:
        return Tuning(order, weights)
    observed, simulated = _profiles(pilots, np.array([order]), length, seed)
    return Tuning(order, weights, _pooling(observed[0], simulated[:, 0]), _is_skewed(pilots, order))


def _profiles(pilots: Sequence[Pilot], orders: np.ndarray, length: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """`_profile` of the sample, and of each of its replicates of the first order."""
    words = sign_words(seed, "order", range(SIGNS_PER_WORD), length)[0]
    observed = np.concatenate([_profile(pilot, pilot.values, orders) for pilot in pilots], axis=-1)
    return observed, np.concatenate([_simulated_profiles(pilot, orders, words) for pilot in pilots], axis=-1)


def _profile(pilot: Pilot, values: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """(order, component): the log of long-run variance over variance."""
    return inflation_by_order(residuals_of(values, pilot.basis), pilot.lengths, orders)[:, : pilot.width].astype(float)


def _simulated_profiles(pilot: Pilot, orders: np.ndarray, words: np.ndarray) -> np.ndarray:
    noise = residuals_of(pilot.values, pilot.basis)
    coefficients, innovations = fit_filter(noise, pilot.lengths, orders[0], pilot.terms)
    signal, signs, profiles = pilot.values - noise, words[pilot.steps], []
    for bit in range(SIGNS_PER_WORD):
        replicate = wild_replicate(innovations, signs, bit, coefficients, pilot.lengths)
        replicate += signal
        profiles.append(_profile(pilot, replicate, orders))
    return np.stack(profiles)


def _judge(observed: np.ndarray, simulated: np.ndarray) -> tuple[bool, bool]:
    """Whether an order finds too little long-run variance, and whether too much.

    The arguments are what the longer orders add to its logarithm: ([replicate,] order, component).
    """
    count, expected = len(simulated), simulated.mean(axis=0)
    observed, simulated = (
        (observed - expected) / np.sqrt(1 + 1 / count),
        (simulated - expected) / np.sqrt(1 - 1 / count),
    )
    shortfall, error = observed.mean(axis=-1), _STANDARD_ERRORS * simulated.mean(axis=-1).std(axis=0)
    # A slow region hides in the mean of a fast panel, but not in its upper tail.
    spread = simulated.std(axis=(0, 2))[:, None] + 1e-6
    tail, usual = ((np.maximum(gains / spread - 0.5, 0) ** 2).mean(axis=-1) for gains in (observed, simulated))
    has_slow_region = np.any(tail > usual.mean(axis=0) + _TAIL_ERRORS * usual.std(axis=0) + 1e-6)
    too_little = has_slow_region or np.any(shortfall > np.maximum(error, _SHORTFALL))
    return bool(too_little), bool(np.any(-shortfall > error + _EXCESS))


def _pooling(observed: np.ndarray, simulated: np.ndarray) -> tuple[float, float]:
    """Error that all components share is not averaged out, so one series, or copies of one, are not pulled at all."""
    errors = simulated - simulated.mean(axis=0)
    own = errors.var(axis=1).mean()
    strength = min(own / (observed.var() + 1e-12), 1) * own / (errors.var() + 1e-12)
    return float(np.median(observed)), float(strength)


def _is_skewed(pilots: Sequence[Pilot], order: int) -> bool:
    """Judge by the signs of the innovations, which heavy tails do not disturb."""
    excess = []
    for pilot in pilots:
        innovations = fit_filter(residuals_of(pilot.values, pilot.basis), pilot.lengths, order, pilot.terms)[1]
        balance = np.sign(innovations).sum(axis=0) / pilot.lengths[0]
        excess.append((balance**2 - 0.6 / pilot.lengths[0])[: pilot.width])  # Less what symmetric noise gives.
    return bool(np.concatenate(excess).mean() > _LOPSIDED**2)
