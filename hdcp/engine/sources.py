"""Make sure that workers see the files that an array is read from.

Zarr fills in a chunk that it does not find, so a worker without the store would read an empty panel without a word.
"""

import contextlib
import functools
import io
import itertools
import pickle
import sys
import types
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import MaterializedLayer
from xarray.backends import BackendArray

from hdcp.engine.graph import Deferred, new_name
from hdcp.engine.running import active_client
from hdcp.errors import InputError

_MOST_LOOKED_AT = 8  # The files of one input share a disk, so a few of them stand for all.


def watched(array: Any) -> Any:
    """The same array, which fails where its files cannot be seen. The workers that are there now are asked at once."""
    if not isinstance(array, da.Array):
        return array
    stores, files = _find_sources(array)
    witness = _Witness(new_name("watch"), stores, files)
    if (stores or files) and (client := active_client()) is not None:
        for unseen in client.run(witness.unseen, on_error="ignore").values():  # A worker may be dying.
            if unseen:
                raise unseen_input(unseen)
    # Workers may join later. Other formats than Zarr then raise an error of their own.
    return array.map_blocks(witness, meta=array, name=witness.name) if stores else array


def unseen_input(place: str) -> InputError:
    return InputError(
        f"A worker cannot see the input {place}. Put it on a disk that all workers share, or as Zarr on an object "
        "store such as s3://, or load it into memory first."
    )


@dataclass(frozen=True)
class _Witness:
    """Passes chunks on, in a process that sees the sources."""

    name: str
    stores: list[Any] = field(compare=False)
    """Zarr arrays."""
    files: list[str] = field(compare=False)

    def unseen(self) -> str | None:
        for stored in self.stores:
            if not _opens(stored):
                return str(stored.store).removeprefix("file://")
        return next((file for file in self.files if not Path(file).exists()), None)

    def __call__(self, chunk: Any) -> Any:
        _check_once(self)
        return chunk


def _opens(stored: Any) -> bool:
    """Some published stores have only consolidated metadata."""
    zarr = sys.modules["zarr"]
    for attempt in (functools.partial(zarr.open_array, path=stored.path), zarr.open_consolidated):
        with contextlib.suppress(OSError, ValueError):
            attempt(stored.store, mode="r")
            return True
    return False


@functools.lru_cache(maxsize=16)
def _check_once(witness: _Witness) -> None:
    if unseen := witness.unseen():
        raise unseen_input(unseen)


def _find_sources(array: da.Array) -> tuple[list[Any], list[str]]:
    """The Zarr arrays, and the files behind xarray's other backends, in the first layers of the graph."""
    stores, files = list[Any](), list[str]()
    zarr_array = getattr(sys.modules.get("zarr"), "Array", ())

    def in_backend(value: Any) -> bool:
        if isinstance(value, zarr_array):
            stores.append(value)
        elif isinstance(value, str | Path) and len(files) < _MOST_LOOKED_AT and _is_file(Path(value)):
            files.append(str(value))
        return isinstance(value, zarr_array)

    def in_layer(value: Any) -> bool:
        if is_source := isinstance(value, (BackendArray, zarr_array)):
            _walk(value, in_backend)
        return is_source

    roots = [layer for name, layer in array.dask.layers.items() if not array.dask.dependencies[name]]
    for layer in roots[:: len(roots) // _MOST_LOOKED_AT + 1]:
        if not isinstance(layer, MaterializedLayer):
            _walk(layer, in_layer)
        elif not isinstance(layer.mapping, Deferred):
            _walk(list(itertools.islice(layer.values(), _MOST_LOOKED_AT)), in_layer)
    return stores[:_MOST_LOOKED_AT], files


def _is_file(path: Path) -> bool:
    with contextlib.suppress(OSError, ValueError):
        return path.is_absolute() and path.is_file()
    return False


def _walk(value: Any, is_leaf: Callable[[Any], bool]) -> None:
    """Show `is_leaf` all that would be sent to a worker with `value`. Pickle knows how to take any object apart."""

    class Walker(pickle.Pickler):
        def persistent_id(self, part: Any) -> str | None:
            return "skipped" if is_leaf(part) or isinstance(part, np.ndarray | types.FunctionType | type) else None

    with contextlib.suppress(Exception):  # What cannot be pickled never reaches a worker.
        Walker(io.BytesIO()).dump(value)
