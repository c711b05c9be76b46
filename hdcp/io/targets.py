"""What an output may replace: only something that hdcp wrote, and never an input."""

import contextlib
import csv
import json
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hdcp.errors import InputError
from hdcp.storage.locations import Location, PathLike, as_location, reaching, writable
from hdcp.versions import VERSION

if TYPE_CHECKING:
    import pandas as pd

PICTURE_MARK = "Drawn by hdcp"
"""Goes into the metadata of a plot."""

# CSV has no metadata, but only hdcp names its columns so.
_SIGNATURES = (
    {"status", "status_meaning"},
    {"changed", "global_pvalue"},
    {"pattern", "pattern_meaning", "pvalue_adjusted"},
    {"hdcp_version"},
)


def check_target(path: PathLike, suffixes: Collection[str], overwrite: bool) -> Location:
    """Refuse a place that cannot be written, or that is taken."""
    target = _named(path, suffixes)
    with reaching(target):
        _check_free(target, overwrite)
    return target


def check_output(
    path: PathLike, suffixes: Collection[str], overwrite: bool, inputs: Iterable[PathLike] = ()
) -> Location:
    """`check_target`, and refuse to replace what is not hdcp's own. Call it before the work as well."""
    target = _named(path, suffixes)
    with reaching(target):
        check_apart(target, inputs)
        if _has_content(target) and not _is_own(target):
            raise InputError(
                f"{target} exists and is not an output of hdcp, so it is never replaced. "
                "Choose another name, or remove it yourself."
            )
        _check_free(target, overwrite)
    return target


def check_apart(target: Location, inputs: Iterable[PathLike]) -> None:
    """Refuse to write over one of the `inputs`, or into one that is a Zarr store."""
    for source in map(as_location, inputs):
        if target.holds(source):
            relation = "is" if source.holds(target) else "holds"
        elif source.holds(target) and (source.suffix == ".zarr" or source.is_zarr()):
            relation = "lies within"
        else:
            continue
        raise InputError(
            f"{target} {relation} this job's input {source}. An input is never written to. Choose another name."
        )


def signed(table: "pd.DataFrame") -> "pd.DataFrame":
    """So that every table is known again, one whose columns do not show that it is hdcp's gets one that does."""
    return table if _is_signed(table.columns) else table.assign(hdcp_version=VERSION)


def _is_signed(columns: Iterable[Any]) -> bool:
    return any(map(set(columns).issuperset, _SIGNATURES))


def _named(path: PathLike, suffixes: Collection[str]) -> Location:
    if as_location(path).suffix not in suffixes:
        raise InputError(f"The format of {path} is not known from its ending. Use one of {', '.join(suffixes)}.")
    return writable(path)


def _check_free(target: Location, overwrite: bool) -> None:
    if not target.is_local and (target.children() or (target.suffix == ".zarr" and target.is_file())):
        raise InputError(
            f"{target} exists, and an object store cannot replace a Zarr store in one step. Choose another name, "
            "remove it yourself, or save as NetCDF, which can be replaced."
        )
    if not overwrite and (target.local.exists() if target.is_local else target.is_file()):
        raise InputError(f"{target} exists. Choose another name, or replace it with --overwrite (overwrite=True).")


def _has_content(target: Location) -> bool:
    return bool(target.system.size(target.path) if target.is_file() else target.children())


def _is_own(target: Location) -> bool:
    """Judged by content. What cannot be read is not hdcp's."""
    try:
        if not target.is_file():
            return _is_result(_zarr_attributes(target))
        with _local_copy(target) as file:
            return _RECOGNISERS.get(target.suffix, _is_picture)(file)
    except (OSError, ValueError, KeyError, TypeError, csv.Error):
        return False


@contextlib.contextmanager
def _local_copy(target: Location) -> Iterator[Path]:
    if target.is_local:
        yield target.local
        return
    with tempfile.TemporaryDirectory() as folder:
        target.system.get_file(target.path, copy := f"{folder}/copy{target.suffix}")
        yield Path(copy)


def _is_result(attributes: Mapping[str, Any]) -> bool:
    """A monitor's state has a version too, but no analysis."""
    return "hdcp_version" in attributes and "analysis" in attributes


def _zarr_attributes(store: Location) -> dict[str, Any]:
    if (store / "zarr.json").is_file():
        return dict(json.loads((store / "zarr.json").read())["attributes"])
    return dict(json.loads((store / ".zattrs").read()))


def _is_netcdf_result(file: Path) -> bool:
    import xarray as xr

    with xr.open_dataset(file, engine="netcdf4", decode_cf=False) as stored:
        return _is_result(stored.attrs)


def _is_geotiff_result(file: Path) -> bool:
    from hdcp.io.geotiff_writing import read_tags

    return _is_result(read_tags(file))


def _is_table(file: Path) -> bool:
    with file.open(encoding="utf-8-sig", newline="") as text:
        return _is_signed(next(csv.reader(text), []))


def _is_picture(file: Path) -> bool:
    return PICTURE_MARK.encode() in file.read_bytes()


_RECOGNISERS: dict[str, Callable[[Path], bool]] = {
    **dict.fromkeys((".nc", ".nc4"), _is_netcdf_result),
    **dict.fromkeys((".tif", ".tiff"), _is_geotiff_result),
    ".csv": _is_table,
    ".geojson": lambda file: "hdcp_version" in json.loads(file.read_bytes()),
}
