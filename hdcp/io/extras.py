"""The libraries for formats that not every user needs."""

import importlib
from types import ModuleType

from hdcp.errors import InputError

_EXTRAS = {"rioxarray": ("GeoTIFF", "geotiff"), "cfgrib": ("GRIB", "grib"), "pyarrow": ("Parquet", "parquet")}


def need(module: str) -> ModuleType:
    package = module.partition(".")[0]
    name, extra = _EXTRAS[package]
    try:
        return importlib.import_module(module)
    except (ImportError, RuntimeError) as error:  # cfgrib raises the second if it finds no ecCodes library.
        raise InputError(
            f"It is {name}, which needs {package} ({error}). Install it with: pip install 'hdcp[{extra}]'."
        ) from None
