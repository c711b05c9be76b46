"""Jirak's check (6.1) for a common factor."""

import inspect

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

FACTOR_SAMPLE = 128
"""The check takes this many of the components."""

_SEEDED = {"rng": 0} if "rng" in inspect.signature(eigsh).parameters else {}  # From SciPy 1.17 on.


def factor_share(series: np.ndarray) -> float:
    """The largest eigenvalue of the correlation matrix of the columns, over their number. Gaps count as the mean."""
    if series.shape[1] == 0:
        return np.nan
    centred = np.nan_to_num(series - np.nanmean(series, axis=0, dtype=np.float64))
    centred /= np.abs(centred).max(axis=0)
    centred /= np.linalg.norm(centred, axis=0)
    if series.shape[1] == 1:
        return 1.0

    def correlate(vector: np.ndarray) -> np.ndarray:
        # Not by BLAS, whose threads would go on spinning beside Dask's for longer than this takes.
        return np.einsum("tc,t->c", centred, np.einsum("tc,c->t", centred, vector))

    width = series.shape[1]
    matrix, start = LinearOperator((width, width), correlate, dtype=float), np.cos(np.arange(width))
    return float(eigsh(matrix, 1, v0=start, tol=1e-9, return_eigenvectors=False, **_SEEDED)[0] / width)
