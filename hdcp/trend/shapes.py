"""The tables that `kernels.weighing.contrasts` takes, and binned series in the form that it takes them."""

import functools

import numpy as np

from hdcp.kernels.simd.lanes import LANES, aligned
from hdcp.kernels.weighing.contrasts import Shapes
from hdcp.noise.shapes import table_for
from hdcp.noise.spectra import Spectra


@functools.lru_cache(16)
def shapes_for(spectra: Spectra, bins: int, parts: int) -> Shapes:
    """For a change with so many `parts`: 0 for a line alone, 1 for a bend beside it, 2 for a bend and a step."""
    table, first = table_for(spectra, bins, parts > 0), -(-bins // LANES)
    shapes = np.hstack([in_rows(each) for each in (np.eye(bins), *bends_and_steps(bins)[:parts])])
    pairs = [(row, row) for row in range((1 + parts) * first)]
    pairs += [(first + row, 2 * first + row) for row in range(first) if parts == 2]
    gram, norms = aligned((len(spectra.prior), shapes.shape[1] // LANES * bins, LANES)), []
    for spikes, own in zip(table.whitened[:, :bins, :bins].astype(float), gram, strict=True):
        white = (spikes.T @ shapes).reshape(bins, -1, LANES)
        own[:] = (spikes @ white.transpose(1, 0, 2)).reshape(-1, LANES)
        norms.append([np.sum(white[:, one] * white[:, other], axis=0) for one, other in pairs])
    return Shapes(gram, np.array(pairs), np.array(norms, np.float32), table.products.log_determinants)


@functools.lru_cache(16)
def bends_and_steps(bins: int) -> list[np.ndarray]:
    """Each is (bin, first bin after the change), less its least-squares line, which keeps single precision enough."""
    distances, line = np.arange(bins)[:, None] - np.arange(bins) + 1.0, np.vander(np.linspace(-1, 1, bins), 2)
    return [each - line @ np.linalg.lstsq(line, each)[0] for each in (np.maximum(distances, 0), 1.0 * (distances > 0))]


def in_rows(values: np.ndarray) -> np.ndarray:
    """With the second axis filled up to whole rows of lanes."""
    padded = np.zeros((len(values), -(-values.shape[1] // LANES) * LANES), values.dtype)
    padded[:, : values.shape[1]] = values
    return padded
