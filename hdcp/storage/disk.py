"""What local disks need: flushing, renaming on every platform, and a word when they are full."""

import contextlib
import errno
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from hdcp.errors import HdcpError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)
_PROBE_BYTES = 2**20
_REMOVALS, _PAUSE = 5, 0.1


def flush(path: Path) -> None:
    """Have a file, or the names in a folder, reach the disk. Else a power cut could keep a rename and lose the data."""
    if path.is_dir():
        with contextlib.suppress(OSError):  # Windows opens no folders, and some network disks flush none.
            _sync(path, os.O_RDONLY)
    else:
        _sync(path, os.O_RDWR)  # Windows flushes only what is open for writing.


def flush_all(path: Path) -> None:
    for entry in (*path.rglob("*"), path):
        flush(entry)


def rename_folder(folder: Path, target: Path) -> None:
    """`target` may be an empty folder, onto which Windows does not rename."""
    if target.is_dir():
        target.rmdir()
    folder.rename(target)


def remove_folder(folder: Path) -> None:
    """After one chunk has failed, Zarr's own thread goes on writing the others for a moment."""
    for _ in range(_REMOVALS):
        shutil.rmtree(folder, ignore_errors=True)
        time.sleep(_PAUSE)
        if not folder.exists():
            return


@contextlib.contextmanager
def needing_room(
    folder: Path, what: object, advice: str = "Free some space, or choose another place"
) -> Iterator[None]:
    """Say so if a write to `folder` fails because the disk is full. HDF5 and GDAL do not."""
    try:
        yield
    except Exception as error:
        if isinstance(error, HdcpError) or not (getattr(error, "errno", None) in _NO_ROOM or _is_full(folder)):
            raise
        raise HdcpError(f"No space is left for {what}: the disk is full, or the quota used up. {advice}.") from error


def _is_full(folder: Path) -> bool:
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(os.urandom(_PROBE_BYTES))  # Zeros would take no room on a disk that compresses.
            probe.flush()
            os.fsync(probe.fileno())
    except OSError as error:
        return error.errno in _NO_ROOM
    return False


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
