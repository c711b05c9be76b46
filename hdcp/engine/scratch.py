"""Temporary folders on the local disk."""

import atexit
import contextlib
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
import locket
import numpy as np

from hdcp.errors import HdcpError
from hdcp.storage.archives import read_arrays, write_arrays
from hdcp.storage.disk import needing_room

_PREFIX, _LOCK, _WAS_LOCKED = "hdcp-scratch-", "lock", "was-locked"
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
        _parent().mkdir(parents=True, exist_ok=True)
        self.path, lock = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=_parent())), contextlib.ExitStack()
        self._finalizer = weakref.finalize(self, _remove, self.path, lock)
        with contextlib.suppress(locket.LockError, OSError):  # On a disk without locks, a killed job's folder stays.
            lock.enter_context(locket.lock_file(str(self.path / _LOCK), timeout=0))
            (self.path / _WAS_LOCKED).touch()
        _remove_abandoned(owner=self.path.stat().st_uid)
        _check_room(self.path, needed_bytes)

    def __getstate__(self) -> dict[str, Any]:
        # Another process may use the folder after this copy is dropped, so it now stays until exit.
        if hasattr(self, "_finalizer"):
            atexit.register(self.remove)
        return {"path": self.path}

    def remove(self) -> None:
        self._finalizer()


def _remove(folder: Path, lock: contextlib.ExitStack) -> None:
    lock.close()  # Windows and NFS remove no file that is open.
    shutil.rmtree(folder, ignore_errors=True)


def _remove_abandoned(owner: int) -> None:
    """Remove this user's folders that were locked and no longer are. The system frees the locks of a killed job."""
    for folder in _parent().glob(f"{_PREFIX}*"):
        with contextlib.suppress(locket.LockError, OSError):
            if folder.lstat().st_uid == owner and (folder / _WAS_LOCKED).exists():
                lock = contextlib.ExitStack()
                lock.enter_context(locket.lock_file(str(folder / _LOCK), timeout=0))
                _remove(folder, lock)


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
