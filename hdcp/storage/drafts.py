"""Write an output as a local draft, and put that in its place only once it is whole."""

import contextlib
import glob
import shutil
import tempfile
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path

import locket

from hdcp.errors import InputError
from hdcp.storage.disk import flush, flush_all, needing_room, remove_folder
from hdcp.storage.locations import ZARR_MARKS, Location, reaching

_DRAFT, _LOCK, _OLD = ".hdcp-draft-", "lock", "old"
_CLAIM = "hdcp-upload-unfinished"


@contextlib.contextmanager
def whole(target: Location) -> Iterator[Path]:
    """A local path to write a file or a Zarr store to, which takes the place of `target` if the writing succeeds."""
    with workspace(target) as folder:
        draft = folder / f"new{target.suffix}"
        yield draft
        if target.is_local:
            _move(draft, target.local)
            return
        with reaching(target):
            if draft.is_dir():
                _upload_store(draft, target)
            else:
                target.system.put_file(str(draft), target.path)


@contextlib.contextmanager
def workspace(target: Location) -> Iterator[Path]:
    """A folder for drafts of `target`, beside it if that is local. One that a kill left goes when the next is made."""
    beside = target.local if target.is_local else Path(tempfile.gettempdir(), f"{zlib.crc32(target.path.encode()):x}")
    beside.parent.mkdir(parents=True, exist_ok=True)
    prefix = f".{beside.name}{_DRAFT}"
    for left in beside.parent.glob(f"{glob.escape(prefix)}*/{_LOCK}"):
        with contextlib.suppress(locket.LockError, OSError):  # Its writer lives, or this disk has no locks.
            with locket.lock_file(str(left), timeout=0):
                _restore(left.parent, beside)
            shutil.rmtree(left.parent, ignore_errors=True)
    folder = beside.with_name(prefix + uuid.uuid4().hex[:8])
    what = target if target.is_local else f"a draft of {target} in {beside.parent}"
    try:
        with needing_room(beside.parent, what), contextlib.ExitStack() as stack:
            folder.mkdir()
            with contextlib.suppress(OSError):
                stack.enter_context(locket.lock_file(str(folder / _LOCK)))
            yield folder
    except BaseException:
        _restore(folder, beside)
        remove_folder(folder)
        raise
    shutil.rmtree(folder, ignore_errors=True)


def upload(folder: Path, target: Location, files: list[Path]) -> None:
    """Copy these `files` of a local `folder`."""
    paths = [(target / file.relative_to(folder).as_posix()).path for file in files]
    target.system.put([str(file) for file in files], paths)


def _move(draft: Path, target: Path) -> None:
    flush_all(draft)
    if target.exists() and (target.is_dir() or draft.is_dir()):  # Only a file can replace a file in one step.
        target.rename(draft.with_name(_OLD))
    draft.replace(target)
    flush(target.parent)


def _restore(folder: Path, target: Path) -> None:
    """For a `_move` that was cut short between its two renames."""
    if (folder / _OLD).exists() and not target.exists():
        (folder / _OLD).rename(target)


def _upload_store(draft: Path, target: Location) -> None:
    """Objects cannot be renamed. So the store is a new one, and the metadata without which it does not open go last."""
    taken = InputError(f"Another writer has begun to save {target}. Nothing was written. Choose another name.")
    if not (target / _CLAIM).create(uuid.uuid4().bytes):
        raise taken
    if target.children() != [_CLAIM]:
        (target / _CLAIM).remove()
        raise taken
    files = [file for file in draft.rglob("*") if file.is_file()]
    roots = [file for file in files if file.parent == draft and file.name in (*ZARR_MARKS, ".zmetadata")]
    try:
        upload(draft, target, [file for file in files if file not in roots])
        upload(draft, target, roots)
    except BaseException:
        with contextlib.suppress(Exception):  # The connection may be what failed.
            for root in roots:
                (target / root.name).remove()
            target.remove()
        raise
    (target / _CLAIM).remove()
