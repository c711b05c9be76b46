"""`gradual_change` on real records: three stations beside Bastian and Dette's Table 1, GISTEMP and the A1B grid.

python -m benchmarks.gradual_records [--plots FOLDER]

HDCP_TEST_DATA names the folder with stations/bom_tmin_*.csv and grids/gistemp_annual_1951-2018.nc.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import hdcp
from hdcp.report.plots.times import numbers_of

# The largest rejected threshold, its first time, and the first times of 0.5, 1 and 1.5 degrees.
TABLE_1 = {
    "Boulia": (1.999, 1967, 1951, 1951, 1956),
    "Melbourne": (1.410, 1956, 1951, 1951, 1958),
    "Sydney": (1.164, 1961, 1951, 1955, 1970),
}
UNTIL_1950 = slice(None, 1950)


def read_station(folder: Path, name: str) -> xr.DataArray:
    table = pd.read_csv(folder / "stations" / f"bom_tmin_{name}.csv")
    days = pd.to_datetime(table[["Year", "Month", "Day"]]).to_numpy()
    return xr.DataArray(table.iloc[:, 5].to_numpy(), {"time": days}, "time", name, {"units": "degC"})


def table_row(curves: xr.DataArray, method: object) -> tuple[float, ...]:
    options = {"benchmark": UNTIL_1950, "method": method, "alpha": 0.1}
    bound = float(hdcp.gradual_change(curves, threshold=None, **options).lower_bound)
    onsets = (hdcp.gradual_change(curves, threshold=size, **options).onset for size in (bound or 1e9, 0.5, 1, 1.5))
    return (bound, *map(float, onsets))


def stations(folder: Path, plots: Path | None) -> None:
    print("| station | analysis | lower bound | its onset | onset of 0.5 | of 1 | of 1.5 |\n" + "|---" * 7 + "|")
    for name, published in TABLE_1.items():
        daily = read_station(folder, name)
        raw, smooth = (hdcp.to_curves(daily, smooth=days) for days in (1, 31))
        rows = {
            "paper": published,
            "extremal, daily": table_row(raw, "extremal"),
            # Daily residuals are about 3 degrees, so this is near the paper's rho, which has no unit.
            "extremal, daily, tolerance 0.03": table_row(raw, hdcp.methods.Extremal(tolerance=0.03, slack=0.03)),
            "extremal, 31-day means": table_row(smooth, "extremal"),
            "band, daily": table_row(raw, "band"),
            "band, 31-day means (the default)": table_row(smooth, "band"),
            "band, annual mean": table_row(raw.mean("phase"), "band"),
            "band with order=2, annual mean": table_row(raw.mean("phase"), hdcp.methods.Band(order=2)),
        }
        for label, (bound, *years) in rows.items():
            cells = " | ".join("none" if np.isnan(year) else f"{year:.0f}" for year in years)
            print(f"| {name} | {label} | {bound:.3f} | {cells} |")
        if plots:
            hdcp.gradual_change(smooth, threshold=1.5, benchmark=UNTIL_1950).hdcp.plot().savefig(plots / f"{name}.png")


def grids(folder: Path, plots: Path | None) -> None:
    fields = {
        "GISTEMP": (hdcp.open_panel(folder / "grids" / "gistemp_annual_1951-2018.nc").load(), slice(1951, 1980)),
        "A1B": (hdcp.datasets.north_america_temperature().load(), slice(1860, 1899)),
    }
    print("\n| field | test | tested | significantly past 1.5 K | first year: earliest, median, latest | lower bound |")
    print("|---" * 6 + "|")
    for name, (field, period) in fields.items():
        questions = {
            "one band": {},
            "each cell with fdr": {"by": field.dims[1:], "control": "fdr"},
            "each cell alone": {"by": field.dims[1:], "control": "none"},
            "area mean": {"weights": "area"},
        }
        for question, options in questions.items():
            result = hdcp.gradual_change(field, threshold=1.5, benchmark=period, alternative="greater", **options)
            years = numbers_of(result.first_significant_time, result.time).values.ravel()
            years = years[np.isfinite(years)]
            spread = ", ".join(f"{year:.0f}" for year in np.quantile(years, [0, 0.5, 1])) if len(years) else "none"
            counts = f"{int((result.status == 0).sum()):,} | {len(years):,}"
            print(f"| {name} | {question} | {counts} | {spread} | {float(result.lower_bound.max()):.2f} K |")
            if plots:
                result.hdcp.plot().savefig(plots / f"{name}_{question.split()[-1]}.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plots", type=Path, help="A folder for the plots.")
    plots, folder = parser.parse_args().plots, Path(os.environ["HDCP_TEST_DATA"])
    stations(folder, plots)
    grids(folder, plots)


if __name__ == "__main__":
    main()
