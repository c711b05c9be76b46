"""Steps and trends in the mean of projected series, which would pass for changes in their covariance."""

import numpy as np

from hdcp.kernels.fitting import segmentation
from hdcp.panel.screening import screen
from hdcp.panel.tiles import tiles

_ORDER, _MOST_STEPS = 2, 5  # The defaults of `Sieve` and of `mean_segments`.
_DEGREES = (1, 2, 3, 5)  # A convention. Higher ones would take slow noise for a mean.
_STEP_PENALTY, _TERM_PENALTY = 9.0, 3.0  # Each with log(n) added. Noise pays either in about one series of a hundred.


def fit_means(values: np.ndarray, times: np.ndarray, trend: bool) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each column through time, and whether it is clearly more than a constant, or a line if `trend`.

    Steps, polynomials and steps beside a line compete, each with its own autoregression for the noise, so that
    persistence alone is not taken for a moving mean.
    """
    screening, fitted, moves = screen(values), np.zeros(values.shape), np.zeros(values.shape[1], bool)
    for tile in tiles(values, screening, times):
        search = np.maximum(tile.lengths // 50, 3), _MOST_STEPS
        flat, sloping = (
            segmentation.find_breaks(tile.values, tile.lengths, tile.trend(with_line), _ORDER, *search)[0]
            for with_line in (trend, True)
        )
        for lane, column in enumerate(tile.columns):
            known, mean, scale = ~np.isnan(values[:, column]), screening.mean[column], screening.range[column]
            plainest, none = int(trend), np.zeros(0)
            models = [(plainest, none), (plainest, flat[:, lane]), (1, sloping[:, lane])]
            models += [(degree, none) for degree in _DEGREES if plainest < degree <= known.sum() // 8]
            series = (values[known, column] - mean) / scale
            fits = [_fit(series, times[known], degree, breaks[breaks > 0]) for degree, breaks in models]
            best = int(np.argmin([cost for cost, _ in fits]))
            fitted[known, column], moves[column] = mean + scale * fits[best][1], best > 0
    return fitted, moves


def fit_line(values: np.ndarray, times: np.ndarray, trend: bool) -> np.ndarray:
    """The mean of each column, or its line if `trend`."""
    fitted = np.zeros(values.shape)
    for column, series in enumerate(values.T):
        known = ~np.isnan(series)
        if known.sum() > 1:
            fitted[known, column] = _least_squares(series[known], _polynomial(times[known], int(trend)))
    return fitted


def _polynomial(times: np.ndarray, degree: int) -> np.ndarray:
    return np.polynomial.legendre.legvander(2 * (times - times[0]) / (times[-1] - times[0]) - 1, degree)


def _least_squares(series: np.ndarray, design: np.ndarray) -> np.ndarray:
    return design @ np.linalg.lstsq(design, series)[0]


def _fit(series: np.ndarray, times: np.ndarray, degree: int, breaks: np.ndarray) -> tuple[float, np.ndarray]:
    """The penalised deviance of a polynomial with steps, and its values."""
    length = len(series)
    fitted = _least_squares(series, np.hstack([_polynomial(times, degree), np.arange(length)[:, None] >= breaks]))
    rest = series - fitted
    past = np.column_stack([np.append(np.zeros(lag), rest[:-lag]) for lag in range(1, _ORDER + 1)])
    squares = (rest - _least_squares(rest, past)) ** 2 + 1e-20
    # Where the noise is largest, a term fits it best: in a crisis a pulse must pay more.
    influence = (fitted - fitted.mean()) ** 2 + 1e-20
    noisiness = max(np.average(squares, weights=influence) / squares.mean(), 1)
    penalty = degree * (_TERM_PENALTY + np.log(length)) + len(breaks) * (_STEP_PENALTY + np.log(length))
    return float(length * np.log(squares.mean()) + noisiness * penalty), fitted
