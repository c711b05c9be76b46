"""Save a result, its table or its plot: whole or not at all, and over nothing but hdcp's own outputs."""

import contextlib
import warnings
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from hdcp.errors import HdcpWarning
from hdcp.io.csv_text import as_csv
from hdcp.io.sidecars import derived_from
from hdcp.io.targets import PICTURE_MARK, check_output, signed
from hdcp.storage.drafts import whole
from hdcp.storage.locations import Location, PathLike, as_location, reaching

GEOTIFF_SUFFIXES = (".tif", ".tiff")
RESULT_SUFFIXES = (".nc", ".nc4", ".zarr", *GEOTIFF_SUFFIXES)
TABLE_SUFFIX, GEOJSON_SUFFIX = ".csv", ".geojson"
PATCH_SUFFIXES = (GEOJSON_SUFFIX, TABLE_SUFFIX)
PLOT_SUFFIXES = (".png", ".pdf", ".svg", ".jpg")


def inputs_of(result: xr.Dataset) -> list[str]:
    """The file that a result was computed from, if xarray knew it."""
    return [result.encoding["input"]] if "input" in result.encoding else []


def check_format(result: xr.Dataset, suffix: str) -> None:
    """Refuse a format that cannot hold this result, without computing it."""
    if suffix in GEOTIFF_SUFFIXES:
        from hdcp.io.geotiff_writing import place_raster

        place_raster(result)


def save_result(result: xr.Dataset, path: PathLike, overwrite: bool) -> None:
    from hdcp.io.formats import write_netcdf, write_zarr  # Dask is slow to import.
    from hdcp.io.geotiff_writing import raster_part, write_geotiff
    from hdcp.io.spooling import computed

    with _output(path, RESULT_SUFFIXES, overwrite, inputs_of(result)) as draft:
        if draft.suffix == ".zarr":
            write_zarr(result, draft)
        elif draft.suffix in GEOTIFF_SUFFIXES:
            with computed(raster_part(result)) as ready:
                write_geotiff(ready, draft)
        else:
            with computed(result) as ready:
                write_netcdf(ready, draft)


def save_table(table: pd.DataFrame, path: PathLike, overwrite: bool) -> None:
    with _output(path, (TABLE_SUFFIX,), overwrite) as draft:
        draft.write_bytes(as_csv(signed(table)))


def save_geojson(text: str, path: PathLike, overwrite: bool) -> None:
    with _output(path, (GEOJSON_SUFFIX,), overwrite) as draft:
        draft.write_text(text, "utf-8")


def save_plot(plot: Any, path: PathLike, overwrite: bool) -> None:
    with _output(path, PLOT_SUFFIXES, overwrite) as draft:
        if draft.suffix == ".jpg":
            plot.savefig(draft, dpi=200, pil_kwargs={"comment": PICTURE_MARK})
        else:
            plot.savefig(draft, dpi=200, metadata={"Creator": PICTURE_MARK})


@contextlib.contextmanager
def _output(
    path: PathLike, suffixes: Collection[str], overwrite: bool, inputs: Iterable[PathLike] = ()
) -> Iterator[Path]:
    target = check_output(path, suffixes, overwrite, inputs)
    with whole(target) as draft:
        yield draft
        check_output(path, suffixes, overwrite)  # Computing may have taken hours, and the name been used since.
        if target.suffix in (*GEOTIFF_SUFFIXES, ".nc", ".nc4"):
            _clear_sidecars(target, overwrite)


def _clear_sidecars(target: Location, overwrite: bool) -> None:
    """GDAL would show the overviews, mask and statistics of an earlier map for the new one."""
    with reaching(target):
        for sidecar in filter(Location.is_file, map(as_location, derived_from(target.path))):
            if overwrite:
                sidecar.remove()
            else:
                warnings.warn(
                    f"{sidecar} is left from an earlier file, and GDAL will take it for part of {target}. Remove it.",
                    HdcpWarning,
                    stacklevel=2,
                )
