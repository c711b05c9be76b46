"""The errors and the false alarms of `homogenise`, on networks whose truth is known.

python -m benchmarks.network_accuracy [--only NAME ...] [--runs 100]

`benchmarks` and `control_runs` need HDCP_TEST_DATA to name the folder of test data.
"""

import argparse
import os
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import hdcp
from benchmarks.network_models import Network, rain, red, scores, temperatures


def _data(name: str) -> Path:
    return Path(os.environ["HDCP_TEST_DATA"]) / name


def _stored(name: str) -> list[Network]:
    data, breaks = xr.load_dataset(_data(f"networks/{name}.nc")), pd.read_csv(_data(f"networks/{name}_breaks.csv"))
    groups = data.groupby("network")
    return [Network(own.raw, own.truth, breaks[breaks.network == key].values[:, 1:].tolist()) for key, own in groups]


def _score(label: str, networks: list[Network], large: float = 0.5, **options: Any) -> None:
    found = scores(networks, [hdcp.homogenise(network.raw, **options) for network in networks], large)
    print(f"{label}:", "; ".join(f"{name} {value:.3f}" for name, value in found.items()), flush=True)


def _count(label: str, networks: Iterable[Any], **options: Any) -> None:
    alarms = [bool(hdcp.homogenise(network, **options).changed.any()) for network in networks]
    print(f"{label}: {sum(alarms)} of {len(alarms)} networks without a break get one", flush=True)


def benchmarks(runs: int) -> None:
    """Those on which NOAA's PHA was run."""
    _score("NOAA's case 7", _stored("pha_case7"))
    _score("COST-HOME", home := _stored("cost_home"))
    _count("COST-HOME", (network.truth for network in home))
    _score("simulated", [temperatures(seed) for seed in range(10)])


def further(runs: int) -> None:
    _score("20 further simulated networks", [temperatures(seed) for seed in range(200, 220)])


def level(runs: int) -> None:
    def unbroken(seed: int, spoil: Callable[[np.random.Generator, tuple[int, int]], np.ndarray]) -> xr.DataArray:
        truth = temperatures(seed, 10, 720).truth
        return truth + spoil(np.random.default_rng([seed, 1]), (720, 10))

    kinds: dict[str, Callable[[np.random.Generator, tuple[int, int]], np.ndarray]] = {
        "plain": lambda rng, shape: np.zeros(shape),
        "slow local swings": lambda rng, shape: 0.15 * red(rng, shape, 0.98),
        "heavy tails": lambda rng, shape: 0.4 * rng.standard_t(3, shape),
        "noisier early years": lambda rng, shape: rng.normal(size=shape) * (np.arange(shape[0]) < 240)[:, None],
    }
    for label, spoil in kinds.items():
        _count(label, (unbroken(seed, spoil) for seed in range(1000, 1000 + runs)))
    _count("yearly", (temperatures(seed, 10, 720).truth.resample(time="YS").mean() for seed in range(runs)))
    idle = {station: f"19{30 + 2 * station}-06" for station in range(10)}
    _count("ten idle known dates", (temperatures(seed, 10, 720).truth for seed in range(runs // 2)), known=idle)
    _count("100 stations", (temperatures(seed, 100, 360, 1300).truth for seed in range(runs // 4)))


def control_runs(runs: int) -> None:
    """Neighbouring cells of unforced runs are stations whose differences swing as the model's climate does."""
    field = next(iter(xr.load_dataset(_data("unforced/pcm_member_differences.nc")).data_vars.values()))
    values, rng = field.transpose(..., "time", "lat", "lon").values, np.random.default_rng(0)
    corners = zip(
        rng.integers(len(values), size=runs), rng.integers(10, 50, runs), rng.integers(124, size=runs), strict=True
    )
    _count("3 x 3 cells", (values[run, :, y : y + 3, x : x + 3].reshape(-1, 9) for run, y, x in corners))


def ratios(runs: int) -> None:
    for label, is_dry in (("rain in all seasons", False), ("rain with a dry season", True)):
        _count(label, (rain(seed, has_dry_season=is_dry).truth for seed in range(1000, 1000 + runs)), kind="ratio")
        networks = [rain(seed, has_dry_season=is_dry) for seed in range(runs // 5)]
        _score(label, networks, 0.2, kind="ratio")


STUDIES = {study.__name__: study for study in (benchmarks, further, level, control_runs, ratios)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=STUDIES)
    parser.add_argument("--runs", type=int, default=100)
    options = parser.parse_args()
    warnings.simplefilter("ignore", hdcp.HdcpWarning)
    for name in options.only:
        STUDIES[name](options.runs)


if __name__ == "__main__":
    main()
