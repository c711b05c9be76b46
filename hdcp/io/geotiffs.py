"""GeoTIFFs as one lazy variable. The dates are in the names of their bands or files."""

import contextlib
import re
import warnings
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hdcp.errors import InputError
from hdcp.io.chunking import choose_chunks
from hdcp.io.companions import are_whole
from hdcp.io.extras import need
from hdcp.io.grid_joining import join_grids
from hdcp.io.grid_times import decode_times
from hdcp.io.grids import numeric_marks
from hdcp.io.locating import Place
from hdcp.io.named_dates import choose_layers, dates_in_names
from hdcp.io.reading import Reading, listed, option
from hdcp.io.stacking import stacked
from hdcp.io.variables import wanted_variable
from hdcp.panel.decoding import decoded

_UNDECLARED_MARK = -9999  # CHIRPS and others use it without saying so.
_SAME_PLACE = 1e-3  # In cells.
_DIMENSION = "NETCDF_DIM_"
_SAMPLE = 256  # The side of the window that shows whether a band holds whole numbers.


@dataclass(frozen=True)
class _Image:
    """What one file says about itself."""

    place: Place
    crs: Any
    transform: Any
    shape: tuple[int, int]
    block: tuple[int, int]
    dtype: np.dtype
    bands: tuple[str, ...]
    units: tuple[str, ...]
    packing: tuple[tuple[float, float], ...]
    """The scale and the offset of each band."""
    nodata: float | None
    times: np.ndarray | None
    """Those that GDAL keeps when it converts NetCDF. `bands` then has the labels of any further dimensions."""


@dataclass(frozen=True)
class _Bands:
    """Some bands of one file, numbered from 1."""

    path: str
    modified: int
    """Lets Dask tell a rewritten file from the old one."""
    numbers: tuple[int, ...]
    packing: tuple[tuple[float, float], ...]
    nodata: float | None
    missing: tuple[float, ...]

    def __len__(self) -> int:
        return len(self.numbers)

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        with _opened(self.path) as file:
            spans = [part.indices(size) for part, size in zip(window[1:], file.shape, strict=True)]
            packed = file.read(self.numbers[window[0]], window=tuple(span[:2] for span in spans), masked=True)
        packed, packing = packed[:, :: spans[0][2], :: spans[1][2]], self.packing[window[0]]
        values = np.empty(packed.shape)
        for scale, offset in set(packing):
            bands = np.array([each == (scale, offset) for each in packing])
            coding = {"scale_factor": scale, "add_offset": offset, "nodata": self.nodata}
            values[bands] = decoded(xr.Variable(("band", "y", "x"), packed.data[bands], coding), self.missing).values
        values[np.ma.getmaskarray(packed)] = np.nan
        return values


def open_geotiffs(places: list[Place], reading: Reading) -> xr.DataArray:
    """Files on different grids are tiles of a mosaic, and must have the same dates."""
    need("rioxarray")
    tiles: list[list[_Image]] = []
    for image in (_describe(replace(place, has_sidecars=True), reading) for place in places):
        if (tile := next((each for each in tiles if _share_a_grid(each[0], image)), None)) is None:
            tiles.append(tile := [])
        tile.append(image)
    panels = [_open_tile(tile, reading) for tile in tiles]
    if len(panels) == 1:
        return panels[0]
    if len({panel.name for panel in panels}) > 1:  # The files are named after their tiles.
        panels = [panel.rename(None) for panel in panels]
    first = tiles[0][0]
    for (other, *_), panel in zip(tiles[1:], panels[1:], strict=True):
        if other.crs != first.crs or _offset(first, other) is None or not panel.time.equals(panels[0].time):
            raise InputError(
                f"{first.place} and {other.place} differ in their projection, cells or extent, and are no tiles of "
                "one mosaic. Bring them to one grid, as gdalwarp does, or open them apart."
            )
    mosaic = join_grids(
        [_on_lattice(panel, first) for panel in panels], [tile[0].place for tile in tiles], reading
    ).transpose("time", "y", "x")
    for label in mosaic.coords.values():
        label.attrs.pop("GeoTransform", None)  # That of one tile. The coordinates give the mosaic's.
    return mosaic


@contextlib.contextmanager
def _opened(path: str) -> Iterator[Any]:
    import rasterio

    # GDAL would list the whole folder for each file.
    with rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="TRUE"), rasterio.open(path, driver="GTiff") as file:
        yield file


def _describe(place: Place, reading: Reading) -> _Image:
    with warnings.catch_warnings(action="ignore"), _opened(place.local) as file:
        if file.dtypes[0].startswith("complex"):
            raise InputError(f"{place} holds complex numbers. Convert them to real ones, such as their amplitude.")
        _check_complete(file, place)
        numbers = [band for band, role in zip(file.indexes, file.colorinterp, strict=True) if role.name != "alpha"]
        count = len(numbers) if numbers == list(file.indexes[:-1]) else file.count  # GDAL masks by a last, alpha band.
        bands, units = (tuple(text or "" for text in texts[:count]) for texts in (file.descriptions, file.units))
        times, bands = _from_netcdf(file, reading) or (None, bands)
        grid = file.crs, file.transform, file.shape, file.block_shapes[0], np.result_type(file.dtypes[0], np.float32)
        nodata = _UNDECLARED_MARK if file.nodata is None and reading.guesses_missing else file.nodata
        return _Image(place, *grid, bands, units, tuple(zip(file.scales, file.offsets, strict=True)), nodata, times)


def _from_netcdf(file: Any, reading: Reading) -> tuple[np.ndarray, tuple[str, ...]] | None:
    """The time of each band and its other labels, such as "level 850", from the tags that GDAL gave it."""
    tags = file.tags()
    bands = [
        {key.removeprefix(_DIMENSION): text for key, text in file.tags(band).items() if key.startswith(_DIMENSION)}
        for band in file.indexes
    ]
    dims = [dim for dim in bands[0] if all(dim in band for band in bands) and f"{dim}#units" in tags]
    time = next((dim for dim in dims if dim == "time" or " since " in tags[f"{dim}#units"]), None)
    if time is None:
        return None
    coding = {key: tags[f"{time}#{key}"] for key in ("units", "calendar") if f"{time}#{key}" in tags}
    times = decode_times(np.array([band.pop(time) for band in bands], float), coding, time, reading)
    return times, tuple(" ".join(f"{dim} {label}" for dim, label in band.items()) for band in bands)


def _check_complete(file: Any, place: Place) -> None:
    """GDAL would fail only when the last block is read, far into the analysis."""
    row, column = ((size - 1) // block for size, block in zip(file.shape, file.block_shapes[0], strict=True))
    items = (file.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", file.count) for item in ("OFFSET", "SIZE"))
    if sum(int(item or 0) for item in items) > Path(place.local).stat().st_size:
        raise InputError(f"{place} is cut short. Fetch it again.")


def _offset(first: _Image, other: _Image) -> tuple[int, int] | None:
    """The rows and columns between their corners, if their cells line up."""
    corners = np.array([(0, 0, 1), (other.shape[1], 0, 1), (0, other.shape[0], 1)]).T
    ours, theirs = (np.reshape(tuple(image.transform), (3, 3)) for image in (first, other))
    shifts = (np.linalg.solve(ours, theirs @ corners) - corners)[:2].T
    column, row = np.round(shifts[0])
    return (int(row), int(column)) if np.abs(shifts - (column, row)).max() < _SAME_PLACE else None


def _share_a_grid(first: _Image, other: _Image) -> bool:
    return first.shape == other.shape and _offset(first, other) == (0, 0) and first.crs == other.crs


def _on_lattice(panel: xr.DataArray, first: _Image) -> xr.DataArray:
    """Coordinates counted from one corner, since those of each tile are rounded in their own way."""
    lattice = {"x": (first.transform.c, first.transform.a), "y": (first.transform.f, first.transform.e)}
    for dim, (corner, step) in lattice.items():
        centres = corner + step * (np.floor((panel[dim].values - corner) / step) + 0.5)
        panel = panel.assign_coords({dim: (dim, centres, panel[dim].attrs)})
    return panel


def _open_tile(images: list[_Image], reading: Reading) -> xr.DataArray:
    layers = [(image, band) for image in images for band in range(len(image.bands))]
    times, labels = _times_and_labels(layers, reading)

    def is_whole(layer: int) -> bool:
        image, band = layers[layer]
        middle = [slice(max(size - _SAMPLE, 0) // 2, (size + _SAMPLE) // 2) for size in image.shape]
        return are_whole(_bands(image, [band], reading).read((slice(None), *middle)))

    chosen, name = choose_layers(labels, times, wanted_variable(reading), is_whole, reading)
    chosen.sort(key=lambda layer: times[layer])
    layers, times = [layers[layer] for layer in chosen], times[chosen]
    _check_layers(layers, times)
    runs: list[tuple[_Image, list[int]]] = []
    for image, band in layers:
        if not runs or runs[-1][0] is not image:
            runs.append((image, []))
        runs[-1][1].append(band)
    first, dtype = layers[0][0], np.result_type(*{image.dtype for image in images})
    sizes: dict[Hashable, int] = {"time": len(times), "y": first.shape[0], "x": first.shape[1]}
    values = stacked([_bands(image, bands, reading) for image, bands in runs], sizes, "time", dtype)
    chunks = choose_chunks(sizes, dtype.itemsize, {"time": 1, "y": first.block[0], "x": first.block[1]})
    coords, attrs = _georeference(first)
    attrs |= {"units": units} if (units := first.units[layers[0][1]]) else {}
    return xr.DataArray(values, name=name).chunk(chunks).assign_coords({**coords, "time": times}).assign_attrs(attrs)


def _bands(image: _Image, bands: list[int], reading: Reading) -> _Bands:
    path, numbers = image.place.local, tuple(band + 1 for band in bands)
    packing, missing = tuple(image.packing[band] for band in bands), tuple(numeric_marks(reading.missing))
    return _Bands(path, Path(path).stat().st_mtime_ns, numbers, packing, image.nodata, missing)


def _times_and_labels(layers: list[tuple[_Image, int]], reading: Reading) -> tuple[np.ndarray, list[str]]:
    """The time of each layer, and the rest of its name, which tells the variables apart."""
    if reading.dim == "band":
        return np.arange(1, len(layers) + 1), [""] * len(layers)
    if reading.dim not in (None, "time"):
        raise InputError(f"A GeoTIFF has no dimension {reading.dim!r}. Leave out {option('dim')}, or give it 'band'.")
    coded = [image.times[band] for image, band in layers if image.times is not None]
    if len(coded) == len(layers):
        levels = [image.bands[band] for image, band in layers]
        if len(set(levels)) > 1 and not reading.variables:
            raise InputError(
                f"It has several layers. Choose one of {listed(dict.fromkeys(levels))} with {option('variable')}."
            )
        return np.array(coded), levels if len(set(levels)) > 1 else [""] * len(layers)
    bands = [image.bands[band] or f"band {band + 1}" * (len(image.bands) > 1) for image, band in layers]
    files = [re.sub(r"\.\w*tiff?$", "", image.place.name, flags=re.IGNORECASE) for image, _ in layers]
    folders = [Path(image.place.path).parent.as_posix() for image, _ in layers]
    sources = {"bands": bands, "files": files} | ({"folders": folders} if len(set(folders)) > 1 else {})
    found = {source: dated for source, names in sources.items() if (dated := dates_in_names(names, reading))}
    if not found:
        examples = listed(dict.fromkeys(f"{file} {band}".strip() for file, band in zip(files, bands, strict=True)))
        raise InputError(
            f"No date is common to the names of its files or bands: {examples}. Put one in each, as in "
            f"ndvi_2001-01-31.tif, or take the bands in their order with {option('dim', 'band')}."
        )
    source = max(found, key=lambda each: len(np.unique(found[each].times)))
    times = found[source].times
    reading.note(f"times from the names of the {source}, such as {sources[source][0]!r} as {_spelled(times[0])}")
    files, bands = (found[each].rests if each in found else sources[each] for each in ("files", "bands"))
    files = [re.sub(r"\d{5,}", "", file) for file in files]  # Numbers of tiles, orbits and orders.
    if len(set(zip(times, bands, strict=True))) == len(layers) and (len(set(files)) == 1 or all(bands)):
        return times, bands if any(bands) else files
    return times, [f"{file} {band}".strip() for file, band in zip(files, bands, strict=True)]


def _spelled(time: Any) -> str:
    return str(time).partition(".")[0].removesuffix("T00:00:00")


def _check_layers(layers: list[tuple[_Image, int]], times: np.ndarray) -> None:
    """Of layers in the order of their times."""
    names = [f"band {band + 1} of {image.place}" for image, band in layers]
    for number in np.flatnonzero(times[1:] == times[:-1])[:1]:
        raise InputError(
            f"The time {_spelled(times[number])} is a duplicate: it is that of {names[number]} and of "
            f"{names[number + 1]}. Narrow the pattern, or choose with {option('variable')}."
        )
    units = {image.units[band]: name for (image, band), name in zip(layers, names, strict=True) if image.units[band]}
    if len(units) > 1:
        raise InputError(f"{listed(units.values())} differ in their units: {listed(units)}. Open them apart.")


def _georeference(image: _Image) -> tuple[dict[Hashable, xr.Variable], dict[str, Any]]:
    """The coordinates and the projection as rioxarray gives them, and the attribute that names the projection."""
    import rasterio

    with warnings.catch_warnings(action="ignore"), contextlib.ExitStack() as stack:
        path = image.place.local
        if image.times is not None and any(image.bands):  # rioxarray fails on the tags of several dimensions.
            path = stack.enter_context(rasterio.MemoryFile()).name
            blank = image.shape[1], image.shape[0], 1, image.crs, image.transform, "uint8"
            rasterio.open(path, "w", "GTiff", *blank, sparse_ok=True).close()
        raster = stack.enter_context(need("rioxarray").open_rasterio(path))
        raster = raster.rio.write_coordinate_system() if image.crs and "x" in raster.coords else raster
        coords = {
            name: label.variable.compute()
            for name, label in raster.coords.items()
            if set(label.dims) <= {"x", "y"} and (label.dims or image.crs)
        }
        return coords, {"grid_mapping": raster.rio.grid_mapping} if image.crs else {}
