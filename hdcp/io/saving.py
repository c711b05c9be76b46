"""Write outputs so that each appears whole or not at all."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from pathlib import Path

import pandas as pd
import xarray as xr

from hdcp.errors import InputError
from hdcp.io.csv_text import as_csv

RESULT_SUFFIXES = (".nc", ".nc4", ".zarr")
TABLE_SUFFIX = ".csv"

ZARR_MARKS = ("zarr.json", ".zgroup")


def check_target(path: str | os.PathLike[str], suffixes: Collection[str], overwrite: bool) -> Path:
    """Refuse an output that could not, or must not, be written. Call it before the work as well."""
    target = Path(path).expanduser()
    if "://" in os.fspath(path):
        raise InputError(f"Cannot write {path} in one step, since it is not local. Save locally and copy it.")
    if target.suffix.lower() not in suffixes:
        raise InputError(f"The format of {path} is not known from its ending. Use one of {', '.join(suffixes)}.")
    if target.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or replace it with --overwrite (overwrite=True).")
    if target.is_dir() and any(target.iterdir()) and not any((target / mark).exists() for mark in ZARR_MARKS):
        raise InputError(f"{path} is a folder that holds no Zarr store, so it is not replaced. Choose another name.")
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {path}: {folder} is not a writable folder. Choose another place.")
    return target


@contextlib.contextmanager
def whole(target: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `target` only if the writing succeeds."""
    target.parent.mkdir(parents=True, exist_ok=True)
    workspace = Path(tempfile.mkdtemp(prefix=f".{target.name}.", dir=target.parent)).absolute()
    draft, old = workspace / f"new{target.suffix}", workspace / "old"
    try:
        yield draft
        if target.exists() and (target.is_dir() or draft.is_dir()):  # Only a file can replace a file in one step.
            target.rename(old)
        draft.replace(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        shutil.rmtree(workspace, ignore_errors=True)


def save_result(result: xr.Dataset, path: str | os.PathLike[str], overwrite: bool) -> None:
    from hdcp.io.formats import write_netcdf, write_zarr  # Dask is slow to import.
    from hdcp.io.spooling import computed

    with whole(check_target(path, RESULT_SUFFIXES, overwrite)) as draft:
        if draft.suffix.lower() == ".zarr":
            write_zarr(result, draft)
        else:
            with computed(result) as ready:
                write_netcdf(ready, draft)


def save_table(table: pd.DataFrame, path: str | os.PathLike[str], overwrite: bool) -> None:
    with whole(check_target(path, (TABLE_SUFFIX,), overwrite)) as draft:
        draft.write_bytes(as_csv(table))
