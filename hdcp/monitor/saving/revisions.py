"""One revision of a monitor's state: a Zarr group in a local folder, with a checksum of each of its files."""

import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

import xarray as xr

from hdcp.engine.running import write_locally

TILED = "hdcp_tiles"
"""The child group for the arrays that may not fit in memory."""

Decoded = TypeVar("Decoded")
Decoder = Callable[[xr.Dataset, Path, dict[str, int]], Decoded]
"""Takes a revision's arrays, its folder and its checksums."""


class Content(NamedTuple):
    arrays: xr.Dataset
    write_tiles: Callable[[Path], dict[Path, int]] | None = None
    """Fills the child group, and returns the checksums that it knows."""


def write_revision(content: Content, folder: Path) -> dict[str, int]:
    """Returns the checksums."""
    plain = {"compressors": None, "_FillValue": None}  # Detectors hardly compress, and so the size never changes.
    encoding = {name: plain | {"chunks": _chunks(values.shape)} for name, values in content.arrays.data_vars.items()}

    def write() -> None:
        content.arrays.to_zarr(folder, zarr_format=3, consolidated=False, encoding=encoding, write_empty_chunks=True)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The data type")
        write_locally(write)
    known = content.write_tiles(folder / TILED) if content.write_tiles else {}
    files = sorted(file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): known.get(file) or zlib.crc32(file.read_bytes()) for file in files}


def read_revision(folder: Path, checksums: dict[str, int], decode: Decoder[Decoded]) -> Decoded:
    for name, checksum in checksums.items():
        if zlib.crc32((folder / name).read_bytes()) != checksum:
            raise ValueError(f"{name} fails its checksum")
    arrays = xr.open_zarr(folder, chunks=None, consolidated=False, zarr_format=3).load()
    for name in checksums:  # Zarr fills in a chunk that a writer has removed meanwhile, without a word.
        (folder / name).stat()
    return decode(arrays, folder, checksums)


def _chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Even pieces of the last dimension, with up to some millions of values."""
    if not shape:
        return ()
    pieces = shape[-1] * (shape[0] if len(shape) > 1 else 1) // 4_000_000 + 1
    return (*(max(size, 1) for size in shape[:-1]), max(-(-shape[-1] // pieces), 1))
