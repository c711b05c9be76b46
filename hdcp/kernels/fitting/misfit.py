"""Whether the fitted steps describe a series well.

Each rival model is compared by a likelihood ratio with AR(2) noise refitted under both, so that persistence alone
favours neither. Rivals differ only at low frequencies, so they are fitted to sums over short runs of values.
"""

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine
from hdcp.kernels.fitting.cusum import copy_of, normalise, project_out
from hdcp.kernels.fitting.steps import (
    best_break,
    forecast_error,
    remove_break,
    without_breaks,
    without_curve,
)
from hdcp.kernels.preparing.packing import add_up
from hdcp.kernels.resampling.autoregression import lag_products
from hdcp.kernels.simd.lanes import LANES, Lanes, floor, load, log, maximum, minimum, new_tile, splat, store, where

# Likelihood ratios that noise passes in a few series of a thousand.
_LINE_RATIO, _CURVE_RATIO, _STEP_RATIO = 11.0, 15.0, 16.0
_MOST_RUNS = 96  # Longer series are averaged in runs: a curve or a further step needs no finer view.
_FITTED_TERMS = 8  # Bartlett's correction of the ratios, for short series.


@subroutine
def _without_pulse(series: np.ndarray, length: Lanes) -> np.ndarray:
    """The residuals from steps at the highest and the lowest point of the CUSUM."""
    cusum, top, bottom, at_top, at_bottom = splat(0), splat(0), splat(0), splat(0), splat(0)
    for t in range(1, len(series)):
        cusum += load(series, t - 1)
        at_top, at_bottom = where(cusum > top, t, at_top), where(cusum < bottom, t, at_bottom)
        top, bottom = maximum(cusum, top), minimum(cusum, bottom)
    edges = new_tile(2)
    store(edges, 0, where(at_top < length, at_top, 0))
    store(edges, 1, where(at_bottom < length, at_bottom, 0))
    return without_breaks(series, edges, length)


@subroutine
def _without_further_step(residuals: np.ndarray, breaks: np.ndarray, length: Lanes) -> np.ndarray:
    count = len(breaks)
    more, rest = new_tile(count + 1), copy_of(residuals)
    for row in range(count):
        store(more, row, load(breaks, row))
    store(more, count, best_break(residuals, breaks, count, length, maximum(length / 20, 3))[1])
    remove_break(rest, more, count, length)
    return rest


@subroutine
def _has_better_rival(
    values: np.ndarray,
    residuals: np.ndarray,
    line: np.ndarray,
    with_trend: bool,
    breaks: np.ndarray,
    lengths: np.ndarray,
) -> Lanes:
    length = load(lengths, 0)
    products, coefficients, detrended = new_tile(3), new_tile(3), copy_of(values)
    project_out(detrended, line)
    rivals = (
        residuals,
        without_curve(residuals, lengths, line, breaks, 3),
        _without_further_step(residuals, breaks, length),
        _without_pulse(detrended if with_trend else values, length),
        values,
        detrended,
    )
    deviances = new_tile(len(rivals))
    for row, rest in enumerate(rivals):
        store(deviances, row, (length - _FITTED_TERMS) * log(forecast_error(rest, length, products, coefficients)))
    fitted, curved, stepped, pulsed = load(deviances, 0), load(deviances, 1), load(deviances, 2), load(deviances, 3)
    misfit = (fitted - curved > _CURVE_RATIO) | (fitted - minimum(stepped, pulsed) > _STEP_RATIO)
    flat, sloped = load(deviances, 4), load(deviances, 5)
    return misfit if with_trend else misfit | ((sloped < fitted) & (flat - sloped > _LINE_RATIO))


@subroutine
def _around_one_step(
    values: np.ndarray, split: Lanes, length: Lanes, stride: Lanes, sums: np.ndarray, products: np.ndarray
) -> None:
    """Turn the run `sums` of `values` into those of the residuals from one step, and fill two rows of lag `products`.

    This is the usual case, and a test without resampling spends a quarter of its time here. So no residual is stored.
    """
    cusum, squares, neighbours, previous = splat(0), splat(0), splat(0), splat(0)
    for t in range(len(values)):
        cusum += where(split > t, load(values, t), 0)
    before, after = cusum / maximum(split, 1), -cusum / (length - split)
    for t in range(len(values)):
        residual = where(length > t, load(values, t) - where(split > t, before, after), 0)
        squares, neighbours, previous = squares + residual * residual, neighbours + residual * previous, residual
    store(products, 0, squares)
    store(products, 1, neighbours)
    for row in range(len(sums)):
        size = minimum(maximum(length - row * stride, 0), stride)
        early = minimum(maximum(split - row * stride, 0), size)
        store(sums, row, load(sums, row) - early * before - (size - early) * after)


@kernel
def diagnose(
    values: np.ndarray, lengths: np.ndarray, line: np.ndarray, with_trend: bool, breaks: np.ndarray
) -> np.ndarray:
    """Rows: the residuals' lag-one autocorrelation, and 1 where a trend or a further step fits clearly better.

    `line` is the tile's trend, whether or not the model has one.
    """
    length, figures, strides, coarse_breaks = load(lengths, 0), new_tile(2), new_tile(1), new_tile(len(breaks))
    stride, run_counts = -floor(-length / _MOST_RUNS), new_tile(1)
    runs = -floor(-length / stride)
    store(strides, 0, stride)
    store(run_counts, 0, runs)
    rows = 0
    for lane in range(LANES):
        rows = max(int(run_counts[0, lane]), rows)
    for row in range(len(breaks)):
        store(coarse_breaks, row, minimum(floor(load(breaks, row) / stride + 0.5), runs - 1))
    sums, ramp = add_up(values, strides, rows), add_up(line, strides, rows)
    normalise(ramp, runs)

    if len(breaks) == 1 and not with_trend:
        rest = copy_of(sums)
        _around_one_step(values, load(breaks, 0), length, stride, rest, figures)
    else:
        residuals = without_breaks(values, breaks, length)
        if with_trend:
            direction = without_breaks(line, breaks, length)
            normalise(direction, length)
            project_out(residuals, direction)
        lag_products(residuals, 1, figures, 0)
        rest = add_up(residuals, strides, rows)
    store(figures, 0, load(figures, 1) / (load(figures, 0) + 1e-10 * length))
    store(figures, 1, where(_has_better_rival(sums, rest, ramp, with_trend, coarse_breaks, run_counts), 1, 0))
    return figures
