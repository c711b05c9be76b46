"""The straight lines through the series of a tile."""

import numpy as np

from hdcp.panel.tiles import Tile


def along_line(values: np.ndarray, tile: Tile) -> np.ndarray:
    """For each series, the least-squares multiple of the tile's `line` in these values."""
    return np.einsum("tl,tl->l", values, tile.line, dtype=float)[: tile.width]


def slope_of_line(tile: Tile, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each series: the slope of its `line`, in the data's units for a unit of `times`; and the time it spans."""
    ends = np.array([np.zeros(tile.width), tile.lengths[0, : tile.width] - 1], int), np.arange(tile.width)
    rises, spans = (np.diff(each, axis=0)[0] for each in (tile.line[ends].astype(float), times[tile.steps[ends]]))
    return tile.scale[: tile.width] * rises / spans, spans
