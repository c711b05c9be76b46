"""Use the local disk where there is no cluster: to bring time together, and to park the blocks' results."""

import atexit
import itertools
import math
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.task_spec import Task, TaskRef

from hdcp.engine.graph import BLOCK_WORK, Chunks, Lazy, Parts, extend, lazy, new_name
from hdcp.errors import HdcpError

Window = tuple[slice, ...]


class Scratch:
    """A folder with one file for each block. It goes when the computation lets go of it."""

    def __init__(self, needed_bytes: int) -> None:
        parent = dask.config.get("temporary-directory", None) or tempfile.gettempdir()
        Path(parent).mkdir(parents=True, exist_ok=True)
        free = shutil.disk_usage(parent).free
        if free < needed_bytes:
            raise HdcpError(
                f"Rechunking needs {needed_bytes / 1e9:.1f} GB of scratch space, and {parent} has {free / 1e9:.1f} GB. "
                "Set DASK_TEMPORARY_DIRECTORY to a larger disk."
            )
        self.path = Path(tempfile.mkdtemp(prefix="hdcp-", dir=parent))
        self._removal = weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    def __getstate__(self) -> dict[str, Any]:
        # Another process may use the folder after this copy is dropped, so it now stays until exit.
        if getattr(self, "_removal", None) and self._removal.detach():
            atexit.register(shutil.rmtree, self.path, ignore_errors=True)
        return {"path": self.path}

    def file(self, name: int | str) -> Path:
        if not self.path.is_dir():
            raise HdcpError(
                f"This worker cannot see the scratch folder {self.path}. Create the Client before calling hdcp, "
                "so that the cluster rechunks the data itself."
            )
        return self.path / str(name)


def windows(chunks: Chunks) -> list[Window]:
    """The slices of each chunk, in C order."""
    edges = [[0, *itertools.accumulate(sizes)] for sizes in chunks]
    return list(itertools.product(*([slice(*pair) for pair in itertools.pairwise(axis)] for axis in edges)))


def stage(array: da.Array, chunks: Chunks) -> Lazy:
    """Write each chunk of `array` into the files of the blocks `chunks`, each of which lies within one of its columns.

    Returns the `Scratch`, once all are written.
    """
    scratch, name = lazy(Scratch, array.nbytes), new_name("stage" + BLOCK_WORK)
    members: dict[tuple[int, ...], list[tuple[int, Window]]] = {}
    edges = [np.cumsum([0, *sizes]) for sizes in array.chunks]
    for block, window in enumerate(windows(chunks)):
        column = tuple(
            int(np.searchsorted(axis, part.start, "right")) - 1 for axis, part in zip(edges[1:], window, strict=True)
        )
        corner = [int(axis[i]) for axis, i in zip(edges[1:], column, strict=True)]
        inside = tuple(slice(part.start - start, part.stop - start) for part, start in zip(window, corner, strict=True))
        members.setdefault(column, []).append((block, inside))
    tasks: list[Task] = []
    for column, blocks in members.items():
        targets = _Targets(blocks)
        for i, first_step in enumerate(edges[0][:-1]):
            source = TaskRef((array.name, i, *column))
            tasks.append(Task((name, len(tasks)), _write, source, int(first_step), targets, TaskRef(scratch.key)))
    written = Parts(extend(name, tasks, [array, scratch]), [task.key for task in tasks], ()).reduce(_all_written)
    return lazy(_ready, scratch, written)


def read_staged(scratch: Lazy, length: int, chunks: Chunks, dtype: np.dtype, gate: Lazy | None = None) -> Parts:
    """The staged blocks, read once `gate` is computed."""
    name, ready = new_name("read_staged"), lazy(_ready, scratch, gate)
    shapes = [(length, math.prod(sizes)) for sizes in itertools.product(*chunks)]
    tasks = [Task((name, i), _read, TaskRef(ready.key), i, shape, dtype) for i, shape in enumerate(shapes)]
    return Parts(extend(name, tasks, [ready]), [task.key for task in tasks], chunks)


def park(parts: Parts) -> Parts:
    """The same dictionaries of arrays, read from disk each time that they are used."""
    return parts.map(_Parked, lazy(Scratch, 0))


class _Parked(Mapping[str, np.ndarray]):
    def __init__(self, arrays: Mapping[str, np.ndarray], scratch: Scratch) -> None:
        self._scratch, self._name, self._keys = scratch, f"{uuid.uuid4().hex}.npz", tuple(arrays)
        np.savez(scratch.file(self._name), allow_pickle=False, **arrays)

    def __getitem__(self, key: str) -> np.ndarray:
        with np.load(self._scratch.file(self._name)) as saved:
            return saved[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __or__(self, other: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        with np.load(self._scratch.file(self._name)) as saved:
            return {**saved, **other}


class _Targets:
    """The blocks within a column. As a plain list, Dask would walk through it for every task."""

    def __init__(self, blocks: list[tuple[int, Window]]) -> None:
        self.blocks = blocks


def _write(chunk: np.ndarray, first_step: int, targets: _Targets, scratch: Scratch) -> None:
    for block, window in targets.blocks:
        piece, path = np.ascontiguousarray(chunk[(slice(None), *window)]), scratch.file(block)
        path.touch()
        with path.open("r+b") as file:
            file.seek(first_step * piece[0].nbytes)
            file.write(piece.data)


def _all_written(parts: list[None]) -> None:
    pass


def _ready(scratch: Scratch, gate: Any) -> Scratch:
    return scratch


def _read(scratch: Scratch, block: int, shape: tuple[int, int], dtype: np.dtype) -> np.ndarray:
    return np.fromfile(scratch.file(block), dtype).reshape(shape)
