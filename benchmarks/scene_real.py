"""The scene monitor on a Sentinel-2 forest and a Landsat site, beside nrt and pyxccd.

python -m benchmarks.scene_real [--rivals PYTHON]

PYTHON belongs to an environment with nrt and pyxccd. The cells are model-labelled, by the rules in `forest` and `ohio`.
"""

import argparse
import os
import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

import hdcp

BANDS = ["B3", "B4", "B8A", "B11"]


class Site(NamedTuple):
    layers: xr.Dataset
    last_year: int
    """Of the history."""
    labels: dict[str, xr.DataArray]
    """The cells that were left alone come last."""


def summer(x: xr.DataArray, first: int, last: int, months: tuple[int, ...] = (6, 7, 8)) -> xr.DataArray:
    return x.where(x.time.dt.month.isin(months)).sel(time=slice(str(first), str(last))).median("time")


def forest(folder: Path) -> Site:
    ndvi = xr.load_dataset(folder / "grids/sentinel2_forest_ndvi.nc").ndvi
    raw = xr.load_dataset(folder / "satellite/sentinel2_forest_bands.nc")
    fall = summer(ndvi, 2015, 2018, (6, 7, 8, 9)) - summer(ndvi, 2020, 2020, (6, 7, 8, 9))
    own = ndvi - ndvi.median(["y", "x"])
    in_2019, in_2020 = (summer(own, 2015, 2018) - summer(own, year, year) for year in (2019, 2020))
    quiet = (abs(fall) < 0.06) & (in_2019 < 0.04) & (in_2020 < 0.04)
    layers = raw[BANDS].where(raw.SCL.isin([4, 5, 7])).assign(ndvi=ndvi.variable)
    return Site(layers, 2018, {"cut in 2020": fall > 0.2, "cut in 2019": in_2019 > 0.1, "left alone": quiet})


def ohio(folder: Path) -> Site:
    ndvi = xr.load_dataarray(folder / "satellite/landsat_ohio_ndvi.nc").dropna("time", how="all")
    fall = summer(ndvi, 2005, 2011) - summer(ndvi, 2013, 2015)
    layers = ndvi.sel(time=slice("2000", "2014")).to_dataset(name="ndvi")
    return Site(layers, 2010, {"cleared": fall > 0.15, "left alone": abs(fall) < 0.04})


def watch(data: xr.DataArray | xr.Dataset, last_year: int, **options: object) -> xr.Dataset:
    history, new = data.sel(time=slice(None, str(last_year))), data.sel(time=slice(str(last_year + 1), None))
    return hdcp.MeanMonitor.fit(history, horizon=new.sizes["time"], **{"method": "scene"} | options).update(new)


def own_alarms(site: Site) -> dict[str, np.ndarray]:
    """Named "monitor|setting", as those of the rivals are."""
    less, each = {"alternative": "less"}, {"control": "none", "alpha": 0.01}
    runs = {
        "hdcp scene, NDVI|default": ("ndvi", {}),
        "hdcp scene, falls of NDVI|1% for each pixel": ("ndvi", less | each),
        "hdcp scene, falls of NDVI|FDR": ("ndvi", less | {"control": "fdr"}),
        "hdcp scene, falls of NDVI|family-wise": ("ndvi", less),
        "hdcp scan, falls of NDVI|FDR": ("ndvi", less | {"control": "fdr", "method": "scan"}),
    } | ({"hdcp scene, four bands|1% for each pixel": (BANDS, each)} if "B3" in site.layers else {})
    return {
        name: watch(site.layers[layer], site.last_year, **own).changed.values for name, (layer, own) in runs.items()
    }


def rival_alarms(site: Site, python: str) -> dict[str, np.ndarray]:
    layers = {str(name): values.transpose("time", "y", "x").values for name, values in site.layers.items()}
    with tempfile.TemporaryDirectory() as folder:
        history = int((site.layers.time.dt.year <= site.last_year).sum())
        np.savez(f"{folder}/in.npz", time=site.layers.time.values, history=history, **layers)
        script = Path(__file__).with_name("scene_rivals.py")
        subprocess.run([python, script, "real", f"{folder}/in.npz", f"{folder}/out.npz"], check=True)
        return dict(np.load(f"{folder}/out.npz"))


def report(site: Site, python: str | None) -> None:
    """Each rival also gets the setting that finds most with no more false alarms than hdcp at 1%, or else 0.5%."""
    own, rivals = own_alarms(site), rival_alarms(site, python) if python else {}
    shares = {name: [found[cells].mean() for cells in site.labels.values()] for name, found in (own | rivals).items()}
    allowed, shown = max(shares["hdcp scene, falls of NDVI|1% for each pixel"][-1], 0.005), list(own)
    for default in (name for name in rivals if name.endswith("|default")):
        settings = [name for name in rivals if name.startswith(default.removesuffix("default"))]
        shown += [default, min(settings, key=lambda name: (max(shares[name][-1], allowed), -sum(shares[name][:-1])))]
    print(
        f"| monitor | setting | {' | '.join(f'{name} ({int(cells.sum()):,})' for name, cells in site.labels.items())} |"
    )
    for name in dict.fromkeys(shown):
        print(f"| {name.replace('|', ' | ')} | {' | '.join(f'{share:.1%}' for share in shares[name])} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rivals", metavar="PYTHON")
    python, folder = parser.parse_args().rivals, Path(os.environ["HDCP_TEST_DATA"])
    warnings.simplefilter("ignore", hdcp.HdcpWarning)
    for site in (forest, ohio):
        report(site(folder), python)
    ndvi = xr.load_dataarray(folder / "satellite/landsat_ohio_ndvi.nc").dropna("time", how="all")
    calm = [
        watch(
            ndvi.sel(time=slice(str(year - 3), str(year + 1))), year - 1, alternative="less", control="none", alpha=0.01
        )
        for year in range(1990, 2011, 2)
    ]
    share, scenes = np.mean([each.changed.mean() for each in calm]), sum(bool(each.scene_changed) for each in calm)
    print(f"Ohio, {len(calm)} calm periods: {share:.1%} of the pixels alarm at 1%, and scene_changed in {scenes}")


if __name__ == "__main__":
    main()
