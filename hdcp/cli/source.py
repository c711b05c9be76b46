"""What a command reads."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import click
import xarray as xr

import hdcp


@dataclass(frozen=True)
class Source:
    """INPUT, and those of the options `reading` that `open_panel` takes."""

    path: str
    variable: str | None
    options: dict[str, Any]

    @classmethod
    def take(cls, given: dict[str, Any]) -> "Source":
        """Move them out of `given`."""
        path, variable = given.pop("source"), given.pop("variable")
        names = [name for name in inspect.signature(hdcp.open_panel).parameters if name in given]
        return cls(path, variable, {name: given.pop(name) for name in names})

    def open(self) -> xr.DataArray:
        """Says what the reader decided. A table of a single series comes back as that series."""
        panel = hdcp.open_panel(self.path, self.variable, **self.options)
        if "read_as" in panel.attrs:
            click.echo(f"hdcp: read {self.path} as {panel.attrs['read_as']}.", err=True)
        return panel.squeeze("series") if panel.chunks is None and panel.sizes["series"] == 1 else panel


def labelled_as_fitted(panel: xr.DataArray, time_attrs: Mapping[str, Any] | None) -> xr.DataArray:
    """A monitor that was fitted on a file's own labels goes on with those, and not with the starts of their bounds."""
    from hdcp.panel.periods import MOVED, STAMP  # Slow to import.

    if time_attrs is None or STAMP not in panel.coords or MOVED.items() <= time_attrs.items():
        return panel
    return panel.assign_coords(time=("time", panel[STAMP].values, dict(time_attrs))).drop_vars(STAMP)
