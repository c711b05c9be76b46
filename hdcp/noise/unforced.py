"""The option `noise`: unforced data on the panel's grid, such as a control run or ensemble members less their mean."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from hdcp.engine.blocks import Array
from hdcp.errors import InputError
from hdcp.noise.cycle import Season, find_season
from hdcp.panel.inputs import Panel, as_panel
from hdcp.panel.rates import length_of_year
from hdcp.panel.seasons import split_like
from hdcp.panel.time_axis import TimeAxis

_OTHER_STEP = 0.2  # Calendars and months differ by less, and the next usual time step by more.


@dataclass(frozen=True)
class Unforced:
    """Checked unforced data."""

    values: Array
    """(member * time, *components), with the components in the panel's order."""
    time: TimeAxis
    members: int
    season: Season | None
    year: float | None
    """Its `length_of_year`."""

    @classmethod
    def of(cls, noise: Any, panel: Panel, season: Season | None) -> "Unforced":
        """Check `noise` against the `panel`, whose cycle is `season`. Lazy data are not computed.

        It needs the panel's cells and time step, and at least its length. Any further dimensions are members.
        """
        if isinstance(noise, np.ndarray) and noise.shape[1:] == panel.grid.shape and noise.ndim:
            noise = xr.DataArray(noise, dims=panel.data.dims)
        try:
            given = as_panel(noise, panel.dim)
        except InputError as error:
            raise InputError(f"The noise cannot be used. {error}") from None
        given = split_like(given, panel, "noise data")
        for dim in panel.component_dims:
            if dim not in given.component_dims:
                raise panel.grid.mismatch("noise data", f"they lack the dimension {dim!r}")
        _check_time(given, panel)
        others = tuple(str(dim) for dim in given.component_dims if dim not in panel.component_dims)
        values = panel.grid.align(given.data, "noise data", (*others, panel.dim)).data
        members = [values[place] for place in itertools.product(*map(range, values.shape[: len(others)]))]
        if season is not None:
            is_annual = season.description.startswith("annual") and given.time.has_dates
            season = find_season(given.time, "auto" if is_annual else max(round(season.length, 1), 2))[0]
        joined = np.concatenate(members) if len(members) > 1 else members[0]
        return cls(joined, given.time, len(members), season, length_of_year(given))

    @property
    def description(self) -> str:
        members = f"{self.members} members of " if self.members > 1 else ""
        return f"unforced data: {members}{len(self.time):,} steps"


def noise_attributes(unforced: Unforced | None) -> dict[str, str]:
    """For a result."""
    return {} if unforced is None else {"noise": unforced.description}


def _check_time(noise: Panel, panel: Panel) -> None:
    for name, each in (("noise", noise), ("data", panel)):
        if not each.time.is_regular:
            raise InputError(
                f"noise= needs even time steps, and those of the {name} are irregular. Resample both to one step."
            )
    own, wanted = _steps_a_year(noise), _steps_a_year(panel)
    if abs(own / wanted - 1) > _OTHER_STEP:
        raise InputError(
            f"The noise has {own:.3g} time steps a year, and the data have {wanted:.3g}. "
            "Average the finer of the two to the time step of the other."
        )
    own, wanted = noise.time.positions[-1] + 1, panel.time.positions[-1] + 1
    if own < wanted:
        raise InputError(
            f"The noise spans {own} time steps and the data {wanted}, so it cannot show the swings that pass for a "
            "change in them. Give a run, or members, at least as long as the data."
        )


def _steps_a_year(panel: Panel) -> float:
    """NaN if the labels are plain numbers, whose step must be taken on trust."""
    return (length_of_year(panel) or np.nan) * panel.time.positions[-1] / panel.time.elapsed[-1]
