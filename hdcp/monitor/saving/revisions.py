"""One revision of a monitor's state: a Zarr group in a local folder, with a checksum of each of its files."""

import warnings
import zlib
from pathlib import Path

import xarray as xr

from hdcp.engine.running import write_locally


def write_revision(content: xr.Dataset, folder: Path) -> dict[str, int]:
    """Returns the checksums."""
    plain = {"compressors": None, "_FillValue": None}  # Detectors hardly compress, and so the size never changes.
    encoding = {name: plain | {"chunks": _chunks(values.shape)} for name, values in content.data_vars.items()}

    def write() -> None:
        content.to_zarr(folder, zarr_format=3, consolidated=False, encoding=encoding, write_empty_chunks=True)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The data type")
        write_locally(write)
    files = sorted(file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): zlib.crc32(file.read_bytes()) for file in files}


def read_revision(folder: Path, checksums: dict[str, int]) -> xr.Dataset:
    for name, checksum in checksums.items():
        if zlib.crc32((folder / name).read_bytes()) != checksum:
            raise ValueError(f"{name} fails its checksum")
    content = xr.open_zarr(folder, chunks=None, consolidated=False, zarr_format=3).load()
    for name in checksums:  # Zarr fills in a chunk that a writer has removed meanwhile, without a word.
        (folder / name).stat()
    return content


def _chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Even pieces of the last dimension, with up to some millions of values."""
    if not shape:
        return ()
    pieces = shape[-1] * (shape[0] if len(shape) > 1 else 1) // 4_000_000 + 1
    return (*(max(size, 1) for size in shape[:-1]), max(-(-shape[-1] // pieces), 1))
