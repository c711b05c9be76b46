"""The form in which functions see the data."""

import numpy as np


def precision_of(dtype: np.dtype) -> type[np.floating]:
    """float32 stays so. All else is worked on as float64."""
    return np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64


def as_block(values: np.ndarray) -> np.ndarray:
    """Flatten the components. Kernels are compiled for writable float32 and float64 arrays; none writes to a block."""
    dtype = precision_of(values.dtype)
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(dtype), np.nan)
    return np.require(values, dtype, ["C", "W", "A", "E"]).reshape(len(values), -1)
