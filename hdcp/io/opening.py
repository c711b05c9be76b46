"""`open_panel`: from a path to a panel."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from hdcp.errors import InputError
from hdcp.io.grid_files import open_grids
from hdcp.io.joining import join_tables
from hdcp.io.locating import Place, blaming, locate
from hdcp.io.reading import Reading, as_reading, listed, option
from hdcp.io.recognising import GRID_KINDS, recognise
from hdcp.io.tables.panels import read_table
from hdcp.io.tables.parquet import read_parquet

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
Columns = str | int | Sequence[str | int]

_TABLE_OPTIONS = ("decimal", "encoding", "sheet", "separator", "marks")


def open_panel(
    path: Paths,
    variable: str | Sequence[str] | None = None,
    *,
    dim: str | None = None,
    date_order: str | None = None,
    century: int | None = None,
    decimal: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    marks: Mapping[Any, float] | str | Sequence[str] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    separator: str | None = None,
    header: int | str | Sequence[int] | None = None,
    rows: int | str | None = None,
    time: Mapping[str, str | int] | Columns | None = None,
    across: str | None = None,
    labels: Columns | None = None,
    values: Columns | None = None,
    coords: Mapping[str, str | int] | Columns | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Open NetCDF, Zarr, GeoTIFF, GRIB or a table as a panel, with its time dimension named `time`.

    Most files need no option. One that can be read in two ways is refused, naming the option that settles it.
    The options from `separator` to `coords` describe a table. Give any of them, and the rest is guessed;
    `hdcp inspect` prints them all for a file. Columns are given by name, or by their number from 1.

    Parameters
    ----------
    path
        A file, a Zarr store, an fsspec URL, a pattern such as "tas_*.nc", or a list of these. Tables are CSV, TSV,
        aligned text or xlsx, of up to 50 MB, or Parquet. Files may be compressed, or in a zip or tar file.
    variable
        The variable, if the file has several beside flags and counts; in a group, "group/name". Of GeoTIFFs: a word
        in the names of the bands or files. Of a table: one or more columns, or labels of series.
    dim
        The file's time dimension or time column, if neither its name nor its content show it.
    date_order
        "dmy", "mdy" or "ymd", for dates such as 01/02/2003.
    century
        For two-digit years: the century of the earliest, such as 1900. Years may run on into the next.
    decimal
        "." or ",", for numbers such as 1,234.
    missing
        Further marks of missing values. In a table, NA, *** and the like always are, and so are numbers such as -99.99
        and -9999 where they lie apart from the values. The mark "none" keeps those as numbers.
    marks
        Marks in a table that stand for values, such as {"T": 0} or "T=0" for a trace of rain.
    encoding
        That of a text file, such as "cp1250". By default it is detected.
    sheet
        The sheet of a workbook, if several hold a table.
    separator
        Between the cells of a text table: one character, "tab", or "space" for aligned text.
    header
        The line that names the columns, counted from 1; several lines; or "none".
    rows
        The lines of data: "5:40", "5:" to the end, or "5:-2" without the last two.
    time
        The column of each part of the time, as {"year": "Vuosi", "month": "Kk"} or "year=Vuosi,month=Kk". The parts
        are date, year, quarter, month, week, period, day, day_of_year, hour, minute, second, step for plain numbers,
        and years_BP, ka and Ma for ages. Given just the columns, their parts are guessed. "none" numbers the rows.
    across
        The part of the time that the columns of values stand for, such as "month" or "year", or "none".
    labels
        The columns that say which series a row belongs to, or "none".
    values
        The columns of values. A range is written "Jan:Dec" or "3:14".
    coords
        The columns of each series' latitude and longitude.
    storage_options
        Passed to fsspec for a URL, such as {"anon": True}.

    Returns
    -------
    xarray.DataArray
        A grid is lazy, and has its projection as the coordinate that its attribute `grid_mapping` names. A table is
        in memory, and has the dimensions `time` and `series`. The attribute `read_as` says what the reader decided.

    Examples
    --------
    >>> import hdcp, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "rain.csv")
    ...     _ = file.write_text("Rain\\nYear;Month;Kiel;Ulm\\n2001;1;61,5;-9999\\n2001;2;48,0;52,3\\n")
    ...     panel = hdcp.open_panel(file)
    >>> panel.to_pandas()  # doctest: +NORMALIZE_WHITESPACE
    series      Kiel   Ulm
    time
    2001-01-01  61.5   NaN
    2001-02-01  48.0  52.3
    """
    reading = as_reading(
        variable,
        dim=dim,
        date_order=date_order,
        century=century,
        decimal=decimal,
        missing=missing,
        marks=marks,
        encoding=encoding,
        sheet=sheet,
        separator=separator,
        header=header,
        rows=rows,
        time=time,
        across=across,
        labels=labels,
        values=values,
        coords=coords,
    )
    return open_as(path, reading, storage_options)


def open_as(path: Paths, reading: Reading, storage_options: Mapping[str, Any] | None = None) -> xr.DataArray:
    """`open_panel`, which leaves in `reading` what it found."""
    found = []
    for place in locate(path, storage_options):
        with blaming(place):
            found += recognise(place)
    places, kinds = [place for place, _ in found], [kind for _, kind in found]
    if not set(kinds) & set(GRID_KINDS):
        return _described(_open_tables(places, kinds, reading), reading)
    if len(set(kinds)) > 1:
        other = next(place for place, kind in found if kind != kinds[0])
        raise InputError(f"{places[0]} and {other} differ in format. Use a pattern that matches just the data files.")
    if given := [*(name for name in _TABLE_OPTIONS if getattr(reading, name)), *reading.described]:
        raise InputError(f"{option(given[0])} is for tables, but {places[0]} is not one. Leave it out.")
    return _described(open_grids(places, kinds[0], reading), reading)


def _described(panel: xr.DataArray, reading: Reading) -> xr.DataArray:
    """With the attribute `read_as`, if the reading took any decision."""
    panel.attrs.pop("read_as", None)  # That of a panel which was saved.
    if not reading.notes:
        return panel
    size = f"{panel.sizes['time']:,} times by {panel.size // max(panel.sizes['time'], 1):,} series"
    size += f", {int(panel.isnull().sum()):,} missing" if panel.chunks is None else ""
    return panel.assign_attrs(read_as="; ".join([size, *reading.notes]))


def _open_tables(places: list[Place], kinds: list[str], reading: Reading) -> xr.DataArray:
    panels = []
    for place, kind in zip(places, kinds, strict=True):
        with blaming(place):
            panels.append(read_parquet(place, reading) if kind == "parquet" else read_table(place, kind, reading))
    if len(panels) == 1:
        return panels[0]
    if len({panel.time.attrs.get("units") for panel in panels}) > 1:
        raise InputError(f"The times of {listed(places)} differ in their units. Convert them, or open them apart.")
    try:
        return join_tables(panels, places, reading)
    except InputError as error:
        names = [name for name in panels[0].series.values if all(name in panel.series for panel in panels)]
        if len(names) < 2 or "duplicate" not in str(error):
            raise
        raise InputError(
            f"{error} If each file is a station, choose one of {listed(names)} with {option('variable')}."
        ) from None
