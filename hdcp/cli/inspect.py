"""`hdcp inspect`."""

import contextlib
import json
import shlex
from typing import Any

import click
import numpy as np
import xarray as xr

from hdcp.cli import options
from hdcp.cli.source import Source
from hdcp.errors import InputError
from hdcp.io.reading import Reading, as_flags, as_keywords, as_reading

_SHOWN = 3  # At each end.
_MOST_COLUMNS = 40
_WIDEST = 120


@click.command()
@options.reading
@click.option("--json", "as_json", is_flag=True, help="Print the report for programs.")
def inspect(as_json: bool, **given: Any) -> None:
    """Show how INPUT is read: its columns or dimensions, its times, a few values, and the options that fix all that.

    If a table is refused, its first lines are shown as they were cut into cells.

    \b
    Example, on the file that `hdcp demo` writes:
      hdcp inspect hdcp-demo/temperature.nc
    """
    from hdcp.io.opening import open_as  # Slow to import.

    source = Source.take(given)
    reading = as_reading(source.variable, **source.options)
    try:
        panel = open_as(source.path, reading)
    except InputError:
        if reading.findings.lines and not as_json:
            rows = [[str(line), " | ".join(cells)] for line, cells in reading.findings.lines.items()]
            click.echo(_aligned([["line", "cells"], *rows]))
        raise
    report = _report(panel, source, reading)
    click.echo(json.dumps(report, indent=2) if as_json else _as_text(report))


def _report(panel: xr.DataArray, source: Source, reading: Reading) -> dict[str, Any]:
    panel = panel.transpose("time", ...)
    return {
        "input": source.path,
        "read_as": panel.attrs.get("read_as"),
        "variable": None if panel.name is None else str(panel.name),
        "units": panel.attrs.get("units") and str(panel.attrs["units"]),
        "columns": [{"name": name, "role": role, "cells": cells} for name, role, cells in reading.findings.columns],
        "dimensions": [_dimension(panel[dim]) for dim in panel.dims],
        "sample": _sample(panel),
        "options": _options(panel, source, reading),
    }


def _dimension(labels: xr.DataArray) -> dict[str, Any]:
    first, last = _texts(labels.values[[0, -1]]) if labels.size else ("", "")
    about = labels.attrs.get("units") or getattr(labels.to_index(), "calendar", "")
    return {"name": str(labels.name), "size": labels.size, "first": first, "last": last, "units": str(about)}


def _sample(panel: xr.DataArray) -> dict[str, Any]:
    """The first and last values of a table's first series, or of a few cells along a grid's diagonal."""
    count = panel.sizes["time"]
    steps = np.unique([*range(count)[:_SHOWN], *range(count)[-_SHOWN:]]).astype(int)
    dims, series = panel.dims[1:], {}
    for number in range(_SHOWN if panel.size else 0):
        places = {dim: (2 * number + 1) * panel.sizes[dim] // (2 * _SHOWN) for dim in dims}
        cell = panel.isel({"series": min(number, panel.sizes["series"] - 1)} if dims == ("series",) else places)
        labels = {
            dim: _texts(np.atleast_1d(cell[dim].values))[0] if dim in cell.coords else places[dim] for dim in dims
        }
        name = " ".join(str(label) if dim == "series" else f"{dim}={label}" for dim, label in labels.items())
        series[name or "value"] = [float(each) if np.isfinite(each) else None for each in cell[steps].values]
    return {"times": _texts(panel.time.values[steps]), "series": series}


def _options(panel: xr.DataArray, source: Source, reading: Reading) -> dict[str, Any]:
    """Those that were given, and those that stand for what was guessed."""
    from hdcp.io.opening import open_as  # Slow to import.

    given = {"variable": source.variable, **source.options}
    given = {name: list(value) if isinstance(value, tuple) else value for name, value in given.items()}
    given = {name: value for name, value in given.items() if value not in (None, [])}
    found = {name: value for name, value in reading.findings.options.items() if value not in (None, "utf-8")}
    if "time" in found:
        given.pop("dim", None)
    if missing := [*given.get("missing", []), *found.get("missing", [])]:
        given["missing"] = list(dict.fromkeys(missing))
    if not reading.findings.lines and "variable" not in given and panel.name is not None:
        with contextlib.suppress(InputError):  # Not every name of a grid can be asked for.
            open_as(source.path, as_reading(str(panel.name), **source.options).trial())
            found["variable"] = str(panel.name)
    return found | {name: value for name, value in given.items() if name not in found or name == "missing"}


def _texts(labels: np.ndarray) -> list[str]:
    if labels.dtype.kind == "M":
        labels = labels.astype("M8[s]")
    texts = [f"{label:.7g}" if labels.dtype.kind == "f" else str(label) for label in labels]
    is_daily = labels.dtype.kind in "MO" and all(text.endswith("00:00:00") for text in texts)
    return [text[:-9] for text in texts] if is_daily else texts


def _as_text(report: dict[str, Any]) -> str:
    path, sample, fixed = report["input"], report["sample"], report["options"]
    blocks = [f"{path}: {report['read_as']}." if report["read_as"] else path]
    if report["variable"]:
        blocks[0] += f"\nVariable: {report['variable']}" + f", in {report['units']}" * bool(report["units"])
    if columns := [[each["name"], each["role"], " | ".join(each["cells"])] for each in report["columns"]]:
        blocks.append(_aligned([["column", "role", "first cells"], *_shortened(columns)]))
    sizes = [
        [each["name"], f"{each['size']:,}", each["first"], each["last"], each["units"]] for each in report["dimensions"]
    ]
    blocks.append(_aligned([["dimension", "size", "first", "last", ""], *sizes]))
    values = [["missing" if each is None else f"{each:.6g}" for each in own] for own in sample["series"].values()]
    blocks.append(_aligned([["time", *sample["series"]], *map(list, zip(sample["times"], *values, strict=True))]))
    command = f"hdcp inspect {shlex.quote(path)} {as_flags(fixed)}".strip()
    call = f"hdcp.open_panel({', '.join(filter(None, [repr(path), as_keywords(fixed)]))})"
    blocks.append(f"To fix this reading in a script, give any command or Python these options:\n  {command}\n  {call}")
    return "\n\n".join(blocks)


def _shortened(columns: list[list[str]]) -> list[list[str]]:
    """Of a long run of columns with one role, only the ends are shown."""
    if len(columns) <= _MOST_COLUMNS:
        return columns
    roles, shown = [role for _, role, _ in columns], list[list[str]]()
    for number, column in enumerate(columns):
        if not _SHOWN <= number < len(columns) - _SHOWN or len({*roles[number - _SHOWN : number + _SHOWN + 1]}) > 1:
            shown.append(column)
        elif shown[-1][0] != "...":
            shown.append(["...", column[1], ""])
    return shown


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in rows)
    return "\n".join(line[:_WIDEST].rstrip() for line in lines)
