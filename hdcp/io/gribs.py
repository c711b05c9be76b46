"""One variable of a GRIB file, as cfgrib maps it to a dataset."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.errors import InputError
from hdcp.io.extras import need
from hdcp.io.locating import Place
from hdcp.io.reading import Reading, listed, match, option
from hdcp.io.variables import AbsentVariable, find_name, wanted_variable

_VARIABLE = ["paramId", "typeOfLevel", "stepType"]
_FIELD = ["level:float", "number", "directionNumber", "frequencyNumber"]
_STEPS = ["startStep:int", "endStep:int", "stepUnits:int"]
_KEYS = [*_VARIABLE, *_FIELD, *_STEPS, "cfVarName", "shortName", "md5GridSection"]
_DATES = ["dataDate", "dataTime", "validityDate", "validityTime"]
_SECONDS = {0: 60, 1: 3600, 2: 86400, 10: 10800, 11: 21600, 12: 43200, 13: 1}  # By GRIB's code of a unit of time.


def open_grib(place: Place, reading: Reading) -> tuple[xr.Dataset, str, str]:
    """The undecoded dataset, and the names of the variable and of its time.

    cfgrib keeps the first of several messages for one field without a word, so they are listed here first.
    """
    cfgrib = need("cfgrib")
    messages = _chosen(_inventory(cfgrib, place.local), reading)
    if messages["md5GridSection"].nunique() > 1:
        raise InputError("The variable is on several grids. Keep the messages of one, as grib_copy does.")
    repeats = messages.duplicated([*_FIELD, *_DATES])
    if repeats.any():
        raise InputError(
            f"The field for {messages.loc[repeats, 'validityDate'].iloc[0]} is a duplicate: several messages hold it. "
            "Keep one of them, as grib_copy does."
        )
    by_start = reading.dim == "time" or messages.duplicated([*_FIELD, *_DATES[2:]]).any()
    if reading.dim not in (None, "time", *["valid_time"] * (not by_start)):
        raise InputError(f"Its time cannot be {reading.dim!r}. Leave out {option('dim')}.")
    if by_start:
        reading.note("the start of each forecast as its time")
    options = {
        "filter_by_keys": messages[_VARIABLE].iloc[0].to_dict(),
        "time_dims": ("time", "step") if by_start else ("valid_time",),
        "ignore_keys": ["dataType"],  # A record may run from analyses into forecasts.
        "indexpath": "",  # Else cfgrib leaves a pickle beside the file, and trusts one that it finds there.
        "errors": "raise",
    }
    try:
        raw = xr.open_dataset(place.local, engine="cfgrib", decode_cf=False, cache=False, **options)
    except ValueError as error:
        raise InputError(f"cfgrib cannot open it ({error}). Keep one kind of message, as grib_copy does.") from None
    name = next(str(key) for key, values in raw.variables.items() if "GRIB_paramId" in values.attrs)
    return (raw, name, "time") if by_start else (_with_bounds(raw, messages), name, "valid_time")


def _inventory(cfgrib: Any, path: str) -> pd.DataFrame:
    from eccodes import CodesInternalError

    try:
        stream = cfgrib.FileStream(path, errors="raise")
        rows = [[message.get(key, "") for key in (*_KEYS, *_DATES)] for _, message in stream.items()]
    except CodesInternalError as error:
        raise InputError(f"A GRIB message is damaged or cut short ({error}). Fetch the file again.") from None
    return pd.DataFrame(rows, columns=[*_KEYS, *_DATES], dtype=object)


def _chosen(messages: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The messages of one variable. One that occurs in several forms has them in its name, as in surface/t."""
    names = messages["cfVarName"].mask(messages["cfVarName"].isin(["", "unknown"]), messages["shortName"])
    for key in _VARIABLE:
        names = names.mask(messages[key].groupby(names).transform("nunique") > 1, messages[key].map(str) + "/" + names)
    choices, wanted = list(names.unique()), wanted_variable(reading)
    if wanted is None:
        name = choices[0] if len(choices) == 1 else None
    else:
        short = names[messages["shortName"] == match(wanted, messages["shortName"].unique())].unique()
        name = short[0] if len(short) == 1 and wanted not in choices else find_name(wanted, choices)
    if name is None:
        way_out = f"Choose one of {listed(choices)} with {option('variable')}."
        if wanted is None:
            raise InputError(f"It has several variables. {way_out}")
        raise AbsentVariable(f"It has no variable {wanted!r}. {way_out}")
    return messages[names == name]


def _with_bounds(raw: xr.Dataset, messages: pd.DataFrame) -> xr.Dataset:
    """A mean or sum over a day or more is valid at the end of its period, which is in the next one."""
    steps = messages.drop_duplicates(_DATES[2:]).sort_values(_DATES[2:])[_STEPS].apply(pd.to_numeric, errors="coerce")
    start, end, unit = (steps[key] for key in _STEPS)
    seconds, time = ((end - start) * unit.map(_SECONDS)).to_numpy(float), raw["valid_time"]
    if len(seconds) != time.size or not np.all(seconds >= 86400):
        return raw
    bounds = np.stack([time.values - seconds.reshape(time.shape), time.values], axis=-1)
    time.attrs["bounds"] = "valid_time_bounds"
    return raw.assign(valid_time_bounds=((*time.dims, "ends"), bounds))
