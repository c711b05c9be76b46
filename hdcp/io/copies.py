"""Local copies of remote and packed files, for libraries that need a path."""

import errno
import functools
import hashlib
import shutil
import uuid
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path
from typing import IO

from hdcp.engine.scratch import Scratch
from hdcp.errors import HdcpError

_BLOCK = 8 * 2**20  # In bytes.
_known: dict[Hashable, Path] = {}


def local_copy(files: Mapping[str, Callable[[], IO[bytes]]], version: Hashable | None) -> Path:
    """A copy of the first of the named `files`, with the others beside it, that lasts as long as this process.

    They are fetched again unless `version` vouches for the content. Each content has its own path, so a panel that was
    opened earlier keeps reading what it was opened on.
    """
    if version in _known and _known[version].exists():
        return _known[version]
    folder, digest, first = _scratch().path, hashlib.sha256(), next(iter(files))
    draft = folder / uuid.uuid4().hex
    try:
        draft.mkdir()
        for name, open_file in files.items():
            digest.update(name.encode())
            with open_file() as source, (draft / name).open("wb") as target:
                while block := source.read(_BLOCK):
                    digest.update(block)
                    target.write(block)
        copy = folder / digest.hexdigest()[:32] / first
        copy.parent.mkdir(exist_ok=True)
        for name in files:
            if not copy.with_name(name).exists():
                (draft / name).replace(copy.with_name(name))
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        raise HdcpError(
            f"The disk of {folder} has no room for a copy of {first}. Set DASK_TEMPORARY_DIRECTORY to a larger one."
        ) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    if version is not None:
        _known[version] = copy
    return copy


@functools.cache
def _scratch() -> Scratch:
    return Scratch(0)
