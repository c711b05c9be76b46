"""Temporary folders on the local disk."""

import atexit
import contextlib
import shutil
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
import numpy as np

from hdcp.errors import HdcpError
from hdcp.storage.archives import read_arrays, write_arrays
from hdcp.storage.disk import needing_room

_LARGER_DISK = "Set DASK_TEMPORARY_DIRECTORY to a larger disk"


@dataclass
class Folder:
    """A temporary folder that someone else removes."""

    path: Path

    def file(self, name: int | str) -> Path:
        if not self.path.is_dir():
            raise HdcpError(
                f"This worker cannot see the scratch folder {self.path}. Create the Client before calling hdcp, "
                "so that the cluster rechunks the data itself."
            )
        return self.path / str(name)

    def needing_room(self) -> contextlib.AbstractContextManager[None]:
        """A context for writing to the folder, in which a full disk gets a clear error."""
        return needing_room(self.path, f"temporary files in {self.path}", _LARGER_DISK)

    def inner(self, name: str, needed_bytes: int) -> "Folder":
        """A folder in this one. A task that is repeated finds the same one, with what has been written to it."""
        if not (path := self.file(name)).exists():
            _check_room(self.path, needed_bytes)
        path.mkdir(exist_ok=True)
        return Folder(path)


class Scratch(Folder):
    """A folder that is removed with its last reference. The next job removes one that a killed job has left."""

    def __init__(self, needed_bytes: int) -> None:
        from distributed.diskutils import WorkSpace  # Slow to import, and only large jobs need it.

        self._folder = WorkSpace(str(_parent() / "hdcp-scratch")).new_work_dir(prefix="job-")
        self.path = Path(self._folder.dir_path)
        _check_room(self.path, needed_bytes)

    def __getstate__(self) -> dict[str, Any]:
        # Another process may use the folder after this copy is dropped, so it now stays until exit.
        if hasattr(self, "_folder"):
            atexit.register(self._folder.release)
        return {"path": self.path}

    def remove(self) -> None:
        self._folder.release()


class StoredArrays(Mapping[str, np.ndarray]):
    """A dictionary of arrays in a scratch file. Each is read when it is asked for."""

    def __init__(self, arrays: Mapping[str, np.ndarray], scratch: Scratch) -> None:
        self._scratch, self._name, self._keys = scratch, f"{uuid.uuid4().hex}.npz", tuple(arrays)
        with scratch.needing_room():
            write_arrays(scratch.file(self._name), arrays)

    def __getitem__(self, key: str) -> np.ndarray:
        return read_arrays(self._scratch.file(self._name), [key])[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __or__(self, other: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {**read_arrays(self._scratch.file(self._name)), **other}


_shared: ContextVar[Folder | None] = ContextVar("hdcp_shared_folder", default=None)


@contextlib.contextmanager
def sharing_a_disk() -> Iterator[None]:
    """Say that the cluster's workers are on this machine. Results must be computed within this context.

    They then get a folder that belongs to this process, and so outlives any of them.
    """
    scratch = Scratch(0)
    token = _shared.set(Folder(scratch.path))
    try:
        yield
    finally:
        _shared.reset(token)
        scratch.remove()


def shared_folder() -> Folder | None:
    """The folder that `sharing_a_disk` has made, or None outside that context."""
    return _shared.get()


def _parent() -> Path:
    return Path(dask.config.get("temporary-directory", None) or tempfile.gettempdir())


def _check_room(folder: Path, needed_bytes: int) -> None:
    if (free := shutil.disk_usage(folder).free) < needed_bytes:
        raise HdcpError(
            f"Rechunking needs {needed_bytes / 1e9:.1f} GB of scratch space, and {_parent()} has {free / 1e9:.1f} GB. "
            f"{_LARGER_DISK}."
        )
