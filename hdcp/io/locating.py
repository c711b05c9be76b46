"""From a path, pattern or URL to the files that it names."""

import contextlib
import glob
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO, Any

import fsspec

from hdcp.errors import InputError
from hdcp.io.copies import local_copy

STORE_MARKS = ("zarr.json", ".zgroup")


@dataclass(frozen=True)
class Place:
    """A file or a Zarr store: local, remote, or in an archive."""

    system: Any
    path: str
    url: str | None = None
    storage_options: Mapping[str, Any] | None = None
    compression: str | None = None
    """As fsspec names it. `open` and `local` undo it."""

    def __str__(self) -> str:
        return self.url or self.path

    @property
    def name(self) -> str:
        """Without folders, the query of a URL, or the ending of a compression."""
        name = PurePosixPath(self.path.partition("?")[0]).name if self.url else Path(self.path).name
        return re.sub(r"\.(gz|bz2|xz)$", "", name) if self.compression else name

    def open(self) -> IO[bytes]:
        return self._open()

    @cached_property
    def local(self) -> str:
        """A path for libraries that need one. A remote or packed file is first copied to a temporary folder."""
        if self.url is None and self.compression is None:
            return str(Path(self.path).absolute())
        # Sizes and times of change can stay the same when a file is rewritten. An ETag cannot.
        about = self.system.info(self.path)
        tag = about.get("ETag") or about.get("etag")
        version = (self.url, self.compression, tag, about.get("size")) if tag else None
        return str(local_copy(self._open_stream, re.sub(r"[^\w.+-]", "_", self.name)[-100:] or "file", version))

    def is_store(self) -> bool:
        marks = (*STORE_MARKS, ".zarray")
        return "?" not in self.path and any(self.system.exists(f"{self.path.rstrip('/')}/{mark}") for mark in marks)

    def _open_stream(self) -> IO[bytes]:
        """Many web servers cannot send parts of a file, which fsspec asks for unless it is told to stream."""
        return self._open(block_size=0) if "http" in self.system.protocol else self._open()

    def _open(self, **options: Any) -> IO[bytes]:
        file = self.system.open(self.path, "rb", **options)
        unpack: Callable[..., IO[bytes]] = fsspec.compression.compr[self.compression]
        return unpack(file, mode="rb") if self.compression else file


@contextlib.contextmanager
def blaming(place: object) -> Iterator[None]:
    """Name the file in whatever goes wrong with it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"Cannot read {place}: {error}") from None
    except (OSError, EOFError, zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError) as error:
        advice = "Check its permissions" if isinstance(error, PermissionError) else "It may be damaged or cut short"
        raise InputError(f"Cannot read {place}: {error}. {advice}.") from None


def locate(path: Any, storage_options: Mapping[str, Any] | None) -> list[Place]:
    """All that `path` names: itself if it exists, and else what it matches as a pattern."""
    paths = list(path) if isinstance(path, list | tuple) else [path]
    if not paths or not all(isinstance(each, str | os.PathLike) for each in paths):
        raise InputError(f"path must be a path, a pattern, a URL or a list of them, but is {path!r:.80}.")
    places = []
    for text in map(os.fspath, paths):
        text = text.removeprefix("file://")
        found = _remote(text, storage_options) if "://" in text else _local(text)
        if not found:
            cause = f"No file matches {text}" if "*" in text else f"There is no file {text}"
            raise InputError(f"{cause}. Check the path.")
        places += found
    return places


def _local(text: str) -> list[Place]:
    path, system = Path(text).expanduser(), fsspec.filesystem("file")
    matches = [str(path)] if text and path.exists() else sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207
    return [Place(system, each) for each in matches]


def _remote(url: str, storage_options: Mapping[str, Any] | None) -> list[Place]:
    try:
        system, path = fsspec.core.url_to_fs(url, **(storage_options or {}))
        system.invalidate_cache()  # fsspec remembers listings, with the sizes that the files had then.
        if "*" in path:
            return [Place(system, each, system.unstrip_protocol(each), storage_options) for each in system.glob(path)]
        place = Place(system, path, url, storage_options)
        return [place] if system.exists(path) or place.is_store() else []
    except (ImportError, ValueError, OSError) as error:
        raise InputError(f"Cannot reach {url}: {error}") from None
