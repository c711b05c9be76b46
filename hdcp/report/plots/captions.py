"""Titles and legends that fit the width of a map."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

_LETTERS_IN_AN_INCH = 11  # Of a title.
_KEY, _LETTER = 0.4, 0.06  # Inches: an entry of a legend without its text, and each letter of that.


def add_legend(ax: Axes, handles: list[Artist], is_geographic: bool, span: int = 1) -> None:
    """Below the map, and as wide as `span` such maps."""
    if handles:
        pad = 0.5 if hasattr(ax, "projection") else 2.0 if is_geographic else 3.6
        style = legend_style(handles, span * width_of(ax) + 1)
        ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=pad, **style)


def legend_style(handles: list[Artist], inches: float) -> dict[str, Any]:
    """In as few rows as fit into that width."""
    widths = np.array([_KEY + _LETTER * len(str(handle.get_label())) for handle in handles])
    fitting = [n for n in range(1, len(handles) + 1) if sum(map(max, np.array_split(widths, n))) <= inches]
    columns = max(fitting, default=1)
    return {"ncols": columns, "frameon": False, "fontsize": "small", "handlelength": 1.2, "columnspacing": 1.2}


def width_of(ax: Axes) -> float:
    """In inches. Before the figure is laid out, it is a guess."""
    return ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi


def wrapped(title: str, inches: float) -> str:
    return "\n".join(textwrap.fill(line, max(int(inches * _LETTERS_IN_AN_INCH), 20)) for line in title.splitlines())
