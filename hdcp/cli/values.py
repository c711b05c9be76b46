"""Options whose text stands for a period, or for a field in a file."""

from pathlib import Path
from typing import Any

import xarray as xr

from hdcp.errors import InputError

PERIOD = "a period such as 1961:1990 (with times of day, FIRST/LAST)"

_FILE_ENDINGS = (".nc", ".zarr")


def read_period(text: str) -> slice | None:
    """From 1961:1990, 1961/1990, 1961..1990, 1961,1990 or 1961-1990. Either end may be left out."""
    ends = next((text.split(mark) for mark in ("/", "..", ",", ":") if text.count(mark) == 1), None)
    if ends is None and len(text) == 9 and text[4] == "-" and text.replace("-", "").isdigit():
        ends = text.split("-")
    return None if ends is None or text.endswith(_FILE_ENDINGS) else slice(*(end.strip() or None for end in ends))


def read_field(path: str, data: xr.DataArray, preferred: object, option: str, others: str) -> xr.DataArray:
    """The variable `preferred` of a file, or its only one, or its only one that lies on the grid of `data`.

    `others` says what else `option` takes.
    """
    try:
        file = xr.open_dataset(path, engine="zarr" if Path(path).is_dir() else None)
    except (OSError, ValueError):
        raise InputError(
            f"{option} is {path!r}, which is neither {others} nor a NetCDF or Zarr file that can be read."
        ) from None
    with file:
        dims = {*data.dims, "projection", "region"} - {"time"}
        maps = [name for name, each in file.items() if each.ndim and set(each.dims) <= dims]
        names = [preferred] if preferred in file.data_vars else maps or list(file)
        if len(names) != 1:
            raise InputError(f"{option} {path} must hold one variable on the input's grid, but has {names}. Save one.")
        return file[names[0]].load()


def read_weights(text: str | None, data: xr.DataArray) -> Any:
    if text in (None, "area", "equal") or text in data.coords:
        return text
    return read_field(str(text), data, None, "--weights", "area, equal, a coordinate,").squeeze(drop=True)
