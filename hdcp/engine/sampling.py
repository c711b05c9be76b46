"""A bounded sample of a panel's series, chosen by their numbers, so that it is the same under any chunking."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hdcp.engine.flattening import as_block
from hdcp.engine.graph import Window

Numbering = list[np.ndarray]
"""An array for each component dimension. A component's number is the sum of its entries in them."""


def sample_size(length: int) -> int:
    """How many series of `length` steps to learn from: 512, or fewer if they would hold over 4 million values."""
    return int(np.clip(4_000_000 // length, 16, 512))


def by_position(shape: tuple[int, ...]) -> Numbering:
    return [np.arange(length) * math.prod(shape[axis + 1 :]) for axis, length in enumerate(shape)]


def numbers_in(numbering: Numbering, window: Window = ()) -> np.ndarray:
    """Those of the components in a `window` of the panel, or of all, flat."""
    parts = [each[part] for each, part in zip(numbering, window, strict=True)] if window else numbering
    return np.ravel(sum(np.ix_(*parts)))


def sample_ranks(numbers: np.ndarray) -> np.ndarray:
    """A sample takes the lowest. Multiples of the golden ratio spread evenly, in any first few."""
    return numbers.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)


def sample_block(
    values: np.ndarray, numbers: np.ndarray, size: int, usable: Callable[[np.ndarray], np.ndarray]
) -> dict[str, Any]:
    """The first `size` usable series of one block, by a rank that depends only on their `numbers`."""
    ranks, shape = sample_ranks(numbers), values.shape[1:]
    queue = np.argsort(ranks)
    parts, found = [], 0
    for start in range(0, len(queue), size):
        columns = queue[start : start + size]
        index: Any = (slice(None), *np.unravel_index(columns, shape)) if shape else ()
        candidates = as_block(values[index])
        accepted = usable(candidates)
        parts.append({"ranks": ranks[columns[accepted]], "series": candidates[:, accepted], "size": size})
        found += accepted.sum()
        if found >= size:
            break
    return merge_samples(parts)


def merge_samples(parts: list[dict[str, Any]]) -> dict[str, Any]:
    """The `size` series of lowest rank among several samples."""
    size, ranks = parts[0]["size"], np.concatenate([part["ranks"] for part in parts])
    best = np.argsort(ranks)[:size]
    chosen = [np.isin(part["ranks"], ranks[best]) for part in parts]
    series = np.concatenate([part["series"][:, keep] for part, keep in zip(parts, chosen, strict=True)], axis=1)
    order = np.argsort(ranks[np.concatenate(chosen)])
    return {"ranks": ranks[best], "series": np.ascontiguousarray(series[:, order]), "size": size}
