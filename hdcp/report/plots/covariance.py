"""Plots of covariance changes: the matrix of pairs, a pair's CUSUM path, and the projections."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from hdcp.checks import check_choice
from hdcp.errors import InputError
from hdcp.report.pairs import ranked_pairs, with_pair_dimension
from hdcp.report.plots.figures import Plot, literal, make_plot
from hdcp.report.plots.maps import NO_CHANGE, UNCHANGED, UNTESTED, draw_map
from hdcp.report.plots.times import dates_of_changes, label_times, time_numbers
from hdcp.report.selections import largest_change
from hdcp.report.wording import subject, time_in_words

_KINDS = ("overview", "matrix", "cusum", "projections")
_MOST_LABELS, _MOST_DATED, _MOST_MAPS, _MAPS_IN_A_ROW = 40, 7, 12, 2


def plot(result: xr.Dataset, ax: Any, kind: str | None = None, pair: Any = None) -> Plot:
    """The "overview" has the "matrix", the "cusum" of `pair`, by default the clearest, and its "projections"."""
    result, kind = with_pair_dimension(result), kind or ("overview" if pair is None else "cusum")
    check_choice("kind", kind, _KINDS)
    chosen = result.isel(pair=_place_of(result, pair))
    members = list(dict.fromkeys([chosen.first.item(), chosen.second.item()]))
    if kind == "projections" and pair is None:
        members = result.projection.values[:_MOST_MAPS].tolist()
    weights = result.projections.squeeze([dim for dim, size in result.projections[0].sizes.items() if size == 1])
    if weights.ndim not in (2, 3):
        if kind == "projections":
            raise InputError(
                f"Projections are drawn over one or two dimensions, but these have {weights.dims[1:]}. "
                "Of more, pick some with result.isel."
            )
        members = []

    parts: dict[str, list[Any]] = {
        "matrix": [lambda axes: _matrix(axes, result)],
        "cusum": [lambda axes: _path(axes, chosen)],
        "projections": [lambda axes, name=name: _weights(axes, weights.sel(projection=name)) for name in members],
    }
    drawings = [draw for name, each in parts.items() if kind in (name, "overview") for draw in each]
    drawn = make_plot(ax, len(drawings), (6.4, 4.4), 3 if len(drawings) == 3 else _MAPS_IN_A_ROW)
    for draw, axes in zip(drawings, drawn.axes, strict=False):
        draw(axes)
    return drawn


def _place_of(result: xr.Dataset, pair: Any) -> int:
    if pair is None:
        return int(ranked_pairs(result)[0])
    labels = result.pair.values.tolist()
    if isinstance(pair, int | np.integer) and 0 <= pair < len(labels):
        return int(pair)
    names = [" ~ ".join(map(str, order)) for order in (pair, pair[::-1])] if isinstance(pair, tuple | list) else [pair]
    for name in names:
        if name in labels:
            return labels.index(name)
    raise InputError(f"The result has no pair {pair!r}. Give a label such as {labels[0]!r}, or two projections.")


def _matrix(axes: Axes, result: xr.Dataset) -> None:
    labels, axis = result.projection.values.tolist(), result[result.attrs["dim"]]
    result = largest_change(result)
    first, second = ([labels.index(label) for label in result[name].values.tolist()] for name in ("first", "second"))

    def square(values: Any) -> np.ndarray:
        cells = np.full((len(labels),) * 2, np.nan)
        cells[first, second] = cells[second, first] = values
        return cells

    spreads = result.projected.std(axis.name).values
    with np.errstate(all="ignore"):
        shifts = square(result["shift"].where(result.changed).values / (spreads[first] * spreads[second]))
    axes.imshow(square(result.status != 0), cmap=ListedColormap([UNCHANGED, UNTESTED]), vmin=0, vmax=1)
    limit = np.abs(np.nan_to_num(shifts)).max()
    if np.isfinite(shifts).any():
        cells = axes.imshow(shifts, cmap="coolwarm", vmin=-limit, vmax=limit)
        axes.figure.colorbar(cells, ax=axes, label="shift, over the two standard deviations", shrink=0.85)
    if len(labels) <= _MOST_DATED:
        for place in np.flatnonzero(result.change_time.notnull()):
            date = time_in_words(result.change_time.values[place], axis)
            is_dark = abs(shifts[first[place], second[place]]) > 0.75 * limit
            size, colour = min(9, 320 / len(labels) / len(date)), "white" if is_dark else "black"
            for row, column in {(first[place], second[place]), (second[place], first[place])}:
                axes.text(column, row, date, ha="center", va="center", fontsize=size, color=colour)
    if len(labels) <= _MOST_LABELS:
        names = [str(label) for label in labels]
        axes.set_xticks(range(len(labels)), names, rotation=90 * (len(labels) > 4), parse_math=False)
        axes.set_yticks(range(len(labels)), names, parse_math=False)
    states = {
        NO_CHANGE: (UNCHANGED, (result.status == 0) & ~result.changed),
        "untested": (UNTESTED, result.status != 0),
    }
    if handles := [Patch(fc=colour, ec="0.6", label=name) for name, (colour, mask) in states.items() if mask.any()]:
        axes.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2, frameon=False)
    axes.set_title(literal(f"Changes in the covariance{subject(result)}"))


def _path(axes: Axes, pair: xr.Dataset) -> None:
    axis = pair[pair.attrs["dim"]]
    times, known = time_numbers(axis)[0], pair.cusum.notnull().values
    start, stop = pair.attrs["learning_start"], pair.attrs["learning_stop"]
    if stop > start:
        axes.axvspan(times[start], times[stop - 1], color="0.9", linewidth=0, label="learning")
    if known.any():
        axes.plot(times[known], pair.cusum.values[known], "C0", label="CUSUM")
        bounds = np.multiply([-1, 1], float(pair.critical_value))
        axes.hlines(bounds, times[0], times[-1], colors="C3", linestyles="--", label="boundary")
        axes.axhline(0, color="0.6", linewidth=0.5)
    dates = np.column_stack(dates_of_changes(pair))
    for number, (time, low, high) in enumerate(dates[np.isfinite(dates[:, 0])]):
        axes.axvspan(low, high, color="C1", alpha=0.25, linewidth=0)
        axes.axvline(time, color="C1", label=None if number else "change")
    verdict = f"adjusted p-value {float(pair.pvalue_adjusted):.3g}" if known.any() else "untested"
    axes.set_title(f"{pair.pair.item()}: {verdict}", parse_math=False)
    axes.set(xlim=times[[0, -1]], ylabel="standardised CUSUM")
    label_times(axes.xaxis, axis)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=4, frameon=False)


def _weights(axes: Axes, weights: xr.DataArray) -> None:
    title, limit = f"Projection {weights.projection.item()}", float(abs(weights).fillna(0).max()) or 1.0
    if weights.ndim == 2:
        cells = xr.Dataset({"status": weights.isnull()})
        draw_map(axes, weights.drop_vars("projection"), cells, title, "weight", cmap="RdBu_r", vmin=-limit, vmax=limit)
        return
    places, dim = np.arange(weights.size), weights.dims[0]
    if weights.size <= _MOST_LABELS:
        axes.bar(places, weights.values)
        axes.set_xticks(places, [str(label) for label in weights[dim].values], rotation=90, parse_math=False)
    else:
        axes.fill_between(places, weights.values, step="mid", linewidth=0.5, rasterized=True)
    axes.set(title=literal(title), xlabel=literal(dim), ylabel="weight")
