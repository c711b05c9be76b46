"""Keep each finished block's result, so that a killed job does only the rest when it runs again."""

import contextlib
import io
import itertools
import os
import uuid
import zipfile
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from hdcp.engine.fingerprints import fingerprint
from hdcp.engine.graph import Lazy, Parts
from hdcp.engine.merging import Arrays
from hdcp.errors import InputError
from hdcp.storage.archives import read_arrays, write_arrays
from hdcp.storage.disk import flush, needing_room
from hdcp.storage.locations import Location, reaching, writable
from hdcp.versions import VERSION

_ROUNDING = 1e-6  # Some units in the last place of a float32.
_SAME_ESTIMATE = 1e-3  # A whole pass gathers more rounding. Estimates this close give the same answers.
_SETTINGS, _DATA, _EARLIER = "settings", "_fingerprint_of_data", "_fingerprint_of_earlier_passes"

_active: ContextVar[tuple[Location, Iterator[int]] | None] = ContextVar("hdcp_checkpoint", default=None)


@contextlib.contextmanager
def checkpoint(directory: str | os.PathLike[str]) -> Iterator[None]:
    """Let the analyses that are called in this context resume after a kill.

    Each finished block is kept in `directory`: a folder that all workers see, or a URL on an object store such as
    "s3://bucket/kept". Run the same code again, on any machine, and those blocks are only read and compared, not
    computed. A directory that was written for other data or settings is refused. A lazy result may be computed after
    the context has ended. Delete the directory when the result is saved.

    Examples
    --------
    >>> import hdcp, tempfile
    >>> data = hdcp.simulate.panel(60, 10)
    >>> with tempfile.TemporaryDirectory() as folder, hdcp.checkpoint(folder):
    ...     result = hdcp.mean_change(data).compute()
    """
    location = writable(directory)
    with reaching(location):
        if location.is_file() or location.is_zarr():
            raise InputError(
                f"Cannot use {directory} for checkpoints: it is a file or a Zarr store. Name a new folder."
            )
    try:
        if location.is_local:
            location.local.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {directory} for checkpoints: {error.strerror}. Name a writable folder.") from None
    token = _active.set((location, itertools.count()))
    try:
        yield
    finally:
        _active.reset(token)


@dataclass(frozen=True)
class _Stage:
    """Where the results of one pass over the blocks are kept."""

    directory: Location
    folder: Location
    is_lazy: tuple[bool, ...]
    """Which of the stage's arguments come from an earlier pass."""

    def run(self, function: Callable[..., Arrays], number: int, arguments: tuple[Any, ...]) -> Arrays:
        # A file's name and date do not show that its values changed; the block itself does.
        data = fingerprint(arguments[0])
        given = zip(arguments[len(arguments) - len(self.is_lazy) :], self.is_lazy, strict=True)
        earlier = fingerprint([value for value, is_lazy in given if is_lazy])
        file = self.folder / f"{number}.npz"
        if (saved := _load(file)) is not None:
            if not data.matches(saved, _DATA, _ROUNDING):
                raise _refusal(self.directory, "other data")
            # Data that differ a little are done again, since a small edit cannot be told from rounding. So are blocks
            # for which an earlier pass now comes out clearly otherwise: old and new must not be mixed.
            if data.is_identical(saved, _DATA) and earlier.matches(saved, _EARLIER, _SAME_ESTIMATE):
                return {name: values for name, values in saved.items() if not name.startswith((_DATA, _EARLIER))}
        if _load(self.folder / _SETTINGS) is None:
            raise InputError(
                f"A worker cannot see the checkpoint in {self.directory}. Name a folder that all workers share, or "
                "a URL on an object store, such as s3://bucket/kept."
            )
        result = function(*arguments)
        _store(file, {**result, **data.as_arrays(_DATA), **earlier.as_arrays(_EARLIER)})
        return result


@dataclass(frozen=True)
class _Resumable:
    """Calls `function`, unless the `stage` has the result of the task with this number."""

    function: Callable[..., Arrays]
    stage: _Stage | None

    def __call__(self, number: int, *arguments: Any) -> Arrays:
        return self.function(*arguments) if self.stage is None else self.stage.run(self.function, number, arguments)


def with_checkpoint(function: Callable[..., Arrays], layout: tuple[Any, ...], arguments: tuple[Any, ...]) -> _Resumable:
    """Wrap the next stage of work, whose calls start with a task's data and end with its `arguments`.

    Lazy arguments come from an earlier pass. They are no part of the key, and never cause a refusal.
    """
    if (active := _active.get()) is None:
        return _Resumable(function, None)
    directory, stages = active
    folder, is_lazy = directory / f"stage-{next(stages)}", tuple(isinstance(each, Lazy | Parts) for each in arguments)
    known = [None if lazy else value for value, lazy in zip(arguments, is_lazy, strict=True)]
    settings, file = fingerprint((VERSION, function, layout, known)), folder / _SETTINGS
    with reaching(directory):
        if folder.is_local:
            folder.local.mkdir(exist_ok=True)
        if not file.is_file():
            _store(file, settings.as_arrays(_SETTINGS), is_durable=True)
    if not settings.matches(_load(file) or {}, _SETTINGS, _ROUNDING):
        raise _refusal(directory, "other settings, another grid or another version of hdcp")
    return _Resumable(function, _Stage(directory, folder, is_lazy))


def _refusal(directory: Location, cause: str) -> InputError:
    return InputError(f"The checkpoint in {directory} was written for {cause}. Delete it, or name another folder.")


def _load(file: Location) -> Arrays | None:
    """A file that a crash of the machine left damaged counts as unfinished."""
    with reaching(file):
        try:
            return read_arrays(io.BytesIO(file.read()))
        except (OSError, EOFError, ValueError, zipfile.BadZipFile):
            return None


def _store(file: Location, arrays: Arrays, is_durable: bool = False) -> None:
    write_arrays(content := io.BytesIO(), arrays)
    if not file.is_local:
        with reaching(file):
            file.system.pipe_file(file.path, content.getvalue())
        return
    draft = file.local.with_name(f".{file.local.name}.{uuid.uuid4().hex}")
    try:
        with needing_room(draft.parent, f"the checkpoint's {file}"):
            draft.write_bytes(content.getbuffer())
            if is_durable:
                flush(draft)
        draft.replace(file.local)
    finally:
        draft.unlink(missing_ok=True)
