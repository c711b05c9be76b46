"""One panel from those of several files."""

from collections.abc import Hashable
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.engine.running import locally
from hdcp.errors import InputError
from hdcp.io.locating import Place
from hdcp.io.periods import STAMP
from hdcp.io.reading import Reading, listed, option

_ROUNDING = 2e-7


def join_grids(panels: list[xr.DataArray], places: list[Place], reading: Reading) -> xr.DataArray:
    """Grids that follow one another in time, or are tiles of a larger grid."""
    first = panels[0]
    for panel, place in zip(panels, places, strict=True):
        if (panel.name, panel.attrs.get("units")) != (first.name, first.attrs.get("units")):
            raise InputError(
                f"{places[0]} and {place} differ in their variable or its units. "
                f"Choose one with {option('variable')}, or open them apart."
            )
        if _calendar(panel) != _calendar(first):
            raise InputError(f"{places[0]} and {place} differ in their calendar or kind of times. Open them apart.")
    options: dict[str, Any] = {"coords": "minimal", "compat": "override", "combine_attrs": "drop_conflicts"}
    if not all(STAMP in panel.coords for panel in panels):
        panels = [panel.drop_vars(STAMP, errors="ignore") for panel in panels]
    try:
        if all(_share_cells(first, panel) for panel in panels):
            joined = xr.concat(_without_repeats(panels, places, reading), "time", join="exact", **options)
            return joined if joined.indexes["time"].is_monotonic_increasing else joined.sortby("time")
        if stations := [dim for dim in first.dims if dim != "time" and _lists_stations(first, dim)]:
            return _join_stations(panels, stations[0], places, reading)
        tiles = [panel.to_dataset(name="values") for panel in panels]
        mosaic = xr.combine_by_coords(tiles, join="exact", **options)["values"].rename(first.name)
        if any(index.has_duplicates for index in mosaic.indexes.values()):
            raise ValueError("they overlap")
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise InputError(f"The grids of {listed(places)} do not fit together ({error}). Open them apart.") from None
    return mosaic


def _calendar(panel: xr.DataArray) -> str:
    return getattr(panel.indexes["time"], "calendar", panel.time.dtype.kind.replace("i", "f"))


def _share_cells(first: xr.DataArray, other: xr.DataArray) -> bool:
    return all(index.equals(other.indexes.get(dim)) for dim, index in first.indexes.items() if dim != "time")


def _lists_stations(panel: xr.DataArray, dim: Hashable) -> bool:
    return dim in panel.indexes and any(
        each.dims == (dim,) and "cf_role" in each.attrs for each in panel.coords.values()
    )


def _join_stations(panels: list[xr.DataArray], dim: Hashable, places: list[Place], reading: Reading) -> xr.DataArray:
    """Stations come and go, so each file may have other ones, at other times."""
    if not pd.Index(np.concatenate([panel[dim].values for panel in panels])).has_duplicates:
        return xr.concat(panels, dim, coords="minimal", compat="override", join="outer")
    labels = xr.concat([panel.isel(time=0, drop=True) for panel in panels], dim).drop_duplicates(dim).coords
    panels = [panel.reset_coords(drop=True).reindex({dim: labels[dim]}) for panel in panels]
    return xr.concat(_without_repeats(panels, places, reading), "time").sortby("time").assign_coords(labels)


def _without_repeats(panels: list[xr.DataArray], places: list[Place], reading: Reading) -> list[xr.DataArray]:
    """In the order of their times. A time that two files share is kept once if they agree on it."""
    order = sorted((n for n, panel in enumerate(panels) if panel.sizes["time"]), key=lambda n: panels[n].time.values[0])
    owners: dict[Any, int] = {}
    kept, repeated = [], 0
    for number in order:
        panel, times = panels[number], panels[number].indexes["time"]
        if times.has_duplicates:
            raise InputError(f"The time {times[times.duplicated()][0]} is a duplicate in {places[number]}. Keep one.")
        earlier = np.array([owners.setdefault(time, number) for time in times])
        for owner in np.unique(earlier[earlier != number]):
            shared = times[earlier == owner]
            if (time := _first_difference(panels[owner].sel(time=shared), panel.sel(time=shared))) is not None:
                raise InputError(
                    f"The time {time} is a duplicate: it is in {places[owner]} and in {places[number]}, with other "
                    "values. Use a pattern that matches one run of files."
                )
            repeated += len(shared)
        kept.append(panel if np.all(earlier == number) else panel.isel(time=earlier == number))
    if repeated:
        reading.note(f"{repeated:,} time{'s' * (repeated > 1)} that several files hold alike taken once")
    return [panel for panel in kept if panel.sizes["time"]]


def _first_difference(first: xr.DataArray, second: xr.DataArray) -> Any:
    """The first of their times at which the values differ by more than the rounding of float32, or None."""
    first, second = xr.align(first, second, join="outer")
    for steps in (slice(1), slice(1, None)):  # Other runs differ at once, and need not be read whole.
        one, other = first.variable.isel(time=steps), second.variable.isel(time=steps)
        agree = (
            (abs(one - other.astype(float)) <= _ROUNDING * abs(one)) | (one == other) | (one.isnull() & other.isnull())
        )
        with locally():
            differs = ~agree.all([dim for dim in agree.dims if dim != "time"]).values
        if differs.any():
            return first.indexes["time"][steps][differs.argmax()]
    return None


def join_tables(panels: list[xr.DataArray], places: list[Place], reading: Reading) -> xr.DataArray:
    """Tables that follow one another in time, or else hold different series."""
    if len({panel.time.dtype.kind.replace("i", "f") for panel in panels}) > 1:
        raise InputError(f"Some of {listed(places)} have dates and some have numbers as times. Open them apart.")
    if len({panel.attrs["units"] for panel in panels if "units" in panel.attrs}) > 1:
        raise InputError(f"The files {listed(places)} differ in their units. Convert them, or open them apart.")
    panels = [panel.reset_coords(drop=True) for panel in panels]
    labels = pd.Index(np.concatenate([panel.series.values for panel in panels]))
    is_one_record = labels.has_duplicates
    stems = [PurePath(place.name).stem for place in places]
    if is_one_record and all(panel.sizes["series"] == 1 for panel in panels) and len(set(stems)) == len(stems):
        is_one_record = _continue_one_another(panels, places)
        if not is_one_record:
            panels = [panel.assign_coords(series=[stem]) for panel, stem in zip(panels, stems, strict=True)]
    if is_one_record:
        panels = _without_repeats(panels, places, reading)
    reading.note(f"{len(places):,} files joined {'in time' if is_one_record else 'as series'}")
    joined = xr.concat(panels, "time" if is_one_record else "series", join="outer")
    return joined.sortby("time")


def _continue_one_another(panels: list[xr.DataArray], places: list[Place]) -> bool:
    """Of files with one series each. Two stations may agree on zeros and gaps, so those show nothing."""
    times = pd.Index(np.concatenate([panel.time.values for panel in panels]))
    if not times.has_duplicates:
        return True
    shared = np.concatenate([panel.values[:, 0] for panel in panels])[times.duplicated()]
    if not np.nan_to_num(shared).any() or len(times.unique()) == max(panel.sizes["time"] for panel in panels):
        return False
    try:
        _without_repeats(panels, places, Reading())
    except InputError:
        return False
    return True
