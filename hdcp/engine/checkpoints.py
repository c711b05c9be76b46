"""Keep each finished block's result on disk, so that a killed job does only the rest when it runs again."""

import contextlib
import itertools
import os
import uuid
import zipfile
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from dask.tokenize import tokenize

from hdcp.engine.archives import read_arrays
from hdcp.engine.graph import Lazy, Parts
from hdcp.engine.merging import Arrays
from hdcp.errors import InputError
from hdcp.versions import VERSION

_FINGERPRINT = "_fingerprint"
_active: ContextVar[tuple[Path, Iterator[int]] | None] = ContextVar("hdcp_checkpoint", default=None)


@contextlib.contextmanager
def checkpoint(directory: str | os.PathLike[str]) -> Iterator[None]:
    """Let the analyses that are called in this context resume after a kill.

    Each finished block is kept in `directory`, which all workers must see. Run the same code again, and those blocks
    are only read and compared, not computed. A directory that was written for other data or settings is refused.
    A lazy result may be computed after the context has ended. Delete the directory when the result is saved.

    Examples
    --------
    >>> import hdcp, tempfile
    >>> data = hdcp.simulate.panel(60, 10)
    >>> with tempfile.TemporaryDirectory() as folder, hdcp.checkpoint(folder):
    ...     result = hdcp.mean_change(data).compute()
    """
    path = Path(directory).expanduser().resolve()
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot use {directory} for checkpoints: {error.strerror}. Name a writable folder.") from None
    token = _active.set((path, itertools.count()))
    try:
        yield
    finally:
        _active.reset(token)


@dataclass(frozen=True)
class _Resumable:
    """Calls `function`, unless `folder` has the result of the task with this number."""

    function: Callable[..., Arrays]
    folder: Path | None

    def __call__(self, number: int, *arguments: Any) -> Arrays:
        if self.folder is None:
            return self.function(*arguments)
        # A file's name and date do not show that its values changed; the block itself does.
        path, fingerprint = self.folder / f"{number}.npz", tokenize(*arguments)
        saved = _load(path)
        if saved is None:
            result = self.function(*arguments)
            with _whole(path) as file:
                np.savez(file, allow_pickle=False, **result, **{_FINGERPRINT: np.array(fingerprint)})
            return result
        if saved.pop(_FINGERPRINT) != fingerprint:
            raise _refusal(self.folder.parent, "other data")
        return saved


def with_checkpoint(function: Callable[..., Arrays], settings: tuple[Any, ...]) -> _Resumable:
    """Wrap the next stage of work. `settings` ends with the stage's arguments, of which the lazy ones cannot count."""
    if (active := _active.get()) is None:
        return _Resumable(function, None)
    directory, stages = active
    folder = directory / f"stage-{next(stages)}"
    known = [value for value in settings[-1] if not isinstance(value, Lazy | Parts)]
    fingerprint = tokenize(
        VERSION,
        function.__module__,
        function.__qualname__,
        getattr(function, "__self__", None),
        settings[:-1],
        known,
    )
    folder.mkdir(exist_ok=True)
    if not (folder / "settings").exists():
        with _whole(folder / "settings") as file:
            file.write(fingerprint.encode())
    if (folder / "settings").read_bytes() != fingerprint.encode():
        raise _refusal(directory, "other settings, another grid or another version of hdcp")
    return _Resumable(function, folder)


def _refusal(directory: Path, cause: str) -> InputError:
    return InputError(f"The checkpoint in {directory} was written for {cause}. Delete it, or name another folder.")


def _load(path: Path) -> Arrays | None:
    """A file that a crash of the machine left damaged counts as unfinished."""
    try:
        return read_arrays(path)
    except (OSError, EOFError, ValueError, zipfile.BadZipFile):
        return None


@contextlib.contextmanager
def _whole(path: Path) -> Iterator[Any]:
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    with draft.open("wb") as file:
        yield file
    draft.replace(path)
