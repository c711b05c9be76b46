"""Write the maps of a result as a GeoTIFF, with a named band for each."""

import itertools
import warnings
import zlib
from collections.abc import Hashable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hdcp.errors import InputError
from hdcp.panel.places import find_place
from hdcp.panel.projection import find_grid_mapping, map_dims
from hdcp.status import Status

_MOST_BANDS = 65_535  # TIFF's own limit.
_UNEVENNESS = 0.05  # Of a cell. The latitudes of a Gaussian grid stay within a fifth of this.
_METRES = dict.fromkeys(("km", "kilometer", "kilometers", "kilometre", "kilometres"), 1000.0)
_LAYOUT = {"tiled": True, "interleave": "band", "compress": "deflate", "predictor": 3, "bigtiff": "if_safer"}
_WAY_OUT = "Save the result as .nc or .zarr."


class Raster(NamedTuple):
    """Where the cells lie."""

    y: Hashable
    x: Hashable
    order: dict[Hashable, slice]
    """Puts north up, and east to the right."""
    transform: Any
    crs: Any


def place_raster(result: xr.Dataset) -> Raster:
    """Refuse a result that is no regular map. Only its coordinates are read."""
    rasterio = _rasterio()
    dims = map_dims(result)
    if dims is None or not _map_names(result, dims):
        raise InputError(
            f"A GeoTIFF needs maps over an x and a y, or a longitude and a latitude, that each have labels along one "
            f"dimension. This result has the dimensions {tuple(result.dims)}. {_WAY_OUT}"
        )
    crs, mapping = _crs(result, dims), find_grid_mapping(result.coords.variables)
    (top, height), (left, width) = (_edge_and_step(result[dim], mapping and result[mapping].attrs) for dim in dims)
    order = {dims[0]: slice(None, None, -1 if height > 0 else 1), dims[1]: slice(None, None, -1 if width < 0 else 1)}
    top, left = top + max(height, 0) * result.sizes[dims[0]], left + min(width, 0) * result.sizes[dims[1]]
    return Raster(*dims, order, rasterio.Affine(abs(width), 0, left, 0, -abs(height), top), crs)


def raster_part(result: xr.Dataset) -> xr.Dataset:
    """The variables that become bands, so that no others are computed."""
    raster = place_raster(result)
    names = _map_names(result, (raster.y, raster.x))
    return result.drop_vars([name for name in result.data_vars if name not in names])


def write_geotiff(result: xr.Dataset, path: Path) -> None:
    """For a computed result. One band at a time is in memory."""
    rasterio, raster = _rasterio(), place_raster(result)
    bands = list(_bands(result.isel(raster.order), raster))
    if len(bands) > _MOST_BANDS:
        raise InputError(f"This result has {len(bands):,} maps, and a GeoTIFF holds {_MOST_BANDS:,}. {_WAY_OUT}")
    size = {"height": result.sizes[raster.y], "width": result.sizes[raster.x], "count": len(bands)}
    place, checksums = {"crs": raster.crs, "transform": raster.transform}, []
    with rasterio.open(path, "w", "GTiff", dtype="float64", nodata=np.nan, **size, **place, **_LAYOUT) as file:
        file.update_tags(**_as_tags(result.attrs))
        for number, (name, band, status) in enumerate(bands, 1):
            values = band.values.astype(np.float64, order="C")
            if status is not None:  # Else an untested cell would look unchanged.
                values[status.values != Status.TESTED] = np.nan
            file.write(values, number)
            file.set_band_description(number, name)
            file.set_band_unit(number, str(band.attrs.get("units", "")))
            file.update_tags(number, **_as_tags(band.attrs))
            checksums.append(zlib.crc32(values.data))
    with rasterio.open(path) as file:  # GDAL writes as it closes the file, and then raises no error.
        if [zlib.crc32(file.read(number).data) for number in file.indexes] != checksums:
            raise OSError("The GeoTIFF does not read back as it was written.")


def read_tags(path: Path) -> dict[str, str]:
    with warnings.catch_warnings(action="ignore"), _rasterio().open(path) as file:
        return dict(file.tags())


def _rasterio() -> Any:
    try:
        import_module("rioxarray")  # Registers `result.rio`.
        return import_module("rasterio")
    except ImportError:
        raise InputError(f"GeoTIFF needs hdcp's extra `geotiff`: pip install rioxarray. Or: {_WAY_OUT}") from None


def _map_names(result: xr.Dataset, dims: tuple[Hashable, Hashable]) -> list[Hashable]:
    """Dates are left to their decimal years, and whole series to the other formats."""
    return [
        name
        for name, values in result.data_vars.items()
        if {*dims} <= {*values.dims} and result.attrs.get("dim") not in values.dims and values.dtype.kind in "iufb"
    ]


def _bands(result: xr.Dataset, raster: Raster) -> Iterator[tuple[str, xr.Variable, xr.Variable | None]]:
    """The name, the map and its status. A further dimension gives a band for each label, or each place from 1."""
    plane, status = (raster.y, raster.x), result.variables.get("status")
    for name in _map_names(result, plane):
        values = result.variables[name]
        others = [dim for dim in values.dims if dim not in plane]
        is_masked = name != "status" and status is not None and {*plane} <= {*status.dims} <= {*values.dims}
        for places in itertools.product(*(range(values.sizes[dim]) for dim in others)):
            at = dict(zip(others, places, strict=True))
            labels = [f"{dim}={result[dim].values[i]}" if dim in result.coords else i + 1 for dim, i in at.items()]
            own = status.isel(at, missing_dims="ignore").transpose(*plane) if is_masked and status is not None else None
            yield "_".join(map(str, (name, *labels))), values.isel(at).transpose(*plane), own


def _crs(result: xr.Dataset, dims: tuple[Hashable, Hashable]) -> Any:
    """That of the grid mapping. Without one, degrees are taken as WGS 84, and other axes have none."""
    rasterio = _rasterio()
    if (mapping := find_grid_mapping(result.coords.variables)) is None:
        places = [find_place(result, kind) for kind in ("latitude", "longitude")]
        is_geographic = [None if place is None else place.name for place in places] == list(dims)
        return rasterio.CRS.from_epsg(4326) if is_geographic else None
    described = xr.DataArray(0, {mapping: result.variables[mapping]}, attrs={"grid_mapping": mapping})
    crs = described.rio.crs
    if crs is None or not _fits_in_a_geotiff(crs):
        kind = result[mapping].attrs.get("grid_mapping_name", mapping)
        raise InputError(f"A GeoTIFF cannot hold this result's projection, {kind!r}. {_WAY_OUT}")
    return crs


def _fits_in_a_geotiff(crs: Any) -> bool:
    """GDAL puts any other, such as a rotated pole, into a second file."""
    rasterio = _rasterio()
    one_cell = {"height": 1, "width": 1, "count": 1, "dtype": "uint8", "transform": rasterio.Affine.scale(2, -2)}
    with rasterio.Env(GDAL_PAM_ENABLED=False), rasterio.MemoryFile() as memory:
        memory.open(driver="GTiff", crs=crs, **one_cell).close()
        with memory.open() as file:
            return bool(file.crs)


def _edge_and_step(axis: xr.DataArray, mapping: Any) -> tuple[float, float]:
    """The outer edge of the first cell, and the signed size of a cell, in the projection's units."""
    units = str(axis.attrs.get("units", "")).lower()
    scale = _METRES.get(units, 1.0)
    if units.startswith("rad") and mapping:  # A geostationary satellite's scanning angles.
        scale = float(mapping.get("perspective_point_height", 1))
    centres = axis.values.astype(np.float64) * scale
    if len(centres) < 2:
        raise InputError(f"A GeoTIFF needs the size of a cell, but {axis.name!r} has only one label. {_WAY_OUT}")
    even, step = np.linspace(centres[0], centres[-1], len(centres), retstep=True)
    if not np.abs(centres - even).max() < _UNEVENNESS * abs(step):
        steps = np.diff(axis.values)
        raise InputError(
            f"A GeoTIFF needs evenly spaced cells, but the steps of {axis.name!r} run from {steps.min():g} to "
            f"{steps.max():g}. {_WAY_OUT}"
        )
    return float(centres[0] - step / 2), float(step)


def _as_tags(attrs: dict[Any, Any]) -> dict[str, str]:
    """Without what describes a NetCDF file."""
    kept = {name: value for name, value in attrs.items() if name not in ("grid_mapping", "Conventions")}
    return {str(name): " ".join(map(str, np.ravel(value))) for name, value in kept.items()}
