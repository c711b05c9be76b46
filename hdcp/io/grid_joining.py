"""One panel from the grids or stations of several files.

Every coordinate but time agrees, becomes a dimension, or is refused. Else files of two levels or two stations would be
spliced into one series, which then looks like a change point.
"""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.engine.running import locally
from hdcp.errors import InputError
from hdcp.io.agreement import agree, compared, follows_time, names_the_series, positions, same_projection
from hdcp.io.joining import without_repeats
from hdcp.io.locating import Place
from hdcp.io.reading import Reading, listed, option
from hdcp.panel.places import find_place
from hdcp.panel.projection import find_grid_mapping

_AS_CHECKED: dict[str, Any] = {"coords": "minimal", "compat": "override", "combine_attrs": "drop_conflicts"}
_WAY_OUT = "Narrow the pattern, or open them apart."


class _Part(NamedTuple):
    panel: xr.DataArray
    place: Place


def join_grids(panels: list[xr.DataArray], places: list[Place], reading: Reading) -> xr.DataArray:
    """Files that follow one another in time, are tiles of a larger grid, or hold other levels, members or stations."""
    parts = list(map(_Part, panels, places))
    for part in parts[1:]:
        _check_alike(parts[0], part)
    try:
        with locally():
            return _join_series(_without_clocks(_on_one_convention(parts)), reading)
    except InputError:
        raise
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"The grids of {listed(places)} do not fit together ({error}). Open them apart.") from None


def _check_alike(first: _Part, other: _Part) -> None:
    ours, theirs = pair = first.panel, other.panel
    if (ours.name, ours.attrs.get("units")) != (theirs.name, theirs.attrs.get("units")):
        found = " and ".join(f"{each.name} in {each.attrs.get('units')}" for each in pair)
        way_out = f"Choose one with {option('variable')}, or open them apart."
        raise _refusal(first, other, f"variable or its units ({found})", way_out)
    if len({getattr(each.indexes["time"], "calendar", each.time.dtype.kind.replace("i", "f")) for each in pair}) > 1:
        raise _refusal(first, other, "calendar or kind of times")
    if set(ours.dims) != set(theirs.dims):
        raise _refusal(first, other, f"grid, which has the dimensions {ours.dims} and {theirs.dims}")
    mappings = [each[name].attrs for each in pair if (name := find_grid_mapping(each.coords.variables, each))]
    if len(mappings) == 2 and not same_projection(*mappings):
        raise _refusal(first, other, "projection")
    own = [{name for name in _scalars(each) if names_the_series(each[name])} for each in pair]
    if own[0] - own[1] and own[1] - own[0]:  # Such as a height and a pressure.
        raise _refusal(first, other, f"coordinates {listed(sorted(map(str, own[0] ^ own[1])))}")


def _refusal(first: _Part, other: _Part, what: str, way_out: str = _WAY_OUT) -> InputError:
    return InputError(f"{first.place} and {other.place} differ in their {what}. {way_out}")


def _scalars(panel: xr.DataArray) -> list[Hashable]:
    return [name for name, label in panel.coords.items() if not label.ndim and not follows_time(label)]


def _first_to_differ(parts: list[_Part], name: Hashable) -> tuple[_Part, _Part] | None:
    """Two parts that contradict each other in a coordinate. One that lacks it contradicts none."""
    first, *others = (part for part in parts if name in part.panel.coords)
    known = first.panel[name].variable.isel(time=slice(1), missing_dims="ignore").compute()
    for other in others:
        label = other.panel[name].variable.isel(time=slice(1), missing_dims="ignore")
        epochs = {str(each.attrs.get("units")).partition(" since ")[2] for each in (known, label)}
        is_comparable = len(epochs) == 1 and set(label.dims) == set(known.dims)
        if not (is_comparable and agree(known.values, label.transpose(*known.dims).values)):
            return first, other
    return None


def _differing(parts: list[_Part], names_of: Callable[[xr.DataArray], Iterable[Hashable]]) -> list[Hashable]:
    names = dict.fromkeys(name for part in parts for name in names_of(part.panel))
    return [name for name in names if _first_to_differ(parts, name)]


def _on_one_convention(parts: list[_Part]) -> list[_Part]:
    """Longitudes that are whole turns from the first file's become those: GRIB 1 writes -2 where GRIB 2 writes 358."""
    name = getattr(find_place(parts[0].panel, "longitude"), "name", None)
    if not all(name in part.panel.xindexes for part in parts):
        return parts
    known, turned = parts[0].panel[name].variable, []
    for panel, place in parts:
        is_same = agree(known.values % 360, panel[name].values % 360)
        turned.append(_Part(panel.assign_coords({name: known}) if is_same else panel, place))
    return turned


def _without_clocks(parts: list[_Part]) -> list[_Part]:
    """Without the coordinates that only date a file, and those along time that some files lack."""
    clocks = _differing(parts, lambda panel: [name for name in compared(panel) if follows_time(panel[name])])
    along = [{name for name, label in part.panel.coords.items() if "time" in label.dims} for part in parts]
    dropped = [*clocks, *set.union(*along) - set.intersection(*along)]
    return [_Part(panel.drop_vars(dropped, errors="ignore"), place) for panel, place in parts]


def _by_cells(parts: list[_Part]) -> list[list[_Part]]:
    """Those with the same labels together. The first label narrows the search, since there may be thousands."""
    found: dict[tuple[str, ...], list[list[_Part]]] = {}
    dims = [dim for dim in parts[0].panel.dims if dim != "time"]
    for part in parts:
        labels = [part.panel.get_index(dim).to_numpy() for dim in dims]
        corner = (each[:1].astype("f4").round(2) + 0 if each.dtype.kind in "iuf" else each[:1] for each in labels)
        near = found.setdefault(tuple(map(str, corner)), [])
        for group in near:
            if all(map(agree, (group[0].panel.get_index(dim).to_numpy() for dim in dims), labels)):
                group.append(part)
                break
        else:
            near.append([part])
    return [group for near in found.values() for group in near]


def _join_series(parts: list[_Part], reading: Reading) -> xr.DataArray:
    """Scalar coordinates that differ become a dimension, if they name stations or their files share times."""
    first, names = parts[0].panel, _differing(parts, _scalars)
    identifiers = [name for name in _scalars(first) if "cf_role" in first[name].attrs]
    moving = [place.name for place in positions(first) if identifiers]  # A station that moves keeps its name.
    keys = [name for name in names if name not in moving]
    groups: dict[tuple[str, ...], list[_Part]] = {}
    for part in parts:
        groups.setdefault(tuple(_spelled(part.panel, key) for key in keys), []).append(part)
    times = [pd.unique(np.concatenate([part.panel.time.values for part in group])) for group in groups.values()]
    if keys and not set(keys) & set(identifiers) and pd.Index(np.concatenate(times)).is_unique:
        return _spliced(parts, keys, reading)
    series = []
    for group in groups.values():
        _doubt_moves([name for name in names if name in moving and _first_to_differ(group, name)], group, reading)
        series.append(_Part(_join_cells(group, reading), group[0].place))
    if not keys:
        return series[0].panel
    _check_same_cells(series, but=names)
    naming = [
        key for key in (*identifiers, *keys) if len({_spelled(each.panel, key) for each in series}) == len(series)
    ]
    dim = next((key for key in naming if key not in [place.name for place in positions(first)]), "series")
    reading.note(f"the files' {listed(keys)} as the dimension {dim!r}")
    return _side_by_side([part.panel for part in series], dim, [name for name in names if name != dim])


def _spelled(panel: xr.DataArray, name: Hashable) -> str:
    value = panel.coords[name].values if name in panel.coords else np.array("none")
    return f"{value:.7g}" if value.dtype.kind == "f" else str(value)


def _spliced(parts: list[_Part], names: list[Hashable], reading: Reading) -> xr.DataArray:
    """A coordinate that describes itself no further may be a scene's name or a version, and then runs along time."""
    for name in names:
        first, other = _first_to_differ(parts, name) or parts[:2]
        values = f"coordinate {name!r} ({_spelled(first.panel, name)} and {_spelled(other.panel, name)})"
        if names_the_series(first.panel[name]) or not all(name in part.panel.coords for part in parts):
            way_out = "Narrow the pattern. If they are one record, open them apart and join them with xarray.concat."
            raise _refusal(first, other, f"{values}, so they are not one series", way_out)
        reading.doubt(
            f"{first.place} and {other.place} differ in their {values}, and were joined in time. "
            "A change where they meet may be no more than that. If they are not one record, narrow the pattern."
        )
    spliced = []
    for panel, place in parts:
        along = {name: panel[name].variable.set_dims({"time": panel.sizes["time"]}) for name in names}
        spliced.append(_Part(panel.assign_coords(along), place))
    return _join_cells(spliced, reading)


def _doubt_moves(names: list[Hashable], parts: list[_Part], reading: Reading) -> None:
    if names:
        reading.doubt(
            f"The files {listed(part.place for part in parts)} give one station different {listed(names)}. The first "
            "file's were kept. A change where the station moved may be no more than that."
        )


def _side_by_side(panels: list[xr.DataArray], dim: Hashable, along: list[Hashable]) -> xr.DataArray:
    """Over the times of all. Coordinates along time alone are taken from whichever panel has that time."""
    clocks = [name for name, label in panels[0].coords.items() if label.dims == ("time",) and name != "time"]
    axes = [xr.Dataset({name: panel[name].variable for name in ("time", *clocks)}) for panel in panels]
    axis = xr.concat(axes, "time").drop_duplicates("time").sortby("time")
    cells = {name: panels[0][name].variable for name in panels[0].xindexes if name not in ("time", dim)}
    panels = [panel.drop_vars(clocks).assign_coords(cells) for panel in panels]
    options: dict[str, Any] = _AS_CHECKED | {"coords": along or "minimal"}
    joined = xr.concat(panels, dim, join="outer", **options).sortby("time")
    return joined.assign_coords(axis.data_vars.variables).transpose("time", ...)


def _join_cells(parts: list[_Part], reading: Reading) -> xr.DataArray:
    """Files of the same cells follow one another. Others hold other stations, or are tiles with the same times."""
    if len(parts) == 1:
        return parts[0].panel
    first = parts[0].panel
    lists = [label for label in first.coords.values() if "cf_role" in label.attrs and label.dims not in ((), ("time",))]
    if lists and all(lists[0].name in part.panel.coords for part in parts):
        own = [name for name, label in first.coords.items() if label.dims == lists[0].dims]
        if any(_first_to_differ(parts, name) for name in own):
            return _join_stations(parts, lists[0].name, lists[0].dims[0], reading)
    tiles = [_Part(_in_time(group, reading), group[0].place) for group in _by_cells(parts)]
    for tile in tiles[1:]:
        if not tile.panel.indexes["time"].equals(tiles[0].panel.indexes["time"]):
            raise _refusal(tiles[0], tile, "grid, and are no tiles of a larger one, which would have the same times")
    if len(tiles) == 1:
        return tiles[0].panel
    mosaic = xr.combine_by_coords([tile.panel.to_dataset(name="values") for tile in tiles], join="exact", **_AS_CHECKED)
    if any(index.has_duplicates for index in mosaic.indexes.values()):
        raise ValueError("they overlap")
    return mosaic["values"].rename(first.name)


def _check_same_cells(parts: list[_Part], but: Iterable[Hashable] = ()) -> None:
    for name in _differing(parts, lambda panel: [key for key in compared(panel) if panel[key].ndim and key not in but]):
        first, other = _first_to_differ(parts, name) or parts[:2]
        raise _refusal(first, other, f"grid or stations, by the coordinate {name!r}")


def _in_time(parts: list[_Part], reading: Reading) -> xr.DataArray:
    _check_same_cells(parts)
    cells = {name: parts[0].panel[name].variable for name in parts[0].panel.xindexes if name != "time"}
    panels = without_repeats(
        [part.panel.assign_coords(cells) for part in parts], [part.place for part in parts], reading
    )
    joined = xr.concat(panels, "time", join="exact", **_AS_CHECKED)
    return joined if joined.indexes["time"].is_monotonic_increasing else joined.sortby("time")


def _join_stations(parts: list[_Part], identifier: Hashable, dim: Hashable, reading: Reading) -> xr.DataArray:
    """Stations come and go, so each file may have other ones, in another order and at other times."""
    pairs = {pair for panel, _ in parts for pair in zip(panel.get_index(dim), panel[identifier].values, strict=True)}
    if dim not in parts[0].panel.xindexes or any(len(set(side)) < len(pairs) for side in zip(*pairs, strict=True)):
        parts = [_Part(panel.assign_coords({dim: panel[identifier].values}), place) for panel, place in parts]
    own = [name for name, label in parts[0].panel.coords.items() if dim in label.dims]
    _check_same_cells(parts, but=own)
    every = xr.concat([panel.isel(time=0, drop=True) for panel, _ in parts], dim, join="exact", **_AS_CHECKED)
    labels = every.drop_duplicates(dim)
    kept = labels.sel({dim: every[dim].values})
    names = [place.name for place in positions(every)]
    _doubt_moves([name for name in names if not agree(every[name].values, kept[name].values)], parts, reading)
    parts = [_Part(panel.drop_vars(set(own) - {dim}, errors="ignore"), place) for panel, place in parts]
    networks = _by_cells(parts)
    if sum(network[0].panel.sizes[dim] for network in networks) == labels.sizes[dim]:
        joined = _side_by_side([_in_time(network, reading) for network in networks], dim, [])
    else:
        joined = _in_time([_Part(panel.reindex({dim: labels[dim].values}), place) for panel, place in parts], reading)
    return joined.assign_coords(labels.coords).transpose(*parts[0].panel.dims)
