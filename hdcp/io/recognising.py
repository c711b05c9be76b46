"""What kind of data a file holds, by its content. Compression and archives are undone first."""

import dataclasses
import re
import zipfile
from collections import Counter
from pathlib import PurePosixPath
from typing import Any

import fsspec

from hdcp.errors import InputError
from hdcp.io.locating import STORE_MARKS, Place, with_shared_folder
from hdcp.io.reading import listed
from hdcp.io.sidecars import without_sidecars

GRID_KINDS = ("netcdf", "zarr", "zipped zarr", "grib", "geotiff")

_HEAD = 512  # Bytes: a tar file's mark comes after 257.
_DEEPEST = 4  # Packings within packings.
_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9]1AY", "xz": rb"\xfd7zXZ"}
_MARKS = {
    "netcdf": rb"CDF[\x01\x02\x05]|\x89HDF",
    "geotiff": rb"II[*+]\x00|MM\x00[*+]",
    "parquet": rb"PAR1\x15",
    "zip": rb"PK\x03\x04",
    "tar": rb".{257}ustar(\x00|  \x00)",
    "grib": rb".{0,200}GRIB...[\x01\x02]",  # A bulletin's heading may come first.
}
_NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")
_PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")
_HIDDEN = r"(^|/)(__MACOSX|\.[^/]|_(common_)?metadata$)"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel file. Save it as .xlsx or CSV",
    b"\x0e\x03\x13\x01": "HDF4. Convert it to NetCDF or GeoTIFF, as gdal_translate does",
    b"\x1f\x9d": "packed with compress (.Z). Unpack it with gunzip",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it",
    b"\x93NUMPY": "a NumPy array. Open it with numpy.load and pass the array",
    b"%PDF": "a PDF. Save its table as CSV",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the data with `git lfs pull`",
}

Found = list[tuple[Place, str]]


def recognise(place: Place, depth: int = 0) -> Found:
    """The data in `place`, each with its kind: one of `GRID_KINDS`, "parquet", "workbook" or "text"."""
    if depth == 0 and place.is_store():
        return [(place, "zarr")]
    if depth == 0 and place.is_folder():
        return [(place, _kind_of_folder(place))]
    if depth > _DEEPEST:
        raise InputError(f"It is packed more than {_DEEPEST} times over. Unpack it.")
    with place.open() as file:
        head = file.read(_HEAD)
    if not head:
        raise InputError("The file is empty. Export or download it again.")
    if place.compression is None and (compression := _first_match(_COMPRESSIONS, head)):
        return recognise(dataclasses.replace(place, compression=compression), depth + 1)
    for mark, advice in _OTHER_FORMATS.items():
        if head.startswith(mark):
            raise InputError(f"It is {advice}.")
    kind = _first_match(_MARKS, head) or ("netcdf" if place.name.lower().endswith(_NETCDF_SUFFIXES) else "text")
    return _in_archive(place, kind, depth) if kind in ("zip", "tar") else [(place, kind)]


def zipped_stores(path: str) -> list[str]:
    """The outermost folders of a zip file that are Zarr stores. Its top is the empty name."""
    with zipfile.ZipFile(path) as archive:
        members = [name.rpartition("/") for name in archive.namelist() if not name.startswith("__MACOSX")]
    groups = sorted({folder for folder, _, name in members if name in STORE_MARKS})
    depth = min((len(PurePosixPath(folder).parts) for folder in groups), default=0)
    return [folder for folder in groups if len(PurePosixPath(folder).parts) == depth]


def _first_match(marks: dict[str, bytes], head: bytes) -> str | None:
    return next((name for name, mark in marks.items() if re.match(mark, head, re.DOTALL)), None)


def _kind_of_folder(place: Place) -> str:
    entries = (PurePosixPath(each) for each in place.system.ls(place.path, detail=False))
    inside = [each for each in entries if each.name[0] not in "._" and not place.path.endswith(f"{each}")]
    if inside and all("=" in each.name or each.suffix in _PARQUET_SUFFIXES for each in inside):
        return "parquet"  # As Spark and Dask write it.
    endings = Counter(each.suffix for each in inside if each.suffix).most_common(1) or [(".nc", 0)]
    pattern = f"{str(place).rstrip('/')}/*{endings[0][0]}"
    raise InputError(f"It is a folder, but no Zarr store. Name its files, as in '{pattern}'.")


def _in_archive(place: Place, kind: str, depth: int) -> Found:
    """Grids are taken without the notes beside them. Tables cannot be told from notes, so there must be just one."""
    if kind == "zip" and (stores := zipped_stores(place.local)):
        if len(stores) > 1:
            raise InputError(f"It is an archive of the Zarr stores {listed(stores)}. Unpack the one that you need.")
        return [(place, "zipped zarr")]
    archive: Any = fsspec.filesystem(kind, fo=place.local)
    names = without_sidecars([name for name in archive.find("") if not re.search(_HIDDEN, name)])
    if "xl/workbook.xml" in names:
        return [(place, "workbook")]
    if any(PurePosixPath(name).name in (*STORE_MARKS, ".zarray") for name in archive.find("")):
        raise InputError("It is a Zarr store in a tar file, which cannot be read in parts. Unpack it.")
    found: Found = []
    for member in with_shared_folder([Place(archive, name, f"{place}/{name}") for name in names]):
        try:
            found += recognise(member, depth + 1)
        except InputError:
            if len(names) == 1 or member.path.lower().endswith(_NETCDF_SUFFIXES):
                raise
    data = [(member, each) for member, each in found if each not in ("text", "workbook")]
    if data or len(found) == 1:
        return data or found
    way_out = f"Name the table, as in '{kind}://{max(names, key=archive.size)}::{place}'" if found else "Unpack it"
    raise InputError(f"It is an archive of {listed(names)}. {way_out}.")
