"""`open_panel`: from a path to a panel."""

import glob
import os
from pathlib import Path

import xarray as xr

from hdcp.errors import InputError

_TIME_NAMES = ("time", "valid_time", "date", "year")


def open_panel(path: str | os.PathLike[str], variable: str | None = None, *, dim: str | None = None) -> xr.DataArray:
    """Open one variable of a NetCDF file, a glob of them, or a Zarr store, lazily. Its time dimension is named `time`.

    Parameters
    ----------
    variable
        Needed only if several variables have a time dimension.
    dim
        The file's time dimension, if neither its name nor its metadata show it.

    Examples
    --------
    >>> import hdcp, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     hdcp.simulate.panel(50, 4).to_netcdf(f"{folder}/panel.nc")
    ...     hdcp.open_panel(f"{folder}/panel.nc").shape
    (50, 4)
    """
    dataset = _open_dataset(os.fspath(path))
    dim = dim or next((name for name in _TIME_NAMES if name in dataset.dims), None)
    if dim not in dataset.dims:
        raise InputError(f"{path} has no time dimension; its dimensions are {list(dataset.dims)}. Name it with --dim.")
    bounds = {values.attrs.get("bounds") for values in dataset.variables.values()}
    choices = [name for name, values in dataset.data_vars.items() if dim in values.dims and name not in bounds]
    if variable is None and len(choices) == 1:
        variable = str(choices[0])
    if variable not in choices:
        raise InputError(f"Choose a variable of {path} with --variable. It has: {', '.join(map(str, choices))}.")
    return dataset[variable].rename({dim: "time"} if dim != "time" else {})


def _open_dataset(path: str) -> xr.Dataset:
    is_store = "://" in path or Path(path).is_dir()
    files = [path] if is_store or Path(path).exists() else sorted(glob.glob(path))  # noqa: PTH207
    if not files:
        raise InputError(f"There is no file {path}. Check the path.")
    try:
        if is_store:
            return xr.open_zarr(path)
        return xr.open_mfdataset(files, data_vars="minimal") if len(files) > 1 else xr.open_dataset(files[0], chunks={})
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path} as NetCDF or Zarr: {str(error).splitlines()[0]}") from None
