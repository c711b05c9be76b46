"""Parquet files and folders. They have the layouts of any table; a large wide one is read lazily."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.errors import InputError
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


@dataclass(frozen=True)
class _Columns:
    """Some series of a wide table."""

    path: str
    modified: int
    """Lets Dask tell a rewritten file from the old one."""
    names: tuple[str, ...]
    missing: tuple[str, ...]
    guesses_missing: bool

    def __len__(self) -> int:
        return len(self.names)

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        table = _dataset(self.path).to_table(columns=list(self.names))
        values = np.stack([column.to_numpy() for column in table.columns], axis=1).astype(np.float64)
        return mask_marks(values, Reading(missing=self.missing, guesses_missing=self.guesses_missing))[window]


def read_parquet(place: Place, reading: Reading) -> xr.DataArray:
    arrow = need("pyarrow")
    try:
        dataset = _dataset(place.local)
        names = [field.name for field in dataset.schema if not _is_compound(field.type)]
        size = dataset.count_rows() * len(names)
        if size > LARGEST_IN_MEMORY and (panel := _lazy_panel(dataset, names, place.local, reading)) is not None:
            return panel
        if size > LARGEST_IN_MEMORY and set(reading.variables) & set(names):  # The other variables need no room.
            names = [
                name for name in names if name in (*reading.variables, reading.dim) or not _is_series(dataset, name)
            ]
        check_cells(dataset.count_rows() * len(names))
        table = dataset.to_table(columns=names)
    except arrow.ArrowException as error:
        raise InputError(f"pyarrow cannot read it ({error}). It may be damaged or cut short.") from None
    reading.note("Parquet")
    return panel_from_cells(_as_cells(table), reading)


def _dataset(path: str) -> Any:
    return need("pyarrow.dataset").dataset(path, format="parquet", partitioning="hive")


def _is_compound(kind: Any) -> bool:
    """Such as a geometry."""
    types = need("pyarrow").types
    return types.is_nested(kind) or types.is_binary(kind) or types.is_large_binary(kind)


def _is_series(dataset: Any, name: str) -> bool:
    is_float = need("pyarrow").types.is_floating(dataset.schema.field(name).type)
    return is_float and role_of(name) is None and name not in _index_of(dataset.schema) and name not in ("x", "y")


def _index_of(schema: Any) -> list[str]:
    """The columns that were the index in pandas. They are stored last."""
    return [name for name in (schema.pandas_metadata or {}).get("index_columns", []) if name in schema.names]


def _lazy_panel(dataset: Any, names: list[str], path: str, reading: Reading) -> xr.DataArray | None:
    """None unless the table has one column of distinct dates, and floats in all others."""
    types, kinds = need("pyarrow").types, {field.name: field.type for field in dataset.schema}
    series = [name for name in names if types.is_floating(kinds[name])]
    others = [name for name in names if not types.is_floating(kinds[name])]
    if len(others) != 1 or reading.dim not in (None, *others) or not {*reading.variables} <= {*series}:
        return None
    if len(series) < 2 or not (types.is_timestamp(kinds[others[0]]) or types.is_date(kinds[others[0]])):
        return None
    dates = pd.DatetimeIndex(dataset.to_table(columns=others).column(0).to_pandas())
    if dates.has_duplicates or {"lat", "lon"} <= set(map(role_of, series)):
        return None
    time, order = read_time(dates, others[0])
    series, width = list(reading.variables or series), max(CHUNK_BYTES // (8 * len(dates)), 1)
    modified = max(Path(file).stat().st_mtime_ns for file in dataset.files)
    pieces = [
        _Columns(path, modified, tuple(series[start : start + width]), reading.missing, reading.guesses_missing)
        for start in range(0, len(series), width)
    ]
    values = stacked(pieces, {"time": len(dates), "series": len(series)}, "series", np.dtype(np.float64))
    values = values.chunk({"time": -1, "series": width})
    reading.note(f"Parquet; time from {others[0]!r}")
    coords = {"time": time.labels.to_numpy(), "series": series}
    return xr.DataArray(
        values if order is None else values[order], coords, name=series[0] if len(series) == 1 else None
    )


def _as_cells(table: Any) -> Cells:
    """As text, like the cells of a workbook, so that one set of rules finds the times and the series."""
    index = _index_of(table.schema)
    names = [*index, *(name for name in table.column_names if name not in index)]
    grid = np.empty((table.num_rows + 1, len(names)), object)
    for number, name in enumerate(names):
        grid[0, number] = "" if name.startswith("__index_level_") else name
        grid[1:, number] = _as_texts(table.column(name))
    return Cells(grid, np.arange(len(grid)), np.full(len(grid), len(names)), SHEET)


def _as_texts(column: Any) -> np.ndarray:
    arrow = need("pyarrow")
    if arrow.types.is_timestamp(column.type):
        codes, distinct = pd.factorize(column.to_pandas())
        texts = [time.isoformat(" ").removesuffix(" 00:00:00") for time in distinct]
        return np.array([*texts, ""], object)[codes]
    if arrow.types.is_boolean(column.type):
        column = column.cast(arrow.int8())
    return column.cast(arrow.string()).fill_null("").to_numpy()
