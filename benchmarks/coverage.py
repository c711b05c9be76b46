"""How often each 95% interval holds the truth, in records with gaps, seasons and zeros.

python -m benchmarks.coverage [--cells 1000] [--only NAME ...] [--records NAME ...]

The noise has a standard deviation of 1. A change comes after 62% of the record. Intervals for a change are judged where
it is found, with no control over the cells; "few" means that under a fifth were. A standard error counts as the
interval of 1.96 errors on either side.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import hdcp
from benchmarks.scenarios import red

PLACE, FEW = 0.62, {"n_resamples": 99}
EACH = {"control": "none", **FEW}
CELLS_IN_A_FIELD = 25  # Where a whole field gives one interval.

Shares = dict[str, float]


class Record(NamedTuple):
    """Unchanged values, (time, cell)."""

    time: pd.DatetimeIndex
    noise: np.ndarray
    level: float
    amplitude: float
    """Of the mean's annual cycle."""
    is_amount: bool = False
    """Whether a change multiplies the values, so that zeros stay zeros."""

    @property
    def at(self) -> int:
        return int(PLACE * len(self.time))

    @property
    def late(self) -> np.ndarray:
        return np.arange(len(self.time)) >= self.at

    @property
    def decades(self) -> np.ndarray:
        return np.asarray((self.time - self.time[0]).days / 3652.5)

    def data(self, mean: Any = 0.0, spread: Any = 1.0, cycle: Any = 1.0) -> xr.DataArray:
        """With this much added to the mean, and these factors on the noise and the cycle."""
        mean, spread, cycle = (np.reshape(each, (-1, 1)) for each in (mean, spread, cycle))
        usual = self.amplitude * wave(self.time)
        if self.is_amount:
            values = (self.level + usual + self.noise) * (1 + mean / self.level) * spread * cycle
        else:
            values = self.level + mean + usual * cycle + self.noise * spread
        return xr.DataArray(values, {"time": self.time}, ("time", "cell"))

    def dated(self, result: xr.Dataset) -> xr.DataArray:
        """Whether the interval holds each cell's first value after the change."""
        first = self.time.values[self.at + np.isfinite(self.noise[self.at :]).argmax(axis=0)]
        truth = xr.DataArray(first, dims="cell") if "cell" in result.change_time.dims else first.min()
        return (result.change_time_low <= truth) & (truth <= result.change_time_high)


def wave(time: pd.DatetimeIndex) -> np.ndarray:
    return np.cos(2 * np.pi * np.asarray(time.day_of_year)[:, None] / 365.25)


def gaussian(
    rng: np.random.Generator, cells: int, missing: float = 0.0, seasons: float = 0.0, daily: bool = False
) -> Record:
    """30 years of months or 5 of days, with a lag-one correlation of 0.3 or 0.6."""
    time = pd.date_range("1981", periods=1826, freq="D") if daily else pd.date_range("1981", periods=360, freq="MS")
    noise = red(rng, (len(time), cells), 0.6 if daily else 0.3) * np.sqrt(1 + seasons * wave(time))
    if missing:  # Scattered values, and a late start.
        noise[rng.random(noise.shape) < missing] = np.nan
        noise[np.arange(len(time))[:, None] < rng.integers(0, len(time) // 5, cells)] = np.nan
    return Record(time, noise, 288.0, 5.0)


def rain(rng: np.random.Generator, cells: int) -> Record:
    """30 years of months, of which 40% are dry. The wet season has four times the rain of the dry one."""
    time = pd.date_range("1981", periods=360, freq="MS")
    usual, shape = 1 + 0.6 * wave(time), (len(time), cells)
    deviation = np.sqrt(np.mean(usual**2) * (1.5 / 0.6 - 1))
    amounts = usual * (rng.random(shape) < 0.6) * rng.gamma(2, 0.5 / 0.6, shape)
    return Record(time, (amounts - usual) / deviation, 1 / deviation, 0.6 / deviation, is_amount=True)


RECORDS: dict[str, Callable[[np.random.Generator, int], Record]] = {
    "plain": gaussian,
    "gaps": partial(gaussian, missing=0.3),
    "seasons": partial(gaussian, seasons=0.8),
    "zeros": rain,
    "daily": partial(gaussian, missing=0.1, seasons=0.5, daily=True),
}


def holds(result: xr.Dataset, name: str, truth: float) -> xr.DataArray:
    return (result[f"{name}_low"] <= truth) & (truth <= result[f"{name}_high"])


def is_near(result: xr.Dataset, name: str, truth: float) -> xr.DataArray:
    return abs(result[name] - truth) <= 1.96 * result[f"{name}_error"]


def among(found: Any, **hits: Any) -> Shares:
    found = np.asarray(found, bool)
    return {name: np.asarray(each)[found].mean() if found.mean() >= 0.2 else np.nan for name, each in hits.items()}


def analyse(function: Callable[..., xr.Dataset], record: Record, data: xr.DataArray, **options: Any) -> xr.Dataset:
    """Amounts stand among twice as many unchanged cells. If all cells grow noisier at once, few changes are found."""
    steady = [record.data().roll(time=12 * years) for years in (10, 20) if record.is_amount]
    return function(xr.concat([data, *steady], "cell"), **options, **EACH).isel(cell=slice(data.sizes["cell"]))


def of_a_step(record: Record, result: xr.Dataset, size: float) -> Shares:
    sizes = {"shift": holds(result, "shift", size), "shift_error": is_near(result, "shift", size)}
    return among(result.changed, date=record.dated(result), **sizes)


def mean(record: Record) -> Shares:
    return of_a_step(record, analyse(hdcp.mean_change, record, record.data(1.5 * record.late)), 1.5)


def mean_beside_a_trend(record: Record) -> Shares:
    data = record.data(3 * record.late + record.decades / record.decades[-1])
    return of_a_step(record, analyse(hdcp.mean_change, record, data, trend=True), 3)


def segments(record: Record) -> Shares:
    """The end of a pulse, where two changes are found."""
    pulse = (np.arange(len(record.time)) >= 0.6 * record.at) & ~record.late
    result = analyse(hdcp.mean_segments, record, record.data(3 * pulse))
    return of_a_step(record, result.isel(change=1).assign(changed=result.n_changes == 2), -3)


def recovery(record: Record) -> Shares:
    """A jump that fades within a twelfth of the record, where it is the only change that is found."""
    since = np.maximum(np.arange(len(record.time)) - record.at, 0) / len(record.time)
    result = analyse(hdcp.mean_segments, record, record.data(15 * record.late * np.exp(-12 * since)))
    return of_a_step(record, result.isel(change=0).assign(changed=result.n_changes == 1), 15)


def variance(record: Record) -> Shares:
    return of_a_step(record, hdcp.mean_change(record.data(spread=1 + 2 * record.late), quantity="variance", **EACH), 2)


def falling_variance(record: Record) -> Shares:
    return of_a_step(record, hdcp.mean_change(record.data(spread=3 - 2 * record.late), quantity="variance", **EACH), -2)


def cycle(record: Record) -> Shares:
    if record.decades[-1] < 1.2:
        return {}
    data = record.data(cycle=1 + 2 / record.amplitude * record.late)
    return of_a_step(record, analyse(hdcp.mean_change, record, data, quantity="cycle"), 2)


def slope(record: Record) -> Shares:
    size = 1 / record.decades[-1]
    result = hdcp.mean_trend(record.data(size * record.decades), **EACH)
    return {"slope": float(holds(result, "slope", size).mean())}


def bend(record: Record, jump: float = 0.0) -> Shares:
    size, since = 12 / record.decades[-1], record.late * (record.decades - record.decades[record.at - 1])
    result = analyse(hdcp.trend_change, record, record.data(size * since + jump * record.late), continuous=not jump)
    truths = {"slope_before": 0, "slope_after": size, "slope_change": size} | ({"shift": jump} if jump else {})
    return among(
        result.changed, date=record.dated(result), **{name: holds(result, name, x) for name, x in truths.items()}
    )


def driver_of(record: Record) -> pd.Series:
    values = red(np.random.default_rng(1), (len(record.time), 1), 0.8)[:, 0]
    return pd.Series(values - values.min(), record.time)


def coefficient(record: Record) -> Shares:
    """Of a persistent driver, beside a step and beside a trend."""
    options = {"regressors": {"driver": driver_of(record)}, **EACH}
    driver = driver_of(record).values
    stepped = hdcp.mean_change(record.data(0.3 * driver + 1.5 * record.late), **options)
    sloping = hdcp.mean_trend(record.data(0.3 * driver + record.decades / record.decades[-1]), **options)
    results = {"beside a step": stepped, "beside a trend": sloping}
    return {name: float(holds(result, "coefficient", 0.3).mean()) for name, result in results.items()}


def period(record: Record) -> Shares:
    """The last third against the first."""
    first, _, last = (slice(*record.time[each[[0, -1]]]) for each in np.array_split(np.arange(len(record.time)), 3))
    result = hdcp.period_change(record.data(1.0 * record.late), baseline=first, period=last, **EACH)
    return {"shift": float(holds(result, "shift", 1).mean())}


def regression(record: Record) -> Shares:
    """Amounts are left out of the correlation, whose truth is another where a driver multiplies them."""
    driver = driver_of(record)
    result = hdcp.regress(record.data(0.3 * driver.values), on=driver, **EACH)
    correlation = 0.3 * driver.std() / np.hypot(0.3 * driver.std(), 1)
    shares = {"coefficient": float(holds(result, "coefficient", 0.3).mean())}
    return shares | (
        {} if record.is_amount else {"correlation": float(holds(result, "correlation", correlation).mean())}
    )


def members(record: Record) -> Shares:
    """The slope of ensembles of four."""
    data = record.data(record.decades / record.decades[-1])
    ensemble = xr.concat([data[:, member : data.shape[1] // 4 * 4 : 4] for member in range(4)], "member")
    return {
        "slope": float(
            holds(hdcp.mean_trend(ensemble, members="member", **EACH), "slope", 1 / record.decades[-1]).mean()
        )
    }


def regions(record: Record) -> Shares:
    """Of four cells each."""
    data = record.data(1.0 * record.late)
    result = hdcp.region_change(data, regions=xr.DataArray(np.arange(data.shape[1]) // 4, dims="cell"), **FEW)
    return among(result.region_changed, date=record.dated(result), shift_error=is_near(result, "region_shift", 1))


def fields_of(record: Record) -> list[Record]:
    count = record.noise.shape[1] // CELLS_IN_A_FIELD
    return [record._replace(noise=noise) for noise in np.array_split(record.noise, count, axis=1)]


def common_date(record: Record) -> Shares:
    results = [(each, hdcp.common_change(each.data(0.5 * each.late), n_resamples=199)) for each in fields_of(record)]
    return among([result.changed for _, result in results], date=[each.dated(result) for each, result in results])


def covariance(record: Record) -> Shares:
    """The variance of each cell."""
    found, hits = [], []
    for each in fields_of(record):
        data = each.data(spread=1 + 2 * each.late)
        result = hdcp.covariance_change(data, projections="each", pairs="variances", **EACH).rename(pair="cell")
        found.append(result.changed)
        hits.append(each.dated(result))
    return among(np.concatenate(found), date=np.concatenate(hits))


def monitor(record: Record) -> Shares:
    """After a history of 55% of the record."""
    data, history = record.data(2.5 * record.late), int(0.55 * len(record.time))
    if record.decades[history] < 0.3:
        return {}
    result = hdcp.MeanMonitor.fit(data[:history], horizon=len(data) - history, **FEW).update(data[history:])
    return among(result.changed, date=record.dated(result), shift_error=is_near(result, "shift", 2.5))


def band(record: Record) -> Shares:
    """The largest departure of a rising mean from that of the first third, in yearly means."""
    if record.decades[-1] < 1.2:
        return {}
    rise = 2 * np.maximum(1.5 * record.decades / record.decades[-1] - 0.5, 0)
    options = {"threshold": 1.0, "benchmark": slice("1981", "1990"), **FEW}
    yearly = (each.data(rise).resample(time="YS").mean() for each in fields_of(record._replace(amplitude=0.0)))
    return {"lower_bound": np.mean([hdcp.gradual_change(each, **options).lower_bound <= 2 for each in yearly])}


STUDIES: dict[str, Callable[[Record], Shares]] = {
    "mean": mean,
    "mean beside a trend": mean_beside_a_trend,
    "segments": segments,
    "recovery": recovery,
    "variance": variance,
    "falling variance": falling_variance,
    "cycle": cycle,
    "slope": slope,
    "bend": bend,
    "bend with a jump": partial(bend, jump=3.0),
    "coefficient": coefficient,
    "period": period,
    "regression": regression,
    "members": members,
    "regions": regions,
    "common date": common_date,
    "covariance": covariance,
    "monitor": monitor,
    "band": band,
}


def study(name: str, record: str, cells: int) -> Shares:
    return STUDIES[name](RECORDS[record](np.random.default_rng(2028), cells))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=1000)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=STUDIES)
    parser.add_argument("--records", nargs="+", choices=RECORDS, default=list(RECORDS))
    options = parser.parse_args()
    warnings.simplefilter("ignore", hdcp.HdcpWarning)
    print(f"| change | interval | {' | '.join(options.records)} |\n" + "|---" * (2 + len(options.records)) + "|")
    for name in options.only:
        columns = [study(name, record, options.cells) for record in options.records]
        for row, interval in enumerate(max(columns, key=len)):
            shares = (
                "" if interval not in each else f"{each[interval]:.0%}".replace("nan%", "few") for each in columns
            )
            print(f"| {'' if row else name} | {interval} | {' | '.join(shares)} |", flush=True)


if __name__ == "__main__":
    main()
