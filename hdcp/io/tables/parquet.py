"""Parquet files and folders. They have the layouts of any table; a large wide one is read lazily."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.errors import InputError
from hdcp.io.arrow_files import UNNAMED, ArrowFile, column_types, files_of, is_time, read_columns
from hdcp.io.chunking import CHUNK_BYTES
from hdcp.io.extras import need
from hdcp.io.locating import Place
from hdcp.io.reading import Reading
from hdcp.io.stacking import stacked
from hdcp.io.tables.cells import Cells
from hdcp.io.tables.limits import check_cells
from hdcp.io.tables.marks import mask_marks
from hdcp.io.tables.panels import panel_from_cells
from hdcp.io.tables.separator import SHEET
from hdcp.io.tables.vocabulary import role_of
from hdcp.panel.time_axis import read_time

LARGEST_IN_MEMORY = 1_000_000  # In cells.
_SINGLE_DIGITS = 7


@dataclass(frozen=True)
class _Columns:
    """Some series of a wide table."""

    files: tuple[ArrowFile, ...]
    names: tuple[str, ...]
    reading: Reading

    def __len__(self) -> int:
        return len(self.names)

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        blocks = []
        for file in self.files:
            columns, absent = read_columns(file, self.names), np.full(file.rows, np.nan)
            blocks.append([columns[name].to_numpy() if name in columns else absent for name in self.names])
        values = np.concatenate([np.stack(block, axis=1) for block in blocks], dtype=np.float64)
        written = np.concatenate([np.stack([*map(_as_written, block)], axis=1) for block in blocks])
        meant = mask_marks(written, replace(self.reading, notes=[]))
        return np.where(meant == written, values, meant)[window]


def _as_written(values: np.ndarray) -> np.ndarray:
    """The decimals that single precision stands for, since a mark such as -999.9 is known by those."""
    exact = values.astype(np.float64)
    if values.dtype != np.float32:
        return exact
    with np.errstate(all="ignore"):
        places = _SINGLE_DIGITS - 1 - np.floor(np.log10(np.abs(exact)))
        up, down = 10 ** np.maximum(places, 0), 10 ** np.maximum(-places, 0)
        rounded = np.round(exact * up / down) * down / up
        return np.where(rounded.astype(np.float32) == values, rounded, exact)


def read_parquet(place: Place, reading: Reading) -> xr.DataArray:
    arrow = need("pyarrow")
    try:
        files, kinds = tuple(files_of(place)), dict[str, list[Any]]()
        for file in files:
            for name, kind in column_types(file).items():
                kinds.setdefault(name, []).extend([] if arrow.types.is_null(kind) else [kind])
        floats = [name for name, own in kinds.items() if _are_floats(own) and not UNNAMED.fullmatch(name)]
        names, rows = list(kinds), sum(file.rows for file in files)
        if rows * len(names) > LARGEST_IN_MEMORY and not (reading.described or reading.marks):
            others = [name for name in names if name not in floats]
            is_dated = len(others) == 1 and all(map(is_time, kinds[others[0]]))
            if is_dated and (panel := _lazy_panel(files, others[0], floats, reading)) is not None:
                return panel
            if set(reading.variables) & set(names):  # The other variables need no room.
                spare = {name for name in floats if role_of(name) is None} - {*reading.variables, reading.dim, "x", "y"}
                names = [name for name in names if name not in spare]
        check_cells(rows * len(names))
        cells = _as_cells(files, names)
    except arrow.ArrowException as error:
        raise InputError(f"pyarrow cannot read it ({error}). It may be damaged or cut short.") from None
    reading.note("Parquet")
    return panel_from_cells(cells, reading)


def _are_floats(kinds: list[Any]) -> bool:
    """A column's type in each file. One in which it happens to hold whole numbers may store those."""
    types = need("pyarrow").types
    return any(map(types.is_floating, kinds)) and all(
        types.is_floating(each) or types.is_integer(each) for each in kinds
    )


def _lazy_panel(files: tuple[ArrowFile, ...], dated: str, series: list[str], reading: Reading) -> xr.DataArray | None:
    """None unless the column `dated` holds distinct dates, and the others are series."""
    if len(series) < 2 or reading.dim not in (None, dated) or not {*reading.variables} <= {*series}:
        return None
    columns = [read_columns(file, [dated]).get(dated) for file in files if file.rows]
    if any(column is None for column in columns):
        return None
    first, *others = (pd.DatetimeIndex(column.to_pandas()) for column in columns if column is not None)
    dates = first.append(others)
    if dates.has_duplicates or {"lat", "lon"} <= set(map(role_of, series)):
        return None
    time, order = read_time(dates, dated)
    series, width = list(reading.variables or series), max(CHUNK_BYTES // (8 * len(dates)), 1)
    pieces = [_Columns(files, tuple(series[start : start + width]), reading) for start in range(0, len(series), width)]
    values = stacked(pieces, {"time": len(dates), "series": len(series)}, "series", np.dtype(np.float64))
    values = values.chunk({"time": -1, "series": width})
    reading.note(f"Parquet; time from {dated!r}")
    coords = {"time": time.labels.to_numpy(), "series": series}
    return xr.DataArray(
        values if order is None else values[order], coords, name=series[0] if len(series) == 1 else None
    )


def _as_cells(files: tuple[ArrowFile, ...], names: list[str]) -> Cells:
    """As text, like the cells of a workbook, so that one set of rules finds the times and the series."""
    starts = np.cumsum([1, *(file.rows for file in files)])
    grid, numbers = np.full((starts[-1], len(names)), "", object), {name: number for number, name in enumerate(names)}
    grid[0] = ["" if UNNAMED.fullmatch(name) else name for name in names]
    for file, start in zip(files, starts, strict=False):
        for name, column in read_columns(file, names).items():
            grid[start : start + file.rows, numbers[name]] = _as_texts(column)
    return Cells(grid, np.arange(len(grid)), np.full(len(grid), len(names)), SHEET)


def _as_texts(column: Any) -> np.ndarray:
    arrow = need("pyarrow")
    if arrow.types.is_timestamp(column.type):
        codes, distinct = pd.factorize(column.to_pandas())
        texts = [time.isoformat(" ").removesuffix(" 00:00:00") for time in distinct]
        return np.array([*texts, ""], object)[codes]
    if arrow.types.is_boolean(column.type):
        column = column.cast(arrow.int8())
    return column.cast(arrow.string()).fill_null("").to_numpy(zero_copy_only=False)
