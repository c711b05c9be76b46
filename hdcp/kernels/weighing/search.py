"""A greedy search for several shapes that explain a binned series together."""

import math
from typing import NamedTuple

import numpy as np

from hdcp.kernels.compiler import subroutine
from hdcp.kernels.simd.lanes import LANES, load, store, where
from hdcp.kernels.weighing.fits import (
    LEAST_LEFT,
    MOST_SHAPES,
    NO_EVIDENCE,
    RAMPS,
    STEPS_AND_LINE,
    Fit,
    best_shape,
    log_gain,
    sweep,
)

_NEAR_MISSES = np.log(2.0)  # The dates beside a further shape fit nearly as well, and would about double its evidence.
_MOST_FADES = 3  # Disturbances are rare. Many steps that fade are shocks of the noise, as floods in a dry river are.
_HOPELESS = 4.0  # Once there is evidence, give up adding shapes this far below the best: what two needless ones cost.


class Work(NamedTuple):
    """Room for the fits of one series under one spectrum."""

    base: Fit
    """Before any change."""
    fit: Fit
    factor: np.ndarray
    """The rows of the Cholesky factor."""
    falls: np.ndarray
    """See `best_shape`."""
    path: np.ndarray
    """The shapes in the order of their fitting."""


@subroutine
def _keep_clear(is_open: np.ndarray, before: np.ndarray, is_between: np.ndarray, step: int, margin: int) -> None:
    """Bar the steps within `margin` of one, so that no outlier becomes a level.

    A move that falls inside a bin needs a step at each of its edges. So a neighbour stays open if the bin that the two
    enclose lies between those beside it.
    """
    first = len(before)
    place = before[step // LANES - first, step % LANES]
    earliest, latest = place - is_between[max(int(place) - 1, 0)], place + is_between[int(place)]
    for row in range(first):
        count = load(before, row)
        is_clear = (abs(count - place) >= margin) | ((count >= earliest) & (count <= latest))
        store(is_open, first + row, where(is_clear, load(is_open, first + row), 0))


@subroutine
def _keep_fades_clear(is_open: np.ndarray, before: np.ndarray, fade: int, margin: int) -> None:
    """The same for steps that fade. Those of one date stay open, since together they give a rate between theirs."""
    first = len(before)
    place = before[fade // LANES % first, fade % LANES]
    for row in range(2 * first, len(is_open)):
        count = load(before, row % first)
        store(is_open, row, where((abs(count - place) >= margin) | (count == place), load(is_open, row), 0))


@subroutine
def search(
    work: Work,
    before: np.ndarray,
    is_between: np.ndarray,
    gram: np.ndarray,
    norms: np.ndarray,
    log_priors: np.ndarray,
    constants: np.ndarray,
    kind: int,
    shape: int,
    given: tuple[int, int, float, int],
    persists: bool,
    has_fades: bool,
) -> tuple[float, int, float]:
    """Add shapes to the first `shape`, one by one, and note them in `work.path`.

    Among many equal jumps the first few explain little. So a search that `persists` never gives up.

    Returns, for the best fit of two or more: its log Bayes factor, its number of shapes and the squares that it leaves.
    """
    (base, fit, factor, falls, path), (dof, rank, squares, margin), first = work, given, len(before)
    low, high = (2 * first, len(norms)) if kind == RAMPS else (first, 2 * first)
    for row in range(low, len(norms)):
        store(fit.products, row, load(base.products, row))
        store(fit.norms, row, load(base.norms, row))
        store(fit.is_open, row, load(base.is_open, row))
    left, prior, top, best, kept, kept_left = squares, 0.0, NO_EVIDENCE, NO_EVIDENCE, 0, 0.0
    for count in range(1, min(_MOST_FADES if has_fades else MOST_SHAPES, max(dof // 5, 2)) + 1):
        home, lane = shape // LANES, shape % LANES
        product, norm = fit.products[home, lane], max(fit.norms[home, lane], 1e-30)
        path[count - 1], left = shape, max(left - product * product / norm, LEAST_LEFT * squares)
        if count > 1 or kind != STEPS_AND_LINE:
            prior += log_priors[home, lane] + _NEAR_MISSES
        if count > 1:  # The shapes may come in any order, and each further one halves the prior weight.
            prior += math.log((count - int(kind == STEPS_AND_LINE)) / 2)
        evidence = constants[dof, count] + log_gain(dof, count, left / squares) + prior
        if count > 1 and evidence > best:
            best, kept, kept_left = evidence, count, left
        if evidence < top - _HOPELESS * (top > 0) and not persists:
            break
        top = max(evidence, top)
        if home < 2 * first:
            _keep_clear(fit.is_open, before, is_between, shape, margin)
        elif has_fades:
            _keep_fades_clear(fit.is_open, before, shape, margin)
        sweep(fit, gram, factor, rank + count - 1, shape, norm, low, len(norms))
        if kind == STEPS_AND_LINE and count > 1:
            # Ramps may follow one move, as a recovery does a disturbance. With more steps they could fit an outlier.
            is_one_move = count == 2 or (count == 3 and abs(shape - path[1]) == 1)
            low = 2 * first if home >= 2 * first else low
            high = len(norms) if is_one_move or home >= 2 * first else 2 * first
        shape, fall = best_shape(fit, norms, low, high, falls)
        if not fall > 0:
            break
    return best, kept, kept_left
