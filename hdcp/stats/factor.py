"""Jirak's check (6.1) for a common factor."""

import numpy as np


def factor_share(series: np.ndarray) -> float:
    """The largest eigenvalue of the correlation matrix of the columns, over their number. Gaps count as the mean."""
    if series.shape[1] == 0:
        return np.nan
    centred = np.nan_to_num(series - np.nanmean(series, axis=0, dtype=np.float64))
    centred /= np.abs(centred).max(axis=0)
    centred /= np.linalg.norm(centred, axis=0)
    gram = centred.T @ centred if len(centred) > centred.shape[1] else centred @ centred.T
    return float(np.linalg.eigvalsh(gram)[-1] / series.shape[1])
