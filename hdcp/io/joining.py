"""One panel from several tables, and one record from files that may share some times."""

from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.engine.running import locally
from hdcp.errors import InputError
from hdcp.io.locating import Place
from hdcp.io.reading import Reading, listed

_ROUNDING = 2e-7


def without_repeats(panels: list[xr.DataArray], places: list[Place], reading: Reading) -> list[xr.DataArray]:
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
        panels = without_repeats(panels, places, reading)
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
        without_repeats(panels, places, Reading())
    except InputError:
        return False
    return True
