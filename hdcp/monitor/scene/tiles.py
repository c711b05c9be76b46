"""Where the figures of a tile are kept: in memory, or in a file that is a chunk of the stored Zarr array.

A tile is never changed. An update makes new ones, so a failed update, a result and a saved state all keep theirs.
"""

import os
import shutil
import uuid
import warnings
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hdcp.engine.running import active_client
from hdcp.engine.scratch import Folder, Scratch
from hdcp.engine.tiles import workers_see
from hdcp.errors import HdcpWarning

MOST_IN_MEMORY = 128 * 2**20
"""In bytes. Larger figures live in temporary files."""

_MOST_SENT = 8 * 2**20  # What goes to a cluster's workers within the graph, if they can read files instead.
_TYPE = np.dtype("<f4")


@dataclass(frozen=True)
class TileFile:
    path: Path
    shape: tuple[int, ...]
    """(row, y, x)"""
    full: tuple[int, int]
    """The size of a whole tile, to which Zarr pads those at the edges."""
    checksum: int

    @classmethod
    def write(cls, values: np.ndarray, path: Path, full: tuple[int, int]) -> "TileFile":
        padding = [(0, 0), *((0, whole - size) for whole, size in zip(full, values.shape[1:], strict=True))]
        padded = np.ascontiguousarray(values if values.shape[1:] == full else np.pad(values, padding), _TYPE)
        path.write_bytes(padded.data)
        return cls(path, values.shape, full, zlib.crc32(padded.data))


Tile = np.ndarray | TileFile


def read(tile: Tile, rows: slice = slice(None)) -> np.ndarray:
    """(row, y, x), as an array of the caller's own."""
    if isinstance(tile, np.ndarray):
        return tile[rows].copy()
    (start, stop, _), size = rows.indices(tile.shape[0]), tile.full[0] * tile.full[1]
    values = np.fromfile(tile.path, _TYPE, (stop - start) * size, offset=start * size * _TYPE.itemsize)
    return np.ascontiguousarray(values.reshape(stop - start, *tile.full)[:, : tile.shape[1], : tile.shape[2]])


def link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except FileNotFoundError:
        raise
    except OSError:  # Another disk, or one without links.
        shutil.copyfile(source, target)


@dataclass(frozen=True)
class Shelf:
    """Where a task puts a new tile. Without a folder it stays in memory."""

    folder: Folder | None
    full: tuple[int, int]

    def put(self, values: np.ndarray) -> Tile:
        if self.folder is None:
            return values
        with self.folder.needing_room():  # A task that is repeated, after its worker died, writes another file.
            return TileFile.write(values, self.folder.path / uuid.uuid4().hex, self.full)


@dataclass(frozen=True)
class Tiles:
    members: list[Tile]
    scratch: Scratch | None = None
    """Holds the files for as long as anything refers to these tiles."""

    def for_tasks(self) -> list[Tile]:
        return self.members if self.scratch is None or workers_see(self.scratch.path) else list(map(read, self.members))


def new_shelf(size: int, full: tuple[int, int]) -> tuple[Shelf, Scratch | None]:
    """For tiles of `size` bytes in all. The second result must be kept with them."""
    if size > (MOST_IN_MEMORY if active_client() is None else min(_MOST_SENT, MOST_IN_MEMORY)):
        scratch = Scratch(0)
        if workers_see(scratch.path):
            return Shelf(Folder(scratch.path), full), scratch
        if size > MOST_IN_MEMORY:
            warnings.warn(
                f"The workers cannot see {scratch.path.parent}, so the monitor's state of {size / 1e9:.1f} GB passes "
                "through this process's memory. Set DASK_TEMPORARY_DIRECTORY to a disk that they share.",
                HdcpWarning,
                stacklevel=2,
            )
    return Shelf(None, full), None
