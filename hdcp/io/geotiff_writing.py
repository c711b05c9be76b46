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
from hdcp.panel.decoding import in_degrees, is_in_radians, metres_in
from hdcp.panel.places import eastwards, find_place
from hdcp.panel.projection import find_grid_mapping, map_dims
from hdcp.status import Status

_MOST_BANDS = 65_535  # TIFF's own limit.
_UNEVENNESS = 0.05  # Of a cell. The latitudes of a Gaussian grid stay within a fifth of this.
_FARTHEST_ORIGIN = 1e8  # In metres. Zones that lead the easting with their number reach 6e7.
_LAYOUT = {"tiled": True, "interleave": "band", "compress": "deflate", "predictor": 3, "bigtiff": "if_safer"}
_WAY_OUT = "Save the result as .nc or .zarr."


class Raster(NamedTuple):
    """Where the cells lie."""

    y: Hashable
    x: Hashable
    order: tuple[np.ndarray, np.ndarray]
    """Of the rows and the columns. It puts north up, and east to the right."""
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
    name = find_grid_mapping(result.coords.variables)
    mapping = None if name is None else _in_metres(result[name].attrs, result[dims[1]])
    crs = _crs(result, dims, mapping)
    (rows, bottom, height), (columns, left, width) = (
        _lay_out(result[dim], dim == dims[1], mapping or {}, crs) for dim in dims
    )
    transform = rasterio.Affine(width, 0, left, 0, -height, bottom + height * len(rows))
    return Raster(*dims, (rows[::-1], columns), transform, crs)


def raster_part(result: xr.Dataset) -> xr.Dataset:
    """The variables that become bands, so that no others are computed."""
    raster = place_raster(result)
    names = _map_names(result, (raster.y, raster.x))
    return result.drop_vars([name for name in result.data_vars if name not in names])


def write_geotiff(result: xr.Dataset, path: Path) -> None:
    """For a computed result. One band at a time is in memory."""
    rasterio, raster = _rasterio(), place_raster(result)
    bands = list(_bands(result, raster))
    if len(bands) > _MOST_BANDS:
        raise InputError(f"This result has {len(bands):,} maps, and a GeoTIFF holds {_MOST_BANDS:,}. {_WAY_OUT}")
    size = {"height": result.sizes[raster.y], "width": result.sizes[raster.x], "count": len(bands)}
    place, checksums = {"crs": raster.crs, "transform": raster.transform}, []
    with rasterio.open(path, "w", "GTiff", dtype="float64", nodata=np.nan, **size, **place, **_LAYOUT) as file:
        file.update_tags(**_as_tags(result.attrs))
        for number, (name, band, status) in enumerate(bands, 1):
            values = band.values.astype(np.float64)
            if status is not None:  # Else an untested cell would look unchanged.
                values[status.values != Status.TESTED] = np.nan
            values = np.ascontiguousarray(values[np.ix_(*raster.order)])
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


def _metres(axis: xr.DataArray, mapping: dict[Any, Any]) -> float | None:
    """The length of the axis' unit. A geostationary satellite's are its scanning angles."""
    if is_in_radians(axis) and "perspective_point_height" in mapping:
        return float(mapping["perspective_point_height"])
    return metres_in(str(axis.attrs.get("units", "")))


def _in_metres(mapping: dict[Any, Any], x: xr.DataArray) -> dict[Any, Any]:
    """CF gives the false origin in the unit of the axes, and pyproj takes metres. Some files use metres anyway."""
    unit = _metres(x, mapping) or 1
    origin = {
        key: unit * float(np.ravel(mapping[key])[0]) for key in ("false_easting", "false_northing") if key in mapping
    }
    return mapping | origin if all(abs(each) < _FARTHEST_ORIGIN for each in origin.values()) else mapping


def _crs(result: xr.Dataset, dims: tuple[Hashable, Hashable], mapping: dict[Any, Any] | None) -> Any:
    """That of the grid mapping. Without one, degrees are taken as WGS 84, and other axes have none."""
    if mapping is None:
        is_geographic = (
            tuple(getattr(find_place(result, kind), "name", None) for kind in ("latitude", "longitude")) == dims
        )
        return _rasterio().CRS.from_epsg(4326) if is_geographic else None
    crs = xr.DataArray(0, {"crs": ((), 0, mapping)}, attrs={"grid_mapping": "crs"}).rio.crs
    if crs is None or not _fits_in_a_geotiff(crs):
        kind = mapping.get("grid_mapping_name", find_grid_mapping(result.coords.variables))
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


def _lay_out(axis: xr.DataArray, runs_east: bool, mapping: dict[Any, Any], crs: Any) -> tuple[np.ndarray, float, float]:
    """The order in which the cells rise, the outer edge of the first, and their size, in the projection's units."""
    dim = axis.name
    if axis.size < 2:
        raise InputError(f"A GeoTIFF needs the size of a cell, but {dim!r} has only one label. {_WAY_OUT}")
    is_geographic = crs is not None and crs.is_geographic
    centres = (in_degrees(axis) if is_geographic else axis).values.astype(np.float64)
    if not is_geographic and (unit := _metres(axis, mapping)):
        centres *= unit / (crs.linear_units_factor[1] if crs is not None and crs.is_projected else 1)
    choices = [centres]
    if is_geographic and runs_east:
        turned = eastwards(centres)  # A region may lie across the seam of its convention.
        choices.append(turned - 360 * (turned.min() >= 180))
    for labels in sorted(choices, key=lambda each: round(np.ptp(each), 3)):
        order = np.argsort(labels)
        even, step = np.linspace(labels.min(), labels.max(), len(labels), retstep=True)
        if np.abs(labels[order] - even).max() < _UNEVENNESS * step:
            return order, float(even[0] - step / 2), float(step)
    steps = np.diff(np.sort(axis.values))
    raise InputError(
        f"A GeoTIFF needs evenly spaced cells, but the steps of {dim!r} run from {steps.min():g} to {steps.max():g}. "
        f"{_WAY_OUT}"
    )


def _as_tags(attrs: dict[Any, Any]) -> dict[str, str]:
    """Without what describes a NetCDF file."""
    kept = {name: value for name, value in attrs.items() if name not in ("grid_mapping", "Conventions")}
    return {str(name): " ".join(map(str, np.ravel(value))) for name, value in kept.items()}
