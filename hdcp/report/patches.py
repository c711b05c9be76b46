"""A monitor's alarms as patches: connected pixels, with an area, a date and an outline."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from hdcp.checks import check_flag, check_integer
from hdcp.errors import HdcpWarning, InputError
from hdcp.io.geotiff_writing import Raster, place_raster
from hdcp.io.outlines import Outline, as_geojson, as_wkt, cell_areas, outlines_of
from hdcp.panel.time_axis import TimeAxis, labels_at

_SQUARE_METRES = 10_000  # In a hectare.


def patch_table(result: xr.Dataset, min_pixels: int, diagonal: bool) -> pd.DataFrame:
    """With the outlines as text, if the result lies on a map."""
    _check(result, min_pixels, diagonal)
    try:
        raster = _place(result, needs_projection=False)
    except InputError as error:
        warnings.warn(f"{error} So the table has no outlines and no areas.", HdcpWarning, stacklevel=3)
        raster = None
    table, outlines = _find(result, raster, min_pixels, diagonal)
    return table if raster is None else table.assign(outline=pd.Series(map(as_wkt, outlines), dtype=object))


def patches_as_geojson(result: xr.Dataset, min_pixels: int, diagonal: bool) -> str:
    _check(result, min_pixels, diagonal)
    raster = _place(result, needs_projection=True)
    return as_geojson(*_find(result, raster, min_pixels, diagonal), raster.crs)


def _place(result: xr.Dataset, needs_projection: bool) -> Raster:
    """Refuse a result whose patches cannot be put on a map. Only its coordinates are read."""
    try:
        raster = place_raster(result)
    except InputError as error:
        cause = str(error).partition(" Or: ")[0].removesuffix(" Save the result as .nc or .zarr.")
        raise InputError(f"Outlines need what a GeoTIFF needs. {cause}") from None
    if needs_projection and raster.crs is None:
        raise InputError(
            "GeoJSON is in longitude and latitude, but this result has no projection. Give the data one, as with "
            "data.rio.write_crs('EPSG:32635'), or save the patches as .csv."
        )
    return raster


def _find(
    result: xr.Dataset, raster: Raster | None, min_pixels: int, diagonal: bool
) -> tuple[pd.DataFrame, list[Outline]]:
    """A row for each patch, the largest first; and their outlines in the raster's projection."""
    dims = result.changed.dims if raster is None else (raster.y, raster.x)
    changed = result.changed.transpose(*dims).values
    orders = [np.arange(size) for size in changed.shape] if raster is None else raster.order
    numbers, count = _numbered(changed[np.ix_(*orders)], min_pixels, diagonal)
    rows, columns = np.nonzero(numbers)
    patch, places = numbers[rows, columns], (orders[0][rows], orders[1][columns])

    def of_pixels(values: xr.DataArray) -> Any:
        return pd.Series(values.transpose(*dims).values[places]).groupby(patch)

    labels = TimeAxis(result.get_index(result.attrs["dim"])).labels_or_missing()

    def dates(name: str, quantile: float) -> np.ndarray:
        found = labels_at(labels, of_pixels(result[name]).quantile(quantile, interpolation="lower").to_numpy())
        return found.astype(object) if found.dtype.kind == "T" else found

    table: dict[str, Any] = {"patch": np.arange(1, count + 1), "pixels": np.bincount(patch, minlength=count + 1)[1:]}
    if raster is not None:
        table["area_ha"] = np.bincount(patch, cell_areas(raster)[rows], count + 1)[1:] / _SQUARE_METRES
    table |= {"change_time": dates("change_index", 0.5), "alarm_time": dates("alarm_index", 0)}
    table["last_alarm_time"] = dates("alarm_index", 1)
    for name, shift in _shifts(result).items():
        table[name] = of_pixels(shift).median().to_numpy()
    if "recovered" in result:
        table["recovered_share"] = of_pixels(result.recovered).mean().to_numpy()
    for dim, place in zip(dims, places, strict=True):
        if result[dim].dtype.kind in "iuf":
            table[str(dim)] = pd.Series(result[dim].values[place]).groupby(patch).mean().to_numpy()
    return pd.DataFrame(table), [] if raster is None else outlines_of(numbers, count, raster)


def _check(result: xr.Dataset, min_pixels: int, diagonal: bool) -> None:
    check_integer("min_pixels", min_pixels, 1)
    check_flag("diagonal", diagonal)
    if "alarm_index" not in result:
        raise InputError(f"Patches are made of a monitor's alarms, but this is a result of {result.attrs['analysis']}.")
    if result.changed.ndim != 2:
        raise InputError(
            f"Patches need an image, but the components have the dimensions {result.changed.dims}. "
            "Select or unstack them to two."
        )


def _numbered(changed: np.ndarray, min_pixels: int, diagonal: bool) -> tuple[np.ndarray, int]:
    """Each pixel's patch from 1, the largest first, or 0; and their number."""
    found = ndimage.label(changed, ndimage.generate_binary_structure(2, 1 + diagonal))[0]
    sizes = np.bincount(found[changed], minlength=1)
    kept = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes >= min_pixels)]
    numbers = np.zeros(len(sizes), np.int32)
    numbers[kept] = np.arange(1, len(kept) + 1)
    found[changed] = numbers[found[changed]]
    return found, len(kept)


def _shifts(result: xr.Dataset) -> dict[str, xr.DataArray]:
    if (bands := result.attrs.get("bands")) not in result["shift"].dims:
        return {"shift": result["shift"]}
    return {f"shift_{label}": result["shift"].isel({bands: place}) for place, label in enumerate(result[bands].values)}
