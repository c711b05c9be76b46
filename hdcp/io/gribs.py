"""One variable of a GRIB file, as cfgrib maps it to a dataset."""

from collections import ChainMap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.errors import InputError
from hdcp.io.extras import need
from hdcp.io.grib_periods import PERIOD_KEYS, has_month, periods_of
from hdcp.io.locating import Place
from hdcp.io.reading import Reading, listed, match, option
from hdcp.io.variables import AbsentVariable, Choice, find_name, wanted_variable

_VARIABLE = ["paramId", "typeOfLevel", "stepType"]
_FIELD = ["level:float", "number", "directionNumber", "frequencyNumber"]
_DATES = ["dataDate", "dataTime", "validityDate", "validityTime"]
_KEYS = [*_VARIABLE, *_FIELD, *_DATES, *PERIOD_KEYS, "forecastMonth", "cfVarName", "shortName", "md5GridSection"]
# A record may run from analyses into forecasts, and from one edition or centre into another.
_MAY_VARY = ["dataType", "edition", "centre", "centreDescription", "subCentre"]
_SAME_PLACE = 1.5e-3  # Degrees. Edition 1 rounds to thousandths.


@dataclass(frozen=True)
class _Numbered(Mapping[Any, Any]):
    """Messages of which some name no member of an ensemble. They count as member 0, as ECMWF's analyses do."""

    stream: Any
    offsets: tuple[Any, ...]

    def __getitem__(self, offset: Any) -> Any:
        return ChainMap(self.stream[offset], {"number": 0})

    def __iter__(self) -> Iterator[Any]:
        return iter(self.offsets)

    def __len__(self) -> int:
        return len(self.offsets)


def open_grib(place: Place, reading: Reading) -> tuple[Choice, dict[str, xr.Variable]]:
    """The undecoded variable, and the coordinates that `by_period` needs.

    cfgrib keeps the first of several messages for one field without a word, so they are listed here first.
    """
    stream = need("cfgrib").FileStream(place.local, errors="raise")
    messages = _chosen(_inventory(stream), reading)
    _check_one_grid(stream, messages)
    if (messages["dataDate"] < 10_000).any():
        raise InputError(
            "Its dates have no year, as in a climatology, so it is no record. If it is one, set the key dataDate, "
            "as grib_set does."
        )
    source: Any = place.local
    if (is_unnumbered := messages["number"] == "").any() and not is_unnumbered.all():
        source = _Numbered(stream, tuple(messages.index))
        messages = messages.assign(number=messages["number"].mask(is_unnumbered, 0))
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
        "time_dims": ("time", _lead(messages)) if by_start else ("valid_time",),
        "ignore_keys": _MAY_VARY + ["stepUnits"] * (messages["stepUnits:int"].nunique() > 1),
        # Else cfgrib leaves a pickle beside the file, and trusts one that it finds there.
        "indexpath": "" if isinstance(source, str) else None,
        "errors": "raise",
    }
    try:
        raw = xr.open_dataset(source, engine="cfgrib", decode_cf=False, cache=False, **options)
    except ValueError as error:
        raise InputError(f"cfgrib cannot open it ({error}). Keep one kind of message, as grib_copy does.") from None
    name = next(str(key) for key, values in raw.variables.items() if "GRIB_paramId" in values.attrs)
    if by_start:
        return Choice(raw, name, "time"), {}
    return Choice(raw, name, "valid_time"), periods_of(messages.drop_duplicates(_DATES[2:]).sort_values(_DATES[2:]))


def _lead(messages: pd.DataFrame) -> str:
    """Months differ in length, so the steps in hours of one monthly lead would scatter it over several series."""
    is_monthly = all(map(has_month, messages["verifyingMonth"]))
    return (
        "forecastMonth"
        if is_monthly and not messages.duplicated([*_FIELD, *_DATES[:2], "forecastMonth"]).any()
        else "step"
    )


def _inventory(stream: Any) -> pd.DataFrame:
    """A row for each message, labelled by its place in the `stream`."""
    from eccodes import CodesInternalError

    try:
        rows = {at: [message.get(key, "") for key in _KEYS] for at, message in stream.items()}
    except CodesInternalError as error:
        raise InputError(f"A GRIB message is damaged or cut short ({error}). Fetch the file again.") from None
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), object, tupleize_cols=False), _KEYS, dtype=object)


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


def _check_one_grid(stream: Any, messages: pd.DataFrame) -> None:
    """By the positions of the points, since the editions describe one grid in different ways."""
    examples = messages.drop_duplicates("md5GridSection").index
    if len(examples) == 1:
        return
    first, *others = ([np.ravel(stream[at].get(key, np.nan)) for key in ("latitudes", "longitudes")] for at in examples)
    for other in others:
        is_same = np.shape(first) == np.shape(other)
        if not (is_same and np.abs((np.subtract(first, other) + 180) % 360 - 180).max() <= _SAME_PLACE):
            raise InputError("The variable is on several grids. Keep the messages of one, as grib_copy does.")
