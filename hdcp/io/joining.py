"""One panel from those of several files."""

from collections.abc import Sequence
from pathlib import PurePath

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.errors import InputError
from hdcp.io.locating import Place
from hdcp.io.reading import Reading, listed


def check_distinct_times(times: Sequence[np.ndarray], files: Sequence[object]) -> None:
    labels = pd.Index(np.concatenate(times))
    if labels.has_duplicates:
        repeated = labels[labels.duplicated()][0]
        owners = np.repeat(np.arange(len(files)), [len(each) for each in times])[labels == repeated]
        raise InputError(
            f"The time {repeated} is a duplicate: it is in {files[owners[0]]} and in {files[owners[1]]}. "
            "Use a pattern that matches one run of files."
        )


def join_grids(panels: list[xr.DataArray], places: list[Place]) -> xr.DataArray:
    """Grids that follow one another in time, or are tiles of a larger grid."""
    first = panels[0]
    for panel, place in zip(panels, places, strict=True):
        if (panel.name, panel.attrs.get("units")) != (first.name, first.attrs.get("units")):
            raise InputError(f"{places[0]} and {place} differ in their variable or its units. Open them apart.")
    others = [dim for dim in first.indexes if dim != "time"]
    if all(first.indexes[dim].equals(panel.indexes.get(dim)) for panel in panels for dim in others):
        check_distinct_times([panel.time.values for panel in panels], places)
    try:
        joined = xr.combine_by_coords(
            [panel.to_dataset() for panel in panels],
            coords="minimal",
            compat="override",
            join="exact",
            combine_attrs="drop_conflicts",
        )
    except (ValueError, TypeError) as error:
        raise InputError(f"The grids of {listed(places)} do not fit together ({error}). Open them apart.") from None
    return joined[first.name]


def join_tables(panels: list[xr.DataArray], places: list[Place], reading: Reading) -> xr.DataArray:
    """Tables that follow one another in time, or else hold different series."""
    if len({panel.time.dtype.kind.replace("i", "f") for panel in panels}) > 1:
        raise InputError(f"Some of {listed(places)} have dates and some have numbers as times. Open them apart.")
    if len({panel.attrs["units"] for panel in panels if "units" in panel.attrs}) > 1:
        raise InputError(f"The files {listed(places)} differ in their units. Convert them, or open them apart.")
    panels = [panel.reset_coords(drop=True) for panel in panels]
    labels = pd.Index(np.concatenate([panel.series.values for panel in panels]))
    times = [panel.time.values for panel in panels]
    is_one_record = labels.has_duplicates and not pd.Index(np.concatenate(times)).has_duplicates
    if labels.has_duplicates and not is_one_record:
        stems = [PurePath(place.path).stem for place in places]
        if any(panel.sizes["series"] > 1 for panel in panels) or len(set(stems)) < len(stems):
            check_distinct_times(times, places)
        panels = [panel.assign_coords(series=[stem]) for panel, stem in zip(panels, stems, strict=True)]
    reading.note(f"{len(panels):,} files joined {'in time' if is_one_record else 'as series'}")
    joined = xr.concat(panels, "time" if is_one_record else "series", join="outer")
    return joined.sortby("time")
