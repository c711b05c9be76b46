"""The files of a Parquet table, each with its own columns, as the program that wrote them meant them."""

import re
import urllib.parse
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from hdcp.errors import InputError
from hdcp.io.extras import need
from hdcp.io.locating import Place
from hdcp.io.named_dates import has_date

UNNAMED = re.compile(r"__index_level_\d+__|__null_dask_index__")
"""What pandas and Dask call an index that has no name."""

_NO_LABEL = "__HIVE_DEFAULT_PARTITION__"
_FIRST_YEAR, _LAST_YEAR = 1000, 3000
_OLD_PERIODS = {"A": "Y", "H": "h", "T": "min", "S": "s"}  # As pandas wrote them before 2.2.


@dataclass(frozen=True)
class ArrowFile:
    """It holds no open file, so it can be sent to a worker."""

    path: str
    modified: int
    """Lets Dask tell a rewritten file from the old one."""
    rows: int
    partitions: dict[str, str | None]
    """From the names of its folders, such as site=00120. They stay text."""
    row_numbers: str | None = None
    """The column that only counts the rows."""


def files_of(place: Place) -> list[ArrowFile]:
    """The file, or those in the folder. Spark and Dask begin the names of their own notes with _ or a point."""
    members, files = place.members() if place.is_folder() else [place], []
    for member in members:
        *folders, _ = names = PurePosixPath(member.below).parts or [""]
        if member is place or not any(name[0] in "._" and "=" not in name for name in names):
            pairs = [map(urllib.parse.unquote, name.split("=", 1)) for name in folders if "=" in name]
            partitions = {key: None if label == _NO_LABEL else label for key, label in pairs}
            rows = need("pyarrow.parquet").read_metadata(member.local).num_rows
            files.append(ArrowFile(member.local, Path(member.local).stat().st_mtime_ns, rows, partitions))
    if not files:
        raise InputError("It is a folder without files of data. Check the path.")
    row_numbers = _row_numbers(files)
    return [replace(file, row_numbers=row_numbers) for file in files]


def column_types(file: ArrowFile) -> dict[str, Any]:
    """Of the columns that `read_columns` gives, pandas' index first."""
    arrow, schema = need("pyarrow"), need("pyarrow.parquet").read_schema(file.path)
    periods, index = _periods(schema), _about(schema).get("index_columns", [])
    own = {
        field.name: arrow.timestamp("us") if field.name in periods else getattr(field.type, "storage_type", field.type)
        for field in schema
    }
    own = {name: kind for name, kind in own.items() if not _is_compound(kind) and name != file.row_numbers}
    if not any(map(is_time, own.values())) and (counted := _range_index(schema, file)) is not None:
        own = {counted.name: arrow.int64()} | own
    first = {name: own[name] for name in index if isinstance(name, str) and name in own}
    return first | own | {key: arrow.string() for key in file.partitions if key not in own}


def read_columns(file: ArrowFile, names: Iterable[str]) -> dict[str, Any]:
    """Those of the columns `names` that the file has, as Arrow's arrays."""
    arrow, names = need("pyarrow"), list(names)
    with need("pyarrow.parquet").ParquetFile(file.path) as source:
        schema = source.schema_arrow
        stored = set(schema.names)
        table = source.read([name for name in names if name in stored])
    columns = dict(zip(table.column_names, table.columns, strict=True))
    for name, frequency in _periods(schema).items():
        if name in columns:
            columns[name] = _starts_of(columns[name].combine_chunks(), frequency)
    if (counted := _range_index(schema, file)) is not None:
        columns.setdefault(counted.name, arrow.array(counted.to_numpy()))
    for key, label in file.partitions.items():
        columns.setdefault(key, arrow.repeat(arrow.scalar(label, arrow.string()), file.rows))
    return {name: columns[name] for name in names if name in columns}


def is_time(kind: Any) -> bool:
    types = need("pyarrow").types
    return bool(types.is_timestamp(kind) or types.is_date(kind))


def _is_compound(kind: Any) -> bool:
    """Such as a geometry."""
    types = need("pyarrow").types
    return bool(types.is_nested(kind) or types.is_binary(kind) or types.is_large_binary(kind))


def _about(schema: Any) -> dict[str, Any]:
    return schema.pandas_metadata or {}


def _row_numbers(files: list[ArrowFile]) -> str | None:
    """An index of whole numbers without a name, unless it may hold the times, such as years, or label rows of times."""
    types, kinds = need("pyarrow").types, column_types(files[0])
    index = _about(need("pyarrow.parquet").read_schema(files[0].path)).get("index_columns", [])
    name = str(index[0]) if len(index) == 1 else ""
    if not (UNNAMED.fullmatch(name) and name in kinds and types.is_integer(kinds.pop(name))):
        return None
    if any(map(is_time, kinds.values())):
        return name
    if all(types.is_floating(kind) or has_date(other) for other, kind in kinds.items()):
        return None
    numbers = (column.to_numpy() for file in files for column in read_columns(file, [name]).values())
    return name if any(np.any(each < _FIRST_YEAR) for each in numbers) else None


def _periods(schema: Any) -> dict[str, str]:
    """The frequency of each column of periods, which pandas stores as their numbers since 1970."""
    found = {
        column.get("field_name"): re.fullmatch(r"period\[(\d*)([A-Za-z]+)(.*)\]", str(column.get("numpy_type")))
        for column in _about(schema).get("columns", [])
    }
    return {name: f"{at[1]}{_OLD_PERIODS.get(at[2], at[2])}{at[3]}" for name, at in found.items() if at}


def _starts_of(periods: Any, frequency: str) -> Any:
    ordinals = getattr(periods, "storage", periods).fill_null(np.iinfo(np.int64).min).to_numpy()
    return need("pyarrow").array(pd.PeriodIndex.from_ordinals(ordinals, freq=frequency).to_timestamp())


def _range_index(schema: Any, file: ArrowFile) -> pd.RangeIndex | None:
    """pandas keeps evenly spaced labels in the metadata alone. None if they only count the rows."""
    for index in _about(schema).get("index_columns", []):
        if isinstance(index, dict) and index.get("kind") == "range":
            name = str(index["name"] or "__index_level_0__")
            labels = pd.RangeIndex(index["start"], index["stop"], index["step"], name=name)
            types, is_named = need("pyarrow").types, bool(index["name"])
            are_years = min(labels.start, labels.stop) > _FIRST_YEAR and max(labels.start, labels.stop) < _LAST_YEAR
            is_alone = all(types.is_floating(kind) or (is_named and types.is_integer(kind)) for kind in schema.types)
            if len(labels) == file.rows and (are_years or is_alone if is_named else are_years and is_alone):
                return labels
    return None
