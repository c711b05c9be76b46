"""Where something is to be stored: a local path, or a URL."""

import contextlib
import glob
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from hdcp.errors import HdcpError, InputError

OBJECT_STORES = ("s3", "s3a", "gs", "gcs", "az", "abfs", "abfss", "memory")
"""The protocols under which an object that is being written cannot be seen in part."""

ZARR_MARKS = ("zarr.json", ".zgroup")

PathLike = str | os.PathLike[str]

_PROTOCOL = re.compile(r"([A-Za-z][\w+.-]+)(::|://)")


@dataclass(frozen=True)
class Location:
    """A file or a folder. A URL takes its credentials from the environment of the process that uses it."""

    name: str
    """As the user wrote it."""
    path: str
    """An absolute path, or a URL."""
    is_local: bool

    def __str__(self) -> str:
        return self.name

    def __truediv__(self, child: str) -> "Location":
        return Location(f"{self.name.rstrip('/')}/{child}", f"{self.path}/{child}", self.is_local)

    @property
    def local(self) -> Path:
        assert self.is_local
        return Path(self.path)

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.path).suffix.lower()

    @property
    def system(self) -> Any:
        """Its fsspec file system, with nothing remembered that another process may have changed."""
        import fsspec

        system = fsspec.filesystem("file") if self.is_local else fsspec.core.url_to_fs(self.path)[0]
        system.invalidate_cache()
        return system

    def is_file(self) -> bool:
        return self.local.is_file() if self.is_local else bool(self.system.isfile(self.path))

    def children(self) -> list[str]:
        """The names in this folder. There are none if it is a file, or absent."""
        if self.is_local:
            return [child.name for child in self.local.iterdir()] if self.local.is_dir() else []
        try:
            entries = [] if self.is_file() else self.system.ls(self.path, detail=False)
        except FileNotFoundError:
            return []
        # A web console marks a new folder by an empty object of the folder's own name.
        return [PurePosixPath(entry).name for entry in entries if not self.path.endswith(f"://{entry.strip('/')}")]

    def is_zarr(self) -> bool:
        return any((self / mark).is_file() for mark in ZARR_MARKS)

    def read(self) -> bytes:
        if self.is_local:
            return self.local.read_bytes()
        try:
            return bytes(self.system.cat_file(self.path))
        except PermissionError:  # To credentials for a prefix, an object that is absent is forbidden.
            folder, _, name = self.path.rpartition("/")
            if name in as_location(folder).children():
                raise
            raise FileNotFoundError(self.path) from None

    def create(self, content: bytes) -> bool:
        """Write a new object, unless there is one. Of several writers with distinct `content`, one gets True."""
        try:
            self.system.pipe_file(self.path, content, mode="create")
        except OSError:  # Servers word the refusal differently, and a repeated request meets its own first try.
            if not self.is_file():
                raise
            return self.read() == content
        return True

    def remove(self) -> None:
        """With all that is in it, and nothing else: fsspec's `rm` would take run[1] for a pattern that matches run1."""
        system = self.system
        with contextlib.suppress(FileNotFoundError):
            if not glob.has_magic(self.path):
                system.rm(self.path, recursive=True)
                return
            for path in system.find(self.path):
                system.rm_file(path)
            for folder in sorted(system.find(self.path, withdirs=True), reverse=True):  # Where folders exist.
                system.rmdir(folder)

    def holds(self, other: "Location") -> bool:
        """Whether `other` is this, or lies within it, however the two are spelled."""
        if not (self.is_local and other.is_local):
            return f"{other.path}/".startswith(f"{self.path}/")
        mine, theirs = self.local.resolve(), other.local.resolve()
        return any(_is_same(mine, each) for each in (theirs, *theirs.parents, *other.local.parents))


def as_location(path: Any) -> Location:
    """For reading or comparing. `writable` checks it too."""
    if not isinstance(path, str | os.PathLike) or not (name := os.fspath(path)):
        raise InputError(f"A path or a URL is needed, but got {path!r}.")
    text = re.sub(r"^(file|local)://", "", name)
    if not (found := _PROTOCOL.match(text)):  # pathlib's `expanduser` would raise for a name such as ~draft.nc.
        return Location(name, str(Path(os.path.expanduser(text)).absolute()), True)  # noqa: PTH111
    protocol = {"s3a": "s3", "gcs": "gs", "az": "abfs"}.get(found[1].lower(), found[1].lower())
    return Location(name, protocol + text[len(found[1]) :].rstrip("/"), False)


def writable(path: Any) -> Location:
    """Refuse a place where nothing can be stored safely."""
    location = as_location(path)
    if location.is_local:
        if found := re.match(rf"({'|'.join(OBJECT_STORES)}):[/\\]", location.name):  # pathlib drops a slash.
            raise InputError(f"{location} looks like a URL that has lost a slash. Pass it as text: '{found[1]}://...'.")
        folder = next((parent for parent in location.local.parents if parent.exists()), location.local)
        if not folder.is_dir() or not (os.access(folder, os.W_OK) or location.local.is_dir()):
            raise InputError(f"Cannot write {location}: {folder} is not a writable folder. Choose another place.")
        return location
    protocol, _, inside = location.path.partition("://")
    if protocol not in OBJECT_STORES:
        raise InputError(
            f"Cannot store anything at {location}: a write that is cut short could leave a part of it there. "
            "Use a local or mounted folder, or an object store (s3://, gs:// or abfs://)."
        )
    with reaching(location):
        bucket = inside.partition("/")[0]
        try:
            if protocol != "memory":
                location.system.info(f"{protocol}://{bucket}")
        except FileNotFoundError:
            raise InputError(f"Cannot write {location}: the bucket {bucket!r} is not found. Check its name.") from None
        except OSError:  # Credentials for a prefix may not look at the bucket. Wrong ones cannot list the place either.
            location.children()
    return location


@contextlib.contextmanager
def reaching(location: Location) -> Iterator[None]:
    """Name the URL in whatever its library raises: they share no class of errors."""
    try:
        yield
    except Exception as error:
        if location.is_local or isinstance(error, HdcpError):
            raise
        advice = "" if isinstance(error, ImportError) else " Check the URL, the credentials and the connection."
        raise InputError(f"Cannot use {location}: {str(error).rstrip('.')}.{advice}") from error


def _is_same(first: Path, second: Path) -> bool:
    """Hard links, bind mounts and disks that ignore case give one file paths that differ."""
    try:
        return first.samefile(second)
    except OSError:
        return first == second
