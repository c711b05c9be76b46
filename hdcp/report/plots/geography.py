"""Where the components of a result lie: longitudes and latitudes, cell edges and coastlines."""

import functools
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import xarray as xr

from hdcp.panel.places import find_place, from_widest_gap

_LARGEST_STEP = 60  # Degrees of longitude between neighbours. More means that the grid folds or holds a pole.
_REGIONAL = 60  # Degrees, below which finer coastlines are preferred.


def lon_lat(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray] | None:
    """The longitudes, free of jumps, and the latitudes. None unless they place every component on a flat map."""
    lon, lat = find_place(values, "longitude"), find_place(values, "latitude")
    if lon is None or lat is None or not (lon.ndim and lat.ndim) or {*lon.dims, *lat.dims} != set(values.dims):
        return None
    if not (np.all(np.abs(lon.values) <= 720) and np.all(np.abs(lat.values) <= 90.5)):
        return None
    if lon.ndim == 1:
        return lon.copy(data=from_widest_gap(lon.values.astype(float))), lat
    east = np.unwrap(np.unwrap(lon.values.astype(float), period=360), period=360, axis=0)
    if any(np.abs(np.diff(east, axis=axis)).max(initial=0) > _LARGEST_STEP for axis in range(east.ndim)):
        return None
    return lon.copy(data=east), lat


def cell_edges(centres: np.ndarray) -> np.ndarray:
    """The corners of cells, halfway between their centres along each axis."""
    for axis in range(centres.ndim):
        line = np.moveaxis(centres.astype(float), axis, 0)
        half = np.diff(line, axis=0) / 2 if len(line) > 1 else np.full_like(line, 0.5)
        inner = line[:-1] + half[: len(line) - 1]
        centres = np.moveaxis(np.concatenate([line[:1] - half[:1], inner, line[-1:] + half[-1:]]), 0, axis)
    return centres


def coastlines(extent: float) -> list[np.ndarray]:
    """Lines (point, lon and lat) for a map `extent` degrees wide, if cartopy has them on disk. None is downloaded."""
    if find_spec("cartopy") is None:
        return []
    import cartopy

    folders = [Path(folder) for key in ("pre_existing_data_dir", "data_dir") if (folder := cartopy.config.get(key))]
    for scale in ("50m", "10m", "110m") if extent < _REGIONAL else ("110m", "50m", "10m"):
        for folder in folders:
            file = folder / "shapefiles" / "natural_earth" / "physical" / f"ne_{scale}_coastline.shp"
            if file.is_file():
                return _read_lines(file)
    return []


@functools.cache
def _read_lines(file: Path) -> list[np.ndarray]:
    from cartopy.io.shapereader import Reader

    shapes = Reader(str(file)).geometries()
    return [np.asarray(line.coords) for shape in shapes for line in getattr(shape, "geoms", [shape])]
