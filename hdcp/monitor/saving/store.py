"""A Zarr store that changes in one step, and only for the writer that knows its present content.

The root's metadata name the current child group and hold a checksum of each of its files. A save writes a new child,
then a new root, then removes the old child. Killed at any moment, it leaves the old state or the new one.

On a disk, a writer holds a lock and renames its root into place. An object store has neither locks nor renames. There
the roots are numbered, the highest counts, and only one writer can create the next.
"""

import contextlib
import json
import re
import shutil
import tempfile
import uuid
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import locket

from hdcp.errors import InputError
from hdcp.monitor.saving.revisions import Content, Decoded, Decoder, read_revision, write_revision
from hdcp.storage.disk import flush, flush_all, needing_room, remove_folder, rename_folder
from hdcp.storage.drafts import upload, workspace
from hdcp.storage.locations import Location, PathLike, as_location, reaching, writable
from hdcp.versions import MONITOR_FORMAT, VERSION

FORMAT = "hdcp monitor"

_ROOT, _CHILD_PREFIX = "zarr.json", "state-"
_CHILD, _NUMBERED_ROOT = re.compile(_CHILD_PREFIX + "[0-9a-f]{32}"), re.compile(r"root-(\d+)\.json")
_READ_ATTEMPTS = 5  # A read fails only if a whole save falls within it, so a few attempts are enough.
_RACE = "was changed by another writer since this monitor read it, or holds another"

Root = dict[str, Any]
"""A root's attributes."""


def write(content: Content, path: PathLike, known: Collection[str], overwrite: bool) -> str:
    """Save, if `path` is new or holds one of the `known` revisions. Returns the new revision."""
    store, revision = writable(path), _CHILD_PREFIX + uuid.uuid4().hex
    if store.is_local:
        with _locked(folder := store.local.resolve()), needing_room(folder.parent, store):
            _write_to_disk(content, store, revision, _next_number(store, known, overwrite))
    else:
        with workspace(store) as folder:
            checksums = write_revision(content, folder / revision)
            with reaching(store):
                _upload(folder / revision, checksums, store, _next_number(store, known, overwrite))
    return revision


def check_writable(path: PathLike, known: Collection[str], overwrite: bool) -> None:
    """Refuse before the work what `write` would refuse after it."""
    with reaching(store := writable(path)):
        _next_number(store, known, overwrite)


def read(path: PathLike, decode: Decoder[Decoded]) -> tuple[Decoded, str]:
    """What `decode` makes of the content, and its revision."""
    with reaching(store := as_location(path)):
        # Credentials for a prefix may list it, but are forbidden to ask whether an absent object exists.
        if not (store.local.exists() if store.is_local else store.children() or store.is_file()):
            raise InputError(
                f"There is no monitor state at {path}. Check the path, or fit a monitor and save it there."
            )
        for _ in range(_READ_ATTEMPTS):
            root = _current_root(store)
            _check_format(root, store)
            try:
                with _on_disk(store / root["revision"], root["checksums"]) as folder:
                    return read_revision(folder, root["checksums"], decode), root["revision"]
            except _faults(store) as error:
                if _current_root(store) == root:  # Else a writer has just replaced what was being read.
                    raise _damaged(path, f"{type(error).__name__}: {error}") from None
    raise InputError(f"{path} is being replaced faster than it can be read. Try again.")


def _damaged(path: object, cause: str) -> InputError:
    return InputError(f"The monitor state at {path} is damaged ({cause}). Restore it from a backup, or fit it again.")


def _next_number(store: Location, known: Collection[str], overwrite: bool) -> int:
    """That of the root to write, if the store may be replaced."""
    names, present = store.children(), _current_root(store)
    if not store.is_local and not present and not store.is_file() and all(map(_CHILD.fullmatch, names)):
        return 1  # Nothing, or what a first save left when it was killed.
    if names or store.is_file():
        if present.get("format") != FORMAT and not any(map(_CHILD.fullmatch, names)):
            raise InputError(
                f"{store} exists and is not a monitor's state, so it is not replaced. Choose another name."
            )
        if not overwrite and present.get("revision") not in known:
            raise _taken(store, _RACE if known else "holds a")
    # A root that came after the listing is the one that was checked, and a damaged one still takes up its number.
    return max([_number(present), *_root_numbers(names)]) + 1


def _taken(store: Location, cause: str) -> InputError:
    return InputError(
        f"{store} already exists and {cause} monitor. Nothing was written. Load it again and repeat the update, "
        "choose another name, or replace it with --overwrite (overwrite=True)."
    )


def _write_to_disk(content: Content, store: Location, revision: str, number: int) -> None:
    final, old = store.local.resolve(), store.children()
    draft = final.with_name(f".{final.name}.draft")
    shutil.rmtree(draft, ignore_errors=True)
    folder = final if old else draft
    try:
        checksums = write_revision(content, folder / revision)
        (folder / revision / "root").write_bytes(_root_file(revision, number, checksums))
        flush_all(folder / revision)
    except BaseException:
        remove_folder(final / revision if old else draft)
        raise
    (folder / revision / "root").replace(folder / _ROOT)
    flush(folder)
    if not old:
        rename_folder(draft, final)
        flush(final.parent)
    for name in old:
        if _CHILD.fullmatch(name):
            shutil.rmtree(final / name, ignore_errors=True)
        elif _NUMBERED_ROOT.fullmatch(name):  # The state was copied from an object store.
            (final / name).unlink()


def _upload(child: Path, checksums: dict[str, int], store: Location, number: int) -> None:
    revision, own_root = store / child.name, store / f"root-{number}.json"
    root = _root_file(child.name, number, checksums)
    try:
        _check_exclusive(revision / "probe", store)
        upload(child, revision, [child / name for name in checksums])
        old = [name for name in store.children() if name != child.name]  # Whoever writes these now comes too late.
    except BaseException:
        with contextlib.suppress(Exception):  # The connection may be what failed.
            revision.remove()
        raise
    # The number is also free again if others have saved twice meanwhile.
    if not own_root.create(root) or max(_root_numbers(store.children()), default=0) > number:
        revision.remove()
        raise _taken(store, _RACE)
    store.system.pipe_file((store / _ROOT).path, root)  # For other readers of Zarr.
    for name in old:
        if _CHILD.fullmatch(name) or _NUMBERED_ROOT.fullmatch(name):
            (store / name).remove()


def _check_exclusive(probe: Location, store: Location) -> None:
    """Some servers that speak S3 ignore the condition that an object be new."""
    is_exclusive = probe.create(b"first") and not probe.create(b"second")
    probe.remove()
    if not is_exclusive:
        raise InputError(
            f"The server of {store} has no conditional writes, so two updates could undo each other unnoticed. "
            "Keep the monitor's state in a local or mounted folder."
        )


@contextlib.contextmanager
def _on_disk(child: Location, names: Collection[str]) -> Iterator[Path]:
    if child.is_local:
        yield child.local
        return
    with tempfile.TemporaryDirectory() as folder:
        copies = [Path(folder, name).resolve() for name in names]
        if not all(copy.is_relative_to(Path(folder).resolve()) for copy in copies):
            raise ValueError("it names a file outside itself")
        child.system.get([(child / name).path for name in names], list(map(str, copies)))
        yield Path(folder)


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


def _root_file(revision: str, number: int, checksums: dict[str, int]) -> bytes:
    about = {"format": FORMAT, "format_version": MONITOR_FORMAT, "hdcp_version": VERSION, "revision": revision}
    root = {"zarr_format": 3, "node_type": "group", "attributes": about | {"number": number, "checksums": checksums}}
    return json.dumps(root, indent=1).encode()


def _root_numbers(names: list[str]) -> list[int]:
    return [int(found[1]) for name in names if (found := _NUMBERED_ROOT.fullmatch(name))]


def _number(root: Root) -> int:
    return number if isinstance(number := root.get("number"), int) else 0


def _current_root(store: Location) -> Root:
    """Empty if there is none that can be read."""
    numbered = [f"root-{number}.json" for number in sorted(_root_numbers(store.children()))[-1:]]
    return max((_read_root(store / name) for name in (*numbered, _ROOT)), key=_number)


def _read_root(file: Location) -> Root:
    try:
        return dict(json.loads(file.read())["attributes"])
    except _faults(file):
        return {}


def _faults(store: Location) -> tuple[type[Exception], ...]:
    """What damage raises. A failed connection to an object store is none."""
    return OSError if store.is_local else FileNotFoundError, ValueError, KeyError, TypeError, AttributeError


def _check_format(root: Root, store: Location) -> None:
    if root.get("format") != FORMAT and not any(map(_CHILD.fullmatch, store.children())):
        raise InputError(f"{store} is not a monitor's state, or is damaged. Give the path that it was saved to.")
    if not isinstance(root.get("format_version"), int):
        raise _damaged(store, f"{_ROOT} is missing or gives no format version")
    if root["format_version"] > MONITOR_FORMAT:
        raise InputError(
            f"{store} has format version {root['format_version']}, from a newer hdcp ({root.get('hdcp_version')}); "
            f"this one reads up to version {MONITOR_FORMAT}. Upgrade hdcp."
        )
