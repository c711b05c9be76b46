"""Hotelling's statistic for a step, with a ridge, and without any matrix over the components.

A plain sum over a smooth field is ruled by its few natural patterns, such as El Niño. Weighing each pattern by the
inverse of its variance shows a far smaller shift, if that has another shape. By Woodbury's identity this needs only
the products of the bins with each other, which add up over the components.
"""

import numpy as np

from hdcp.space.common.contrasts import Frame

# Of the mean eigenvalue. A choice that bears on power alone, since the replicates have the same ridge.
_RIDGE = 0.25


class Decorrelated:
    """From the `products` (bin, bin) of so many components' innovations."""

    def __init__(self, products: np.ndarray, components: float, frame: Frame) -> None:
        values, vectors = np.linalg.eigh(products)
        self.products = products
        self.hat = vectors * (values / (values + _RIDGE * max(components, 1))) @ vectors.T
        """Fits a series in time by ridge regression on the components."""
        self.steps, line = (_usual(shapes, frame) for shapes in (frame.shapes.steps, frame.shapes.lines))
        """(date, bin): as the usual component shows them."""
        self.shares = np.sum(self.steps @ self.hat * self.steps, axis=1)
        """For each date, how much of its step the components can fit."""
        self.line_share = line @ self.hat @ line

    def variances(self, dof: int) -> np.ndarray:
        """For each date, the variance of the bins that it rests on, around its step and relative to the usual one."""
        weights, fitted = self.steps**2, self.steps @ self.hat
        left = self.hat.diagonal() - 2 * self.steps * fitted + weights * self.shares[:, None]
        usual = max(self.hat.trace() / dof, 1e-30)
        return np.sum(weights * left, axis=1) / np.maximum(1 - np.sum(weights**2, axis=1), 1e-6) / usual

    def dispersions(self) -> np.ndarray:
        """For each date, the variance of a plain sum of squared contrasts, around its step and relative to the usual.

        It is higher where the maps are smoother or stronger than in the rest of the record.
        """
        ratios, pairs = np.ones(len(self.steps)), 1 - np.eye(len(self.steps))
        for date, step in enumerate(self.steps):
            left = self.products - np.outer(step, step @ self.products)
            squares, weights = np.square(left - np.outer(left @ step, step)) * pairs, step**2
            usual = squares.sum() / pairs.sum() * (weights @ pairs @ weights)
            ratios[date] = weights @ squares @ weights / usual if usual > 0 else 1
        return ratios


def _usual(shapes: np.ndarray, frame: Frame) -> np.ndarray:
    """Whitened shapes, averaged over the spectra, at unit length."""
    mean = np.tensordot(frame.noise.weights, shapes, 1)
    return mean / np.maximum(np.linalg.norm(mean, axis=-1, keepdims=True), 1e-30)
