"""What a command reads."""

import inspect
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
        """Says how a table was read. One of a single series comes back as that series."""
        panel = hdcp.open_panel(self.path, self.variable, **self.options)
        if panel.chunks is not None:
            return panel
        click.echo(f"hdcp: read {self.path} as {panel.attrs['read_as']}.", err=True)
        return panel.squeeze("series") if panel.sizes["series"] == 1 else panel
