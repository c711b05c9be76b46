"""Ways to join the dictionaries of arrays that blocks give. An empty one stands for no work."""

import numpy as np

Arrays = dict[str, np.ndarray]


def side_by_side(parts: list[Arrays]) -> Arrays:
    """Along the components."""
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}


def stacked(parts: list[Arrays]) -> Arrays:
    """Along the first axis."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def added(parts: list[Arrays]) -> Arrays:
    parts = [part for part in parts if part]
    return {name: sum((part[name] for part in parts[1:]), parts[0][name]) for name in parts[0]} if parts else {}
