"""Principal directions, plain and sparse, from a few rows that stand for a sample."""

import numpy as np

_SMALLEST_VARIANCE = 1e-11  # Relative to the leading one. Below it, a direction is rounding error.
_MOST_ROUNDS, _TOLERANCE = 500, 1e-8


def leading_vectors(gram: np.ndarray, count: int) -> np.ndarray:
    """As rows, up to `count` leading eigenvectors whose eigenvalue is not zero."""
    values, vectors = np.linalg.eigh(gram)
    return vectors[:, values > _SMALLEST_VARIANCE * values[-1]][:, ::-1][:, :count].T


def compress(sample: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` principal directions of a centred (time, component) sample, each times its singular value."""
    if len(sample) <= sample.shape[1]:
        return leading_vectors(sample @ sample.T, count) @ sample
    _, values, directions = np.linalg.svd(sample, full_matrices=False)
    return (values[:, None] * directions)[values**2 > _SMALLEST_VARIANCE * values[0] ** 2][:count]


def sparse_directions(compressed: np.ndarray, count: int, sparsity: float, ridge: float) -> np.ndarray:
    """Erichson et al.'s variable projection: the rows of B' for min |X - X B A'|^2 / 2 + elastic net, with A'A = I.

    `compressed` stands for X. The search starts from the varimax rotation, which is nearly sparse already. So that
    the penalties have no unit, `ridge` is relative to the leading variance, and `sparsity` to the variance of the
    weakest rotated direction times 1 / sqrt(d), the size of a typical loading. Rows come in order of variance.
    """
    singular = np.linalg.norm(compressed, axis=1, keepdims=True)
    basis, variances = compressed / singular, (singular / singular[0]) ** 2
    step, rotation = 1 / (1 + ridge), varimax(basis[:count])
    threshold = step * sparsity * np.min(rotation**2 @ variances[:count]) / np.sqrt(np.any(basis != 0, axis=0).sum())
    loadings = rotation @ basis[:count]
    for _ in range(_MOST_ROUNDS):
        inside = basis @ loadings.T
        left, _, right = np.linalg.svd(variances * inside, full_matrices=False)
        moved = step * (loadings + (variances * (left @ right - inside)).T @ basis)
        loadings, before = moved - np.clip(moved, -threshold, threshold), loadings
        if np.abs(loadings - before).max() <= _TOLERANCE * np.abs(loadings).max():
            break
    return loadings[np.argsort(-np.linalg.norm(compressed @ normalised(loadings).T, axis=0))]


def varimax(directions: np.ndarray) -> np.ndarray:
    """The rotation of orthonormal rows that has the largest sum of fourth powers."""
    rotation = np.eye(len(directions))
    for _ in range(_MOST_ROUNDS):
        rotated = rotation @ directions
        left, _, right = np.linalg.svd((rotated * rotated * rotated) @ directions.T)
        rotation, before = left @ right, rotation
        if np.abs(rotation - before).max() <= _TOLERANCE:
            break
    return rotation


def normalised(directions: np.ndarray) -> np.ndarray:
    """Rows of unit norm, each with its largest entry positive. Of equal entries the first decides."""
    sizes = np.abs(directions)
    largest = np.argmax(sizes >= (1 - 1e-6) * sizes.max(axis=1, keepdims=True), axis=1, keepdims=True)
    norms = np.linalg.norm(directions, axis=1, keepdims=True)
    return directions * np.sign(np.take_along_axis(directions, largest, axis=1)) / np.where(norms > 0, norms, 1)
