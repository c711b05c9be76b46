"""What is drawn over the colours of a map: stippling for "significant", and hatching for `misfit`.

Each function takes the longitudes and latitudes as `mesh` and a mask of their shape, which has one dimension for
stations. It returns its entry for the legend.
"""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hdcp.report.plots.geography import cell_edges

Mesh = tuple[np.ndarray, np.ndarray]

_MOST_MARKS = 64  # Along a side of the map. More would hide the colours.
_HATCH: dict[str, Any] = {"hatch": "/////", "facecolor": "none", "edgecolor": "0.1", "linewidth": 0}


def station_size(count: int) -> float:
    """The area of each of `count` stations' circles, in square points."""
    return float(np.clip(8000 / count, 2, 60))


def stipple(ax: Axes, mesh: Mesh, significant: np.ndarray, tested: np.ndarray, placing: dict[str, Any]) -> Artist:
    """A dot in each significant cell. On a fine grid, one in each small square where half of the tested cells are."""
    if significant.ndim == 1:
        x, y, size = mesh[0][significant], mesh[1][significant], station_size(significant.size) / 8
    else:
        found, among = _in_squares(significant), _in_squares(tested)
        dotted = (found > 0) & (2 * found >= among)
        x, y = ((_in_squares(each) / _in_squares(np.ones(each.shape)))[dotted] for each in mesh)
        size = float(np.clip(4000 / max(dotted.shape) ** 2, 1.6, 7))
    rim: dict[str, Any] = {"edgecolors": "w", "linewidths": 0.12 * size**0.5}  # So that dots show on dark cells.
    ax.scatter(x, y, size, "k", zorder=2.5, **rim, **placing)
    name = "significant" if significant.any() else "significant: none"
    return Line2D([], [], color="k", marker=".", markersize=4, linestyle="", label=name)


def hatch(ax: Axes, mesh: Mesh, misfit: np.ndarray, placing: dict[str, Any]) -> Artist:
    """Hatch each misfit cell, or on a fine grid each small square that has any. A station is struck through."""
    if misfit.ndim == 1:
        stroke: dict[str, Any] = {"marker": (2, 2, -45), "color": "0.1"}
        ax.scatter(mesh[0][misfit], mesh[1][misfit], 3 * station_size(misfit.size), linewidths=0.8, **stroke, **placing)
        return Line2D([], [], linestyle="", label="misfit", **stroke)
    rows, columns = (np.append(starts, size) for starts, size in zip(_starts(misfit), misfit.shape, strict=True))
    corners = np.stack([cell_edges(each)[rows][:, columns] for each in mesh], axis=-1)
    row, column = np.nonzero(_in_squares(misfit))
    squares = np.stack([corners[row + up, column + right] for up, right in ((0, 0), (0, 1), (1, 1), (1, 0))], axis=1)
    ax.add_collection(PolyCollection(list(squares), **_HATCH, **placing), autolim=False)
    return Patch(label="misfit", **_HATCH)


def _starts(cells: np.ndarray) -> list[np.ndarray]:
    """The first row and the first column of each square. On a coarse grid a square is one cell."""
    side = -(-max(cells.shape) // _MOST_MARKS)
    return [np.arange(0, size, side) for size in cells.shape]


def _in_squares(cells: np.ndarray) -> np.ndarray:
    """The sum over each square."""
    rows, columns = _starts(cells)
    return np.add.reduceat(np.add.reduceat(cells, rows, axis=0, dtype=float), columns, axis=1)
