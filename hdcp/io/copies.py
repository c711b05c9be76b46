"""Local copies of remote and packed files, for libraries that need a path."""

import errno
import functools
import hashlib
import uuid
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import IO

from hdcp.engine.scratch import Scratch
from hdcp.errors import HdcpError

_BLOCK = 8 * 2**20  # In bytes.
_known: dict[Hashable, Path] = {}


def local_copy(open_file: Callable[[], IO[bytes]], name: str, version: Hashable | None) -> Path:
    """A copy that lasts as long as this process. It is fetched again unless `version` vouches for the content.

    Each content has its own path, so a panel that was opened earlier keeps reading what it was opened on.
    """
    if version in _known and _known[version].exists():
        return _known[version]
    folder, digest = _scratch().path, hashlib.sha256()
    draft = folder / uuid.uuid4().hex
    try:
        with open_file() as source, draft.open("wb") as target:
            while block := source.read(_BLOCK):
                digest.update(block)
                target.write(block)
        copy = folder / digest.hexdigest()[:32] / name
        copy.parent.mkdir(exist_ok=True)
        if not copy.exists():
            draft.replace(copy)
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        raise HdcpError(
            f"The disk of {folder} has no room for a copy of {name}. Set DASK_TEMPORARY_DIRECTORY to a larger one."
        ) from None
    finally:
        draft.unlink(missing_ok=True)
    if version is not None:
        _known[version] = copy
    return copy


@functools.cache
def _scratch() -> Scratch:
    return Scratch(0)
