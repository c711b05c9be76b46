"""A Zarr store that changes in one step, and only for the writer that knows its present content.

The root's metadata name the current child group and hold a checksum of each of its files. A save writes a new child,
then replaces that one file, then removes the old child. Killed at any moment, it leaves the old state or the new one.
"""

import contextlib
import json
import os
import shutil
import uuid
import warnings
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import locket
import xarray as xr

from hdcp.errors import InputError
from hdcp.versions import MONITOR_FORMAT, VERSION

FORMAT = "hdcp monitor"

_ROOT, _CHILD_PREFIX = "zarr.json", "state-"
_READ_ATTEMPTS = 5

PathLike = str | os.PathLike[str]


def write(content: xr.Dataset, path: PathLike, known: Collection[str], overwrite: bool) -> str:
    """Save, if `path` is new or holds one of the `known` revisions. Returns the new revision."""
    store, revision = _local(path), _CHILD_PREFIX + uuid.uuid4().hex
    with _locked(store):
        check_writable(path, known, overwrite)
        is_new = not (store / _ROOT).exists() and not _children(store)
        draft = store.with_name(f".{store.name}.draft")
        shutil.rmtree(draft, ignore_errors=True)
        folder = draft if is_new else store
        try:
            _write_revision(content, folder, revision)
        except BaseException:
            shutil.rmtree(draft if is_new else store / revision, ignore_errors=True)
            raise
        (folder / revision / "root").replace(folder / _ROOT)
        _flush(folder)
        if is_new:
            draft.replace(store)
            _flush(store.parent)
        for child in _children(store):
            if child.name != revision:
                shutil.rmtree(child, ignore_errors=True)
    return revision


def check_writable(path: PathLike, known: Collection[str], overwrite: bool) -> None:
    store = _local(path)
    if not store.exists() or (store.is_dir() and not any(store.iterdir())):
        return
    present = _root_attributes(store)
    if present.get("format") != FORMAT and not _children(store):
        raise InputError(f"{path} exists and is not a monitor's state, so it is not replaced. Choose another name.")
    if not overwrite and present.get("revision") not in known:
        cause = "was changed by another writer since this monitor read it, or holds another" if known else "holds a"
        raise InputError(
            f"{path} already exists and {cause} monitor. Nothing was written. Load it again and repeat the update, "
            "choose another name, or replace it with --overwrite (overwrite=True)."
        )


def read(path: PathLike) -> tuple[xr.Dataset, str]:
    """The content, in memory, and its revision."""
    store = _local(path)
    if not store.exists():
        raise InputError(f"There is no monitor state at {path}. Check the path, or fit a monitor and save it there.")
    for _ in range(_READ_ATTEMPTS):
        root = _root_attributes(store)
        _check_format(root, store)
        try:
            return _read_revision(store / root["revision"], root["checksums"]), root["revision"]
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            if _root_attributes(store) == root:  # Else a writer has just replaced what was being read.
                raise damaged(path, str(error)) from None
    raise InputError(f"{path} is being replaced faster than it can be read. Try again.")


def damaged(path: PathLike, cause: str) -> InputError:
    return InputError(f"The monitor state at {path} is damaged ({cause}). Restore it from a backup, or fit it again.")


def _local(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or "://" in os.fspath(path):
        raise InputError(f"A monitor's state needs the path of a local or mounted folder, but got {path!r}.")
    return Path(path).expanduser().resolve()


def _children(store: Path) -> list[Path]:
    return list(store.glob(_CHILD_PREFIX + "[0-9a-f]" * 32))


@contextlib.contextmanager
def _locked(store: Path) -> Iterator[None]:
    """The operating system frees the lock when its holder dies, so none is ever stale."""
    lock = locket.lock_file(str(store.with_name(f".{store.name}.lock")), timeout=0)
    try:
        store.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except locket.LockError:
        raise InputError(f"Another writer is saving {store} now. Nothing was written. Try again after it.") from None
    except (PermissionError, NotADirectoryError, FileExistsError):
        raise InputError(f"Cannot write {store}: {store.parent} is not a writable folder.") from None
    try:
        yield
    finally:
        lock.release()


def _root_attributes(store: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((store / _ROOT).read_bytes())["attributes"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _check_format(root: dict[str, Any], store: Path) -> None:
    if root.get("format") != FORMAT and not _children(store):
        raise InputError(f"{store} is not a monitor's state, or is damaged. Give the path that it was saved to.")
    if not isinstance(root.get("format_version"), int):
        raise damaged(store, f"{_ROOT} is missing or gives no format version")
    if root["format_version"] > MONITOR_FORMAT:
        raise InputError(
            f"{store} has format version {root['format_version']}, from a newer hdcp ({root.get('hdcp_version')}); "
            f"this one reads up to version {MONITOR_FORMAT}. Upgrade hdcp."
        )


def _write_revision(content: xr.Dataset, folder: Path, revision: str) -> None:
    """Write the child group, and in it the file `root` that will make it current."""
    child = folder / revision
    plain = {"compressors": None, "_FillValue": None}  # Detectors hardly compress, and so the size never changes.
    encoding = {name: plain | {"chunks": _chunks(values.shape)} for name, values in content.data_vars.items()}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The data type")
        content.to_zarr(child, zarr_format=3, consolidated=False, encoding=encoding, write_empty_chunks=True)
    files = sorted(file for file in child.rglob("*") if file.is_file())
    checksums = {file.relative_to(child).as_posix(): zlib.crc32(file.read_bytes()) for file in files}
    about = {"format": FORMAT, "format_version": MONITOR_FORMAT, "hdcp_version": VERSION, "revision": revision}
    root = {"zarr_format": 3, "node_type": "group", "attributes": about | {"checksums": checksums}}
    (child / "root").write_text(json.dumps(root, indent=1))
    for entry in (*child.rglob("*"), child):
        _flush(entry)


def _chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Even pieces of the last dimension, with up to some millions of values."""
    if not shape:
        return ()
    pieces = shape[-1] * (shape[0] if len(shape) > 1 else 1) // 4_000_000 + 1
    return (*(max(size, 1) for size in shape[:-1]), max(-(-shape[-1] // pieces), 1))


def _flush(path: Path) -> None:
    """Else a power cut could keep the new root and lose the data that it names."""
    with contextlib.suppress(PermissionError):  # Windows opens no folders.
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _read_revision(child: Path, checksums: dict[str, int]) -> xr.Dataset:
    for name, checksum in checksums.items():
        if zlib.crc32((child / name).read_bytes()) != checksum:
            raise ValueError(f"{name} fails its checksum")
    content = xr.open_zarr(child, chunks=None, consolidated=False, zarr_format=3).load()
    for name in checksums:  # Zarr fills in a chunk that a writer has removed meanwhile, without a word.
        (child / name).stat()
    return content
