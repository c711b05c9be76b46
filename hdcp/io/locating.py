"""From a path, pattern or URL to the files that it names, and what kind they are."""

import glob
import os
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import fsspec

from hdcp.errors import InputError
from hdcp.io.saving import ZARR_MARKS

_NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel file. Save it as .xlsx or CSV",
    b"GRIB\x00": "GRIB. Convert it to NetCDF, or open it with xarray and cfgrib and pass the DataArray",
    b"II*\x00": "a TIFF. Convert it to NetCDF, or open it with rioxarray and pass the DataArray",
    b"MM\x00*": "a TIFF. Convert it to NetCDF, or open it with rioxarray and pass the DataArray",
    b"PAR1\x15": "Parquet. Save it as CSV, or open it with pandas and pass the DataFrame",
    b"\x93NUMPY": "a NumPy array. Open it with numpy.load and pass the array",
    b"%PDF": "a PDF. Save its table as CSV",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the data with `git lfs pull`",
}


@dataclass(frozen=True)
class Place:
    """A file or a Zarr store, local or not."""

    system: Any
    path: str
    url: str | None = None
    storage_options: Mapping[str, Any] | None = None

    def __str__(self) -> str:
        return self.url or self.path

    def open(self) -> IO[bytes]:
        return self.system.open(self.path, "rb")

    def local(self) -> str:
        """A path for libraries that need one. A remote file is first copied to a temporary folder."""
        if self.url is None:
            return str(Path(self.path).absolute())
        with fsspec.filesystem("simplecache", fs=self.system).open(self.path, "rb") as copy:
            return str(copy.name)

    def kind(self) -> str:
        """By content: "zarr", "zipped zarr", "netcdf", "workbook" or "text"."""
        if self.url is None and Path(self.path).is_dir():
            if not _is_store(self.system, self.path):
                raise InputError(f"It is a folder, but no Zarr store. Name its files, as in '{Path(self.path)}/*.nc'.")
            return "zarr"
        if self.url is not None and _is_store(self.system, self.path):
            return "zarr"
        with self.open() as file:
            head = file.read(32)
            members = zipfile.ZipFile(file).namelist() if head.startswith(b"PK\x03\x04") else []
        if not head:
            raise InputError("The file is empty. Export or download it again.")
        for mark, advice in _OTHER_FORMATS.items():
            if head.startswith(mark):
                raise InputError(f"It is {advice}.")
        if any(mark in members for mark in ZARR_MARKS):
            return "zipped zarr"
        if "xl/workbook.xml" in members:
            return "workbook"
        return "netcdf" if head.startswith(_NETCDF_MARKS) or self.path.lower().endswith(_NETCDF_SUFFIXES) else "text"


def locate(path: Any, storage_options: Mapping[str, Any] | None) -> list[Place]:
    """All that `path` names: itself if it exists, and else what it matches as a pattern."""
    paths = list(path) if isinstance(path, list | tuple) else [path]
    if not paths or not all(isinstance(each, str | os.PathLike) for each in paths):
        raise InputError(f"path must be a path, a pattern, a URL or a list of them, but is {path!r:.80}.")
    places = []
    for text in map(os.fspath, paths):
        text = text.removeprefix("file://")
        found = _remote(text, storage_options) if "://" in text else _local(text)
        if not found:
            cause = f"No file matches {text}" if "*" in text else f"There is no file {text}"
            raise InputError(f"{cause}. Check the path.")
        places += found
    return places


def _local(text: str) -> list[Place]:
    path, system = Path(text).expanduser(), fsspec.filesystem("file")
    matches = [str(path)] if text and path.exists() else sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207
    return [Place(system, each) for each in matches]


def _remote(url: str, storage_options: Mapping[str, Any] | None) -> list[Place]:
    try:
        system, path = fsspec.core.url_to_fs(url, **(storage_options or {}))
        if "*" in path:
            return [Place(system, each, system.unstrip_protocol(each), storage_options) for each in system.glob(path)]
        return [Place(system, path, url, storage_options)] if system.exists(path) or _is_store(system, path) else []
    except (ImportError, ValueError, OSError) as error:
        raise InputError(f"Cannot reach {url}: {error}") from None


def _is_store(system: Any, path: str) -> bool:
    return "?" not in path and any(system.exists(f"{path.rstrip('/')}/{mark}") for mark in (*ZARR_MARKS, ".zarray"))
