"""Ways to join the dictionaries of arrays that blocks give. An empty one stands for no work."""

import itertools
import math

import numpy as np

from hdcp.engine.graph import Chunks

Arrays = dict[str, np.ndarray]


def side_by_side(parts: list[Arrays]) -> Arrays:
    """Join along the components, which are the last axis."""
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}


def stacked(parts: list[Arrays]) -> Arrays:
    """Join along the first axis."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def added(parts: list[Arrays]) -> Arrays:
    parts = [part for part in parts if part]
    return {name: sum((part[name] for part in parts[1:]), parts[0][name]) for name in parts[0]} if parts else {}


def as_one_block(parts: list[Arrays], chunks: Chunks) -> Arrays:
    """Join the arrays (..., component) of the neighbouring blocks `chunks`, as if one block had given them."""
    shapes = list(itertools.product(*chunks))

    def joined(name: str) -> np.ndarray:
        leading = parts[0][name].shape[:-1]
        pieces = [part[name].reshape(*leading, *shape) for part, shape in zip(parts, shapes, strict=True)]
        for axis in range(-1, -len(chunks) - 1, -1):
            if (count := len(chunks[axis])) > 1:
                pieces = [np.concatenate(pieces[start : start + count], axis) for start in range(0, len(pieces), count)]
        return pieces[0].reshape(*leading, math.prod(map(sum, chunks)))

    return parts[0] if len(parts) == 1 else {name: joined(name) for name in parts[0]}
