"""A bounded sample of a panel's series, chosen by their place in it, so that it is the same under any chunking."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hdcp.engine.flattening import as_block
from hdcp.engine.graph import Window


def sample_size(length: int) -> int:
    """How many series of `length` steps to learn from: 512, or fewer if they would hold over 4 million values."""
    return int(np.clip(4_000_000 // length, 16, 512))


def sample_block(
    values: np.ndarray, window: Window, shape: tuple[int, ...], size: int, usable: Callable[[np.ndarray], np.ndarray]
) -> dict[str, Any]:
    """The first `size` usable series of one block, by a rank that depends only on their place in the panel."""
    grid = np.ix_(*(np.arange(part.start, part.stop) for part in window))
    places = np.ravel(np.ravel_multi_index(grid, shape) if shape else 0).astype(np.uint64)
    ranks = places * np.uint64(0x9E3779B97F4A7C15)  # Multiples of the golden ratio spread evenly, in any first few.
    queue = np.argsort(ranks)
    parts, found = [], 0
    for start in range(0, len(queue), size):
        columns = queue[start : start + size]
        index: Any = (slice(None), *np.unravel_index(columns, values.shape[1:])) if shape else ()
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
