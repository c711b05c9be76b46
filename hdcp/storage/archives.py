"""Write and read plain arrays in NumPy's `.npz` format, from any thread.

`np.load` parses each header as Python. In CPython 3.11 that can raise SystemError while another thread parses too.
"""

import re
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO

import numpy as np

_HEADER = re.compile(rb"\{'descr': '([^']+)', 'fortran_order': (True|False), 'shape': \(([\d, ]*)\), \} *\n")
_BEFORE_HEADER = 10  # Bytes: the magic string, the version and the header's length.


def write_arrays(path: Path | IO[bytes], arrays: Mapping[str, np.ndarray]) -> None:
    """As `np.savez`, but never with pickle. That has a switch for it only from NumPy 2.2 on."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, values, allow_pickle=False)


def read_arrays(path: Path | IO[bytes], names: Iterable[str] | None = None) -> dict[str, np.ndarray]:
    """The arrays with these `names`, or all. Their dtypes must have no fields."""
    with zipfile.ZipFile(path) as archive:
        if names is None:
            names = [member.removesuffix(".npy") for member in archive.namelist()]
        return {name: _as_array(archive.read(f"{name}.npy")) for name in names}


def _as_array(member: bytes) -> np.ndarray:
    if (header := _HEADER.match(member, _BEFORE_HEADER)) is None:
        raise ValueError("Not a plain array in NumPy's format.")
    dtype, order, shape = (group.decode() for group in header.groups())
    values = np.frombuffer(member, dtype, offset=header.end()).copy()
    return values.reshape([int(size) for size in re.findall(r"\d+", shape)], order="F" if order == "True" else "C")
