"""What `region_change` finds beside `mean_change`: a faint disc, and with HDCP_TEST_DATA the observed warming.

python -m benchmarks.space_power [--runs 20]
"""

import argparse
import os
from pathlib import Path

import numpy as np

import hdcp
from benchmarks.scenarios import red

ANALYSES = (hdcp.mean_change, hdcp.region_change)
STEPS, SIDE, RADIUS, SIZE = 120, 48, 7, 0.5


def disc_shares(runs: int) -> np.ndarray:
    """(analysis, 2): the cells that are flagged inside the disc and outside it, over the disc's cells."""
    rng, (y, x), shares = np.random.default_rng(0), np.indices((SIDE, SIDE)), []
    for seed in range(runs):
        field = red(rng, (STEPS, SIDE * SIDE), 0.3).reshape(STEPS, SIDE, SIDE)
        row, column = rng.uniform(RADIUS + 1, SIDE - RADIUS - 1, 2)
        disc = np.hypot(y - row, x - column) < RADIUS
        field[STEPS // 2 :, disc] += SIZE
        found = [analysis(field, n_resamples=199, seed=seed).changed.values for analysis in ANALYSES]
        shares.append(np.array([[each[disc].sum(), each[~disc].sum()] for each in found]) / disc.sum())
    return np.mean(shares, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    rows = dict(zip(("the disc", "outside the disc"), disc_shares(parser.parse_args().runs).T, strict=True))
    if folder := os.environ.get("HDCP_TEST_DATA"):
        data = hdcp.open_panel(Path(folder) / "grids/gistemp_annual_1951-2018.nc").load()
        results = [analysis(data, n_resamples=199) for analysis in ANALYSES]
        rows["GISTEMP"] = [float(each.changed.sum() / (each.status == 0).sum()) for each in results]
    print("| flagged | mean_change | region_change |\n|---|---|---|")
    for name, shares in rows.items():
        print(f"| {name} | {' | '.join(f'{share:.1%}' for share in shares)} |")


if __name__ == "__main__":
    main()
