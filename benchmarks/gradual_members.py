"""The band with `members=`: its level and power on control runs, and its level if the members' signals differ.

HDCP_TEST_DATA=FOLDER python -m benchmarks.gradual_members [--runs 30]

The threshold is 0, so any finding without a planted rise is a false alarm.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import xarray as xr

import hdcp
from benchmarks.scenarios import red

YEARS = 60
QUESTION = {"threshold": 0, "benchmark": slice(0, YEARS // 3 - 1), "n_resamples": 199}
RISE = xr.DataArray(np.linspace(0, 1, YEARS), dims="time")


def ensemble(values: np.ndarray) -> xr.DataArray:
    return xr.DataArray(values.reshape(-1, YEARS, values.shape[-1]), dims=("member", "time", "region"))


def on_control_runs(runs: list[np.ndarray], members: int) -> str:
    """The members are successive stretches of one run. A quarter of the regions are then made to rise by 2 sd."""
    length, rows = members * YEARS, []
    for run in runs:
        for start in range(0, len(run) - length + 1, length):
            data = ensemble(run[start : start + length])
            planted = np.arange(data.sizes["region"]) % 4 == 0
            risen = data + 2 * RISE * data.std(["member", "time"]) * planted
            told = hdcp.gradual_change(risen, members="member", **QUESTION)
            plain = hdcp.gradual_change(risen.mean("member"), **QUESTION)
            found = (float(each.first_significant_time[planted].notnull().mean()) for each in (told, plain))
            rows.append([bool(hdcp.gradual_change(data, members="member", **QUESTION).changed), *found])
    return f"| {members} | {len(rows)} | " + " | ".join(f"{share:.1%}" for share in np.mean(rows, axis=0)) + " |"


def false_alarms(members: int, spread: float, is_shared: bool, runs: int, missing: float = 0.0) -> float:
    """Each member's rise is drawn with the mean 0 and this `spread`: for each of 20 points, or one for all of them."""
    rng, alarms = np.random.default_rng(7), 0
    for seed in range(runs):
        values = red(rng, (YEARS, members * 20), 0.4).reshape(YEARS, members, 20).swapaxes(0, 1)
        values = values + spread * rng.standard_normal((members, 1, 1 if is_shared else 20)) * RISE.values[:, None]
        values[rng.random(values.shape) < missing] = np.nan
        values[1:, int((1 - 2 * missing) * YEARS) :][::2] = np.nan
        alarms += bool(hdcp.gradual_change(ensemble(values), members="member", seed=seed, **QUESTION).changed)
    return alarms / runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=30)
    count, folder = parser.parse_args().runs, Path(os.environ["HDCP_TEST_DATA"])
    runs = [run.dropna("year").values for run in xr.load_dataset(folder / "unforced/cmip6_control_regions.nc").tas]
    print("| members | ensembles | false alarms | found with members= | found in their mean |\n|---|---|---|---|---|")
    for members in (2, 5):
        print(on_control_runs(runs, members), flush=True)
    print(
        "\n| members | alike, with gaps | differ by 1 sd | by 4 sd | by 4 sd, alike at all points |\n"
        + "|---" * 5
        + "|"
    )
    for members in (2, 5):
        cases = [(0, False, count, 0.1), (1, False, count), (4, False, count), (4, True, count)]
        print(
            f"| {members} | " + " | ".join(f"{false_alarms(members, *case):.1%}" for case in cases) + " |", flush=True
        )


if __name__ == "__main__":
    main()
