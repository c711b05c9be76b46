"""What a command reads."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import click
import xarray as xr

import hdcp
from hdcp.errors import InputError
from hdcp.io.reading import DESCRIPTION, Known, Reading, as_reading

_LAYOUT = (*DESCRIPTION, "separator")


@dataclass(frozen=True)
class Source:
    """INPUT, and those of the options `reading` that `open_panel` takes."""

    path: str
    variable: str | None
    options: dict[str, Any]
    known: Known = field(default_factory=Known)

    @classmethod
    def take(cls, given: dict[str, Any]) -> "Source":
        """Move them out of `given`."""
        path, variable = given.pop("source"), given.pop("variable")
        names = [name for name in inspect.signature(hdcp.open_panel).parameters if name in given]
        return cls(path, variable, {name: given.pop(name) for name in names})

    def open(self) -> xr.DataArray:
        """Says what the reader decided. A table of a single series comes back as that series."""
        panel = _read(self.path, self._reading())
        if "read_as" in panel.attrs:
            click.echo(f"hdcp: read {self.path} as {panel.attrs['read_as']}.", err=True)
        return panel.squeeze("series") if panel.chunks is None and panel.sizes["series"] == 1 else panel

    def beside(self, path: str, variable: str | None) -> "Source":
        """A further file of the command, with those of INPUT's options that suit it.

        INPUT's layout holds for a table with the same columns, or for one that cannot be read without it. The other
        options hold unless the file cannot be read with them, and the marks of missing values always do.
        """
        if path == self.path:
            return replace(self, variable=variable)
        given = {name: value for name, value in self.options.items() if value not in (None, ())}
        general = {name: value for name, value in given.items() if name not in _LAYOUT}
        least = {name: value for name, value in given.items() if name == "missing"}
        any_length = {name: value for name, value in given.items() if name != "rows"}

        def other(options: dict[str, Any]) -> Source:
            return Source(path, variable, options, Known(drivers=self.known.drivers))

        if given == least or (
            any_length != general and (own := self._columns()) and other(any_length)._columns() == own
        ):
            return other(any_length)
        choices = map(other, (general, least, any_length, given))
        return next((choice for choice in choices if choice._columns() is not None), other(general))

    def _reading(self) -> Reading:
        return replace(as_reading(self.variable, **self.options), known=self.known)

    def _columns(self) -> list[str] | None:
        """Those of a table; a grid has none. None if it cannot be read."""
        try:
            _read(self.path, trial := self._reading().trial())
        except InputError:
            return None
        return [name for name, _, _ in trial.findings.columns]


def _read(path: str, reading: Reading) -> xr.DataArray:
    from hdcp.io.opening import open_as  # Slow to import.

    return open_as(path, reading)


def labelled_as_fitted(panel: xr.DataArray, time_attrs: Mapping[str, Any] | None) -> xr.DataArray:
    """A monitor that was fitted on a file's own labels goes on with those, and not with the starts of their bounds."""
    from hdcp.panel.periods import MOVED, STAMP  # Slow to import.

    if time_attrs is None or STAMP not in panel.coords or MOVED.items() <= time_attrs.items():
        return panel
    return panel.assign_coords(time=("time", panel[STAMP].values, dict(time_attrs))).drop_vars(STAMP)
