"""Keep the blocks' own results on disk while they wait for those of the whole panel."""

import uuid
from collections.abc import Iterator, Mapping

import numpy as np

from hdcp.engine.archives import read_arrays
from hdcp.engine.graph import Parts, lazy
from hdcp.engine.scratch import Scratch


def park(parts: Parts) -> Parts:
    """The same dictionaries of arrays, read from disk each time that they are used."""
    return parts.map(_Parked, lazy(Scratch, 0))


class _Parked(Mapping[str, np.ndarray]):
    def __init__(self, arrays: Mapping[str, np.ndarray], scratch: Scratch) -> None:
        self._scratch, self._name, self._keys = scratch, f"{uuid.uuid4().hex}.npz", tuple(arrays)
        with scratch.needing_room():
            np.savez(scratch.file(self._name), allow_pickle=False, **arrays)

    def __getitem__(self, key: str) -> np.ndarray:
        return read_arrays(self._scratch.file(self._name), [key])[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __or__(self, other: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {**read_arrays(self._scratch.file(self._name)), **other}
