"""From a path, pattern or URL to the files that it names."""

import contextlib
import glob
import lzma
import os
import posixpath
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO, Any

import fsspec

from hdcp.errors import InputError
from hdcp.io.copies import local_copy
from hdcp.io.sidecars import needed_for, without_sidecars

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
    below: str = ""
    """Its path from the folder that it shares with the files that it was found with."""
    has_sidecars: bool = False
    """Whether `local` must bring along what GDAL keeps beside an image."""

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
        name = re.sub(r"[^\w.+-]", "_", self.name)[-100:] or "file"
        files = {name: self}
        if self.has_sidecars and "?" not in self.path:
            image = self.path[: self.path.rindex(self.name)] + self.name
            beside = zip(needed_for(name), needed_for(image), strict=True)
            files |= {own: Place(self.system, path) for own, path in beside if self._holds(path)}
        about = [self.system.info(file.path) for file in files.values()]
        tags = [(each.get("ETag") or each.get("etag"), each.get("size")) for each in about]
        version = (self.url, self.compression, *files, *tags) if all(tag for tag, _ in tags) else None
        return str(local_copy({own: file._open_stream for own, file in files.items()}, version))

    def is_store(self) -> bool:
        marks = (*STORE_MARKS, ".zarray")
        return "?" not in self.path and any(self._holds(posixpath.join(self.path, mark)) for mark in marks)

    def is_folder(self) -> bool:
        """A web server has none: fsspec would take any page for one."""
        return "http" not in self.system.protocol and bool(self.system.isdir(self.path))

    def members(self) -> list["Place"]:
        """All files within a folder, at any depth."""
        top = self.system.info(self.path)["name"].rstrip("/")
        names = [path[len(top) + 1 :] for path in sorted(self.system.find(self.path)) if not path.endswith("/")]
        return [
            replace(self, path=f"{top}/{name}", url=self.url and f"{self.url.rstrip('/')}/{name}", below=name)
            for name in names
        ]

    def _holds(self, path: str) -> bool:
        """An object store answers "forbidden" for what is absent, unless one may list it."""
        try:
            return bool(self.system.exists(path))
        except PermissionError:
            return False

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
    images = set(without_sidecars([place.path for place in places])) or {places[0].path}
    return with_shared_folder([place for place in places if place.path in images])


def with_shared_folder(places: list[Place]) -> list[Place]:
    """Of files that were found together, the folders that tell them apart may hold labels, as site=12 does."""
    paths = [
        PurePosixPath(Path(place.path).absolute().as_posix() if place.url is None else place.path) for place in places
    ]
    shared = len(posixpath.commonprefix([path.parent.parts for path in paths]))
    return [replace(place, below="/".join(path.parts[shared:])) for place, path in zip(places, paths, strict=True)]


def _local(text: str) -> list[Place]:
    path, system = Path(text).expanduser(), fsspec.filesystem("file")
    if text and path.exists():
        return [Place(system, str(path))]
    matches = glob.glob(_escaped(path.as_posix(), system), recursive=True)  # noqa: PTH207
    return [Place(system, each) for each in sorted(matches)]


def _remote(url: str, storage_options: Mapping[str, Any] | None) -> list[Place]:
    try:
        system, path = fsspec.core.url_to_fs(url, **(storage_options or {}))
        system.invalidate_cache()  # fsspec remembers listings, with the sizes that the files had then.
        if "*" in path:
            matches = system.glob(_escaped(path, system))
            return [Place(system, each, system.unstrip_protocol(each), storage_options) for each in matches]
        place = Place(system, path, url, storage_options)
        return [place] if place.is_store() or system.exists(path) else []
    except (ImportError, ValueError, OSError) as error:
        raise InputError(f"Cannot reach {url}: {error}") from None


def _escaped(pattern: str, system: Any) -> str:
    """A folder that exists is meant as it is written, even if it is called run[1]."""
    folder = pattern.partition("*")[0].rpartition("/")[0]
    is_literal = "[" in folder and system.isdir(folder)
    return glob.escape(folder) + pattern[len(folder) :] if is_literal else pattern
