"""The loops of the search for a common date: whitening with gaps, and replicates with shared signs."""

import numpy as np

from hdcp.kernels.compiler import kernel
from hdcp.kernels.simd.lanes import LANES, load, maximum, new_tile, splat, store


@kernel
def whiten(values: np.ndarray, present: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """(spectrum, bin, lane): the innovations of a tile under each covariance, given as its Cholesky factor.

    `present` is a tile of ones and zeros. A gap is taken to hold what was forecast for it, so its innovation is 0.
    """
    size = len(values)
    out = new_tile(len(roots) * size, False)
    for spectrum in range(len(roots)):
        for row in range(size):
            rest, root = load(values, row), roots[spectrum, row]
            for earlier in range(row):
                rest -= root[earlier] * load(out, spectrum * size + earlier)
            store(out, spectrum * size + row, rest * load(present, row) / root[row])
    return out.reshape(len(roots), size, LANES)


@kernel
def sum_with_signs(
    coefficients: np.ndarray, spectra: np.ndarray, steps: np.ndarray, signs: np.ndarray, thresholds: np.ndarray
) -> np.ndarray:
    """(group, threshold, date, lane): the sum over the series of what their squared contrasts have above a threshold.

    `coefficients` is (series, cosine), and `steps` is (spectrum, date, cosine); each series has one of the `spectra`.
    `signs` is (group, cosine, lane), with a replicate in each lane.
    """
    (_, dates, size), count = steps.shape, len(thresholds)
    out, signed = new_tile(len(signs) * count * dates), new_tile(size, False)
    for group in range(len(signs)):
        for series in range(len(coefficients)):
            own = steps[spectra[series]]
            for cosine in range(size):
                store(signed, cosine, coefficients[series, cosine] * load(signs[group], cosine))
            for date in range(0, dates, 2):  # Two dates share each load.
                second, early, late = min(date + 1, dates - 1), splat(0), splat(0)
                for cosine in range(size):
                    value = load(signed, cosine)
                    early += own[date, cosine] * value
                    late += own[second, cosine] * value
                for number in range(count):
                    row, bar = (group * count + number) * dates + date, thresholds[number]
                    store(out, row, load(out, row) + maximum(early * early - bar, 0))
                    if second > date:
                        store(out, row + 1, load(out, row + 1) + maximum(late * late - bar, 0))
    return out.reshape(len(signs), count, dates, LANES)
