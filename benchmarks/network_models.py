"""Simulated networks of stations whose truth is known, and the scores of an adjustment."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import optimize, signal, special, stats

HIT = 12
"""A break is hit if one is found within so many observed months."""


class Network(NamedTuple):
    raw: xr.DataArray
    truth: xr.DataArray
    breaks: list[tuple[int, int, float]]
    """The station, the index of the first month after the break, and its size."""


def red(rng: np.random.Generator, shape: tuple[int, int], memory: float) -> np.ndarray:
    """AR(1) series of unit variance."""
    shocks = rng.normal(size=(shape[0] + 120, shape[1]))
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)[120:]


def _in_space(series: np.ndarray, km: np.ndarray, reach: float) -> np.ndarray:
    return series @ np.linalg.cholesky(np.exp(-np.linalg.norm(km[:, None] - km, axis=2) / reach)).T


def _gaps(rng: np.random.Generator, months: int, stations: int) -> np.ndarray:
    """Three stations span the record. The others begin late, and some close early."""
    gone = rng.random((months, stations)) < 0.03
    for station in range(stations):
        if station >= 3:
            gone[: rng.integers(0.4 * months), station] = True
            if rng.random() < 0.3:
                gone[months - rng.integers(1, 0.25 * months) :, station] = True
        start = rng.integers(months)
        gone[start : start + rng.integers(6, 60), station] = True
    return gone


def _labelled(raw: np.ndarray, truth: np.ndarray, breaks: list, km: np.ndarray) -> Network:
    places = {"lon": ("station", km[:, 0] / 79), "lat": ("station", 43 + km[:, 1] / 111)}
    coords = {"time": pd.date_range("1900", periods=len(raw), freq="MS"), **places}
    return Network(*(xr.DataArray(each.round(2), coords, ("time", "station")) for each in (raw, truth)), breaks)


def temperatures(seed: int, stations: int = 15, months: int = 1200, side: float = 500) -> Network:
    """Staggered records with gaps, shared warming, seasonal breaks, one change of instruments, and urban drift."""
    rng, t, shape = np.random.default_rng(seed), np.arange(months), (months, stations)
    wave, km = np.cos(2 * np.pi * t / 12)[:, None], rng.uniform(0, side, (stations, 2))
    weather = 1.3 * _in_space(red(rng, shape, 0.2), km, 1200)
    truth = (weather + rng.uniform(0.3, 0.7, stations) * red(rng, shape, rng.uniform(0.2, 0.5))) * (1 + 0.3 * wave)
    truth += 1.2 * (t[:, None] / months) ** 2 + rng.normal(10, 3, stations) - rng.normal(9, 1, stations) * wave
    truth[gone := _gaps(rng, months, stations)] = np.nan
    raw, breaks, campaign, common = truth.copy(), [], rng.integers(0.6 * months, 0.85 * months), rng.normal(0, 0.5)
    for station in range(stations):
        seen = np.flatnonzero(~gone[:, station])
        dates = rng.choice(seen[6:-6], rng.poisson(len(seen) / 200), replace=False)
        steps = [(date, rng.normal(-0.1, 0.7)) for date in dates]
        if rng.random() < 0.5 and seen[6] < (date := campaign + rng.integers(48)) < seen[-6]:
            steps.append((seen[np.searchsorted(seen, date)], common + rng.normal(0, 0.15)))
        for date, size in steps:
            raw[:date, station] -= size + rng.normal(0, 0.3) * np.cos(2 * np.pi * (t[:date] / 12 + rng.normal(0, 0.1)))
            breaks.append((station, date, size))
        if rng.random() < 0.2:
            drift = rng.uniform(0.3, 1)
            raw[:, station] += drift * np.clip((t - rng.integers(months // 2)) / rng.integers(360, 600), 0, 1)
    return _labelled(raw, truth, breaks, km)


def rain(seed: int, stations: int = 12, months: int = 720, has_dry_season: bool = False) -> Network:
    """Gamma amounts in a region of 150 km, with wet and dry decades. A break multiplies by 1 ± 0.25 or so.

    With a dry season, most of that season's months have no rain at all. The sizes are logarithms.
    """
    rng, shape = np.random.default_rng(seed), (months, stations)
    wave, km = np.cos(2 * np.pi * np.arange(months) / 12)[:, None], rng.uniform(0, 150, (stations, 2))
    scores = 0.92 * _in_space(red(rng, shape, 0.1), km, 600) + 0.3 * red(rng, shape, 0.1)
    chances = special.ndtr(scores + 0.25 * red(rng, (months, 1), 0.98))
    dry = np.clip(0.3 - 0.6 * wave, 0, 1) if has_dry_season else 0.01
    shapes, means = (2 + 1.2 * wave, 80 * np.exp(1.5 * (wave - 1))) if has_dry_season else (3.0, 70 + 20 * wave)
    truth = stats.gamma.ppf(np.clip((chances - dry) / (1 - dry), 0, 1), shapes) / shapes
    truth *= means * rng.lognormal(0, 0.3, stations)
    truth[gone := _gaps(rng, months, stations)] = np.nan
    raw, breaks = truth.copy(), []
    for station in range(stations):
        seen = np.flatnonzero(~gone[:, station])
        for date in rng.choice(seen[6:-6], rng.poisson(len(seen) / 300), replace=False):
            raw[:date, station] /= np.exp(size := rng.normal(0, 0.25))
            breaks.append((station, date, size))
    return _labelled(raw, truth, breaks, km)


def matches(network: Network, result: xr.Dataset) -> list[tuple[int, int, int]]:
    """For each true break that was hit: its number, and the change and the station that hit it."""
    found, index = [], result.change_index.transpose("change", "station").values
    for station, column in enumerate(network.raw.values.T):
        ranks = np.append(0, np.cumsum(np.isfinite(column)))
        numbers = [number for number, (own, *_) in enumerate(network.breaks) if own == station]
        dates = [int(network.breaks[number][1]) for number in numbers]
        apart = np.abs(ranks[dates][:, None] - ranks[index[index[:, station] >= 0, station]])
        pairs = zip(*optimize.linear_sum_assignment(np.where(apart <= HIT, apart, 1e6)), strict=True)
        found += [(numbers[true], change, station) for true, change in pairs if apart[true, change] <= HIT]
    return found


def squared_errors(error: np.ndarray) -> tuple[np.ndarray, ...]:
    """Of each station's centred values, of its trend, and of the network's trend."""
    error = error - np.nanmean(error, 0)
    t = np.where(np.isfinite(error), np.arange(len(error))[:, None], np.nan)
    t -= np.nanmean(t, 0)
    slopes = np.nansum(t * error, 0) / np.nansum(t * t, 0)
    return np.nanmean(error**2, 0), slopes**2, np.average(slopes, weights=np.nansum(t * t, 0), keepdims=True) ** 2


def scores(networks: list[Network], results: list[xr.Dataset], large: float = 0.5) -> dict[str, float]:
    """Errors are shares of the raw data's. Intervals are judged on the breaks that were hit."""
    missed, covered, before, after = [], [], [], []
    for network, result in zip(networks, results, strict=True):
        hits = matches(network, result)
        numbers = {number for number, *_ in hits}
        missed += [number not in numbers for number, (*_, size) in enumerate(network.breaks) if abs(size) > large]
        for number, change, station in hits:
            own, (_, date, size) = result.isel(change=change, station=station), network.breaks[number]
            size, date = np.exp(size) if result.kind == "ratio" else size, result.time.values[int(date)]
            covered.append(
                [own.change_time_low <= date <= own.change_time_high, own.shift_low <= size <= own.shift_high]
            )
        before.append(squared_errors((network.raw - network.truth).values))
        after.append(squared_errors((result.adjusted - network.truth).values))
    left, raw = ([np.concatenate(each).mean() for each in zip(*errors, strict=True)] for errors in (after, before))
    names = ("monthly error", "error of station trends", "error of the network's trend")
    return {
        "large breaks missed": float(np.mean(missed)),
        "false breaks": 1 - len(covered) / max(sum(int(result.n_changes.sum()) for result in results), 1),
        **dict(zip(names, np.sqrt(np.divide(left, raw)), strict=True)),
        **dict(zip(("dates covered", "shifts covered"), np.mean(covered, axis=0), strict=True)),
    }
