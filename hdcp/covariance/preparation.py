"""From projected series to those whose products are tested: without cycle and mean, and on one scale."""

from dataclasses import dataclass

import numpy as np

from hdcp.covariance.cycles import remove_cycle, seasonal_spread
from hdcp.covariance.means import fit_line, fit_means
from hdcp.covariance.projecting import Projected
from hdcp.noise.cycle import Season
from hdcp.panel.screening import screen
from hdcp.status import Status

_NOTHING_LEFT = 1e-6  # Of a series' spread. The cycle is removed in float32.


@dataclass(frozen=True)
class Model:
    """What an unchanged series may hold, and which steps are tested."""

    times: np.ndarray
    positions: np.ndarray
    season: Season | None
    trend: bool
    learning: slice
    lags: np.ndarray | None


@dataclass(frozen=True)
class Series:
    """Arrays are (time, projection), and NaN outside the steps that they are for."""

    tested: np.ndarray
    """With a spread of about 1 in every season."""
    learning: np.ndarray
    """On the scale of `tested`."""
    measured: np.ndarray
    """The tested steps in the data's units."""
    coverage: np.ndarray
    status: np.ndarray
    mean_moves: np.ndarray


def prepare(projected: Projected, model: Model, centre: bool, remove_moves: bool) -> Series:
    values, status = _without_cycle(projected, model)
    is_learning = np.zeros((len(values), 1), bool)
    is_learning[model.learning] = True
    measured, learning = np.where(is_learning, np.nan, values), np.where(is_learning, values, np.nan)
    before = screen(measured)
    status = np.where(status == Status.TESTED, before.status, status)
    measured[:, status != Status.TESTED] = learning[:, status != Status.TESTED] = np.nan

    means, moves = fit_means(measured, model.times, model.trend)
    if centre or model.trend:
        measured -= means if remove_moves else fit_line(measured, model.times, model.trend)
        learning -= fit_line(learning, model.times, model.trend)
    factors = 1.0 if model.season is None else 1 / seasonal_spread(measured, model.season)
    with np.errstate(all="ignore"):
        # From the mean absolute value, which is robust and, unlike the median, not zero for rain.
        spread = np.sqrt(np.pi / 2) * np.nansum(np.abs(measured * factors), axis=0) / before.count
        status[(status == Status.TESTED) & (spread <= _NOTHING_LEFT * before.range)] = Status.CONSTANT
        arrays = [measured * factors / spread, learning * factors / spread, measured]
    if model.lags is not None:
        arrays = [_delayed(array, model.positions, model.lags) for array in arrays]
    return Series(arrays[0], arrays[1], arrays[2], projected.coverage, status, moves)


def _without_cycle(projected: Projected, model: Model) -> tuple[np.ndarray, np.ndarray]:
    values, status = projected.values, screen(projected.values).status
    if model.season is not None:
        values, status = remove_cycle(values, model.season, model.times)
    return values, np.where(projected.status == Status.TESTED, status, projected.status)


def _delayed(values: np.ndarray, positions: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Each column `lags` steps earlier. An absent step is a gap."""
    wanted = positions[:, None] - lags
    rows = np.searchsorted(positions, wanted)
    return np.where(positions[rows] == wanted, np.take_along_axis(values, rows, axis=0), np.nan)
