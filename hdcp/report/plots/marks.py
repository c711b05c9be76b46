"""What is drawn over the colours of a map: stippling for the evidence, hatching for `misfit`, and outlines.

Each function takes the longitudes and latitudes as `mesh` and a mask of their shape, which has one dimension for
stations. `inches` are the map's height and width. It returns what the legend shows of it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hdcp.report.plots.geography import cell_edges

Mesh = tuple[np.ndarray, np.ndarray]
Size = tuple[float, float]

_MARKS_IN_AN_INCH = 11  # About. Many more would hide the colours.
_FINEST, _COARSEST = 2.2, 3.8  # The width of the heaviest dots, in points, on fine and on coarse grids.
_GRADES = ((1.0, "k", "w"), (0.9, "none", "0.1"), (0.45, "0.45", "none"))
"""The dots from the strictest grade down: their share of that width, their colour, and that of their rim."""

_MOST_GROUPS = 100  # The borders between more would hide the colours too.
_HATCH: dict[str, Any] = {"hatch": "/////", "facecolor": "none", "edgecolor": "0.1", "linewidth": 0}


def station_size(count: int) -> float:
    """The area of each of `count` stations' circles, in square points."""
    return float(np.clip(8000 / count, 2, 60))


def stipple(
    ax: Axes, mesh: Mesh, grades: Mapping[str, np.ndarray], tested: np.ndarray, inches: Size, placing: dict[str, Any]
) -> list[Artist]:
    """A dot in each cell that reaches one of the `grades`, the heavier the earlier that is.

    On a fine grid there is one in each small square, for the first grade that half of its tested cells reach.
    """
    if tested.ndim == 1:
        (x, y), reached, width = mesh, list(grades.values()), 0.45 * station_size(tested.size) ** 0.5
    else:
        among, cells = _in_squares(tested, inches), _in_squares(np.ones(tested.shape), inches)
        x, y = (_in_squares(each, inches) / cells for each in mesh)
        reached = [2 * _in_squares(mask, inches) >= np.maximum(among, 1) for mask in grades.values()]
        width = float(np.clip(0.37 * 72 * min(np.divide(inches, among.shape)), _FINEST, _COARSEST))
    styles = _GRADES[::2] if len(grades) == 2 else _GRADES  # The mildest grade always looks the same.
    handles, is_dotted = list[Artist](), np.zeros(x.shape, bool)
    for name, dots, (share, colour, rim) in zip(grades, reached, styles, strict=False):
        dots, is_dotted = dots & ~is_dotted, dots | is_dotted
        style: dict[str, Any] = {"facecolors": colour, "edgecolors": rim, "linewidths": 0.14 * width, "zorder": 2.5}
        ax.scatter(x[dots], y[dots], (share * width) ** 2, **style, **placing)
        key: dict[str, Any] = {"markerfacecolor": colour, "markeredgecolor": rim, "markeredgewidth": 0.5}
        handles.append(Line2D([], [], linestyle="", marker="o", markersize=4 * share, label=name, **key))
    return handles


def hatch(ax: Axes, mesh: Mesh, misfit: np.ndarray, inches: Size, placing: dict[str, Any]) -> Artist:
    """Hatch each misfit cell, or on a fine grid each small square that has any. A station is struck through."""
    if misfit.ndim == 1:
        stroke: dict[str, Any] = {"marker": (2, 2, -45), "color": "0.1"}
        ax.scatter(mesh[0][misfit], mesh[1][misfit], 3 * station_size(misfit.size), linewidths=0.8, **stroke, **placing)
        return Line2D([], [], linestyle="", label="misfit", **stroke)
    rows, columns = (
        np.append(starts, size) for starts, size in zip(_starts(misfit, inches), misfit.shape, strict=True)
    )
    corners = np.stack([cell_edges(each)[rows][:, columns] for each in mesh], axis=-1)
    row, column = np.nonzero(_in_squares(misfit, inches))
    squares = np.stack([corners[row + up, column + right] for up, right in ((0, 0), (0, 1), (1, 1), (1, 0))], axis=1)
    ax.add_collection(PolyCollection(list(squares), **_HATCH, **placing), autolim=False)
    return Patch(label="misfit", **_HATCH)


def draw_outline(ax: Axes, mesh: Mesh, groups: np.ndarray, placing: dict[str, Any]) -> None:
    """A line around the marked cells, and a finer one between their groups if those are few. Stations get a ring."""
    if groups.ndim == 1:
        size, marked = 1.6 * station_size(groups.size), groups >= 0
        ax.scatter(mesh[0][marked], mesh[1][marked], size, "none", edgecolors="k", linewidths=size**0.5 / 6, **placing)
        return
    corners, padded = np.stack([cell_edges(each) for each in mesh], axis=-1), np.pad(groups, 1, constant_values=-1)
    are_few = len(np.unique(groups)) <= _MOST_GROUPS
    for cells, points in ((padded, corners), (padded.T, corners.transpose(1, 0, 2))):
        before, after = cells[:-1, 1:-1], cells[1:, 1:-1]
        for is_border, width in (((before != after) & are_few, 0.35), ((before < 0) != (after < 0), 1.1)):
            sides = np.stack([points[:, :-1][is_border], points[:, 1:][is_border]], axis=1)
            lines = LineCollection(list(sides), colors="k", linewidths=width, capstyle="projecting", **placing)
            ax.add_collection(lines, autolim=False)


def _starts(cells: np.ndarray, inches: Size) -> list[np.ndarray]:
    """The first row and the first column of each square. On a coarse grid a square is one cell."""
    steps = np.round(np.divide(cells.shape, inches) / _MARKS_IN_AN_INCH).clip(min=1).astype(int)
    return [np.arange(0, size, step) for size, step in zip(cells.shape, steps, strict=True)]


def _in_squares(cells: np.ndarray, inches: Size) -> np.ndarray:
    """The sum over each square."""
    rows, columns = _starts(cells, inches)
    return np.add.reduceat(np.add.reduceat(cells, rows, axis=0, dtype=float), columns, axis=1)
