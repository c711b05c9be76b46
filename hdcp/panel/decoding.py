"""From stored numbers to what they mean: missing marks, packing and the units of places.

Every binary format, and every array in memory, states these as attributes and is decoded here.
"""

import contextlib
import re
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr

_MARKS = ("_FillValue", "missing_value", "nodata")
_PACKING = {"scale_factor": 1, "add_offset": 0}  # With the values that change nothing.
_CODING = {*_MARKS, *_PACKING, "_Unsigned"}
_METRES = {
    r"m|met(er|re)s?": 1.0,
    r"km|kilomet(er|re)s?": 1000.0,
    r"ft|f(oo|ee)t": 0.3048,
    r"us[ _]survey[ _]f(oo|ee)t": 1200 / 3937,
}


def decoded(values: xr.Variable, missing: Collection[float] = (), unwritten: float | None = None) -> xr.Variable:
    """Unpacked, with NaN for what is missing, and without the attributes that said how. Nothing is read.

    `missing` are a user's marks, who may have seen them packed or unpacked. `unwritten` is what the format leaves
    where nothing was written, unless the variable declares a `_FillValue`.
    """
    dtype, packing = _meant_dtype(values), _packing(values.attrs)
    marks = [mark for key in _MARKS for mark in _numbers(values.attrs.get(key, []))] + list(missing)
    if packing:
        scale, offset = (float(packing.get(key, plain)) for key, plain in _PACKING.items())
        packed = (np.array(list(missing), float) - offset) / (scale or 1)
        marks += (packed if dtype.kind == "f" else np.round(packed)).tolist()
    if unwritten is not None and "_FillValue" not in values.attrs and dtype.kind == values.dtype.kind:
        marks.append(unwritten)
    stored = _as_stored(marks, dtype, values.dtype)
    coded = values.to_base_variable().copy(deep=False)
    coded.attrs = {key: value for key, value in values.attrs.items() if key not in (*_MARKS, *_PACKING)}
    if not (stored.size or packing or dtype != values.dtype):
        return coded
    coded.attrs |= packing | ({"missing_value": stored} if stored.size else {})
    coded.encoding = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multiple fill values")
        steps = dict.fromkeys(("decode_times", "decode_timedelta", "decode_coords", "concat_characters"), False)
        return xr.decode_cf(xr.Dataset({"": coded}), **steps).variables[""]  # type: ignore[arg-type]


def decoded_array(array: xr.DataArray) -> xr.DataArray:
    """`decoded` for an array that a user passes. One that has nothing to decode is not copied.

    Only whole numbers count as packed: floats may have been scaled by hand, and xarray keeps the attributes then.
    """
    if array.dtype.kind not in "iuf" or not array.attrs.keys() & _CODING:
        return array
    values = array.variable.copy(deep=False)
    if array.dtype.kind == "f":
        values.attrs = {key: value for key, value in values.attrs.items() if key not in _PACKING}
    values = decoded(values)
    array = array.copy(deep=False, data=values.data)
    array.attrs = values.attrs
    return array


def without_coding(data: Any) -> tuple[Any, set[str]]:
    """`data` in a form that is not decoded, and the attributes that would have changed its values."""
    if isinstance(data, xr.Dataset):
        found = {name: without_coding(values) for name, values in data.data_vars.items()}
        plain, ignored = data.assign({name: each[0] for name, each in found.items()}), [e[1] for e in found.values()]
    else:
        plain, ignored = data, []
    attrs = getattr(data, "attrs", {})
    if attrs.keys() & _CODING:
        plain = plain.copy(deep=False)
        plain.attrs = {key: value for key, value in attrs.items() if key not in _CODING}
    is_whole = isinstance(data, xr.DataArray) and data.dtype.kind in "iu"
    marks = {key for key in _MARKS if _numbers(attrs.get(key, []))}
    return plain, marks.union(_packing(attrs) if is_whole else (), *ignored)


def in_degrees(angle: xr.DataArray) -> xr.DataArray:
    """A latitude or a longitude, which some models give in radians."""
    if not is_in_radians(angle):
        return angle
    return (angle.astype(np.float64) * (180 / np.pi)).rename(angle.name).assign_attrs(angle.attrs, units="degrees")


def is_in_radians(angle: xr.DataArray) -> bool:
    return str(angle.attrs.get("units")).lower().startswith("rad")


def metres_in(units: str) -> float | None:
    """The length of a unit such as "km" or "100 m". None if it is no length."""
    found = re.fullmatch(r"(\d*\.?\d+)?\s*(\D+)", units.strip().lower())
    lengths = (length for names, length in _METRES.items() if found and re.fullmatch(names, found[2]))
    return next((length * float(found[1] or 1) for length in lengths if found), None)


def _meant_dtype(values: xr.Variable) -> np.dtype:
    """Classic NetCDF has no unsigned integers, and marks them by an attribute."""
    kind = {"true": "u", "false": "i"}.get(str(values.attrs.get("_Unsigned")))
    return np.dtype(f"{kind}{values.dtype.itemsize}") if kind and values.dtype.kind in "iu" else values.dtype


def _packing(attrs: Mapping[Any, Any]) -> dict[str, np.floating]:
    """Empty if it changes nothing. CF lets the precision of these two be that of the unpacked values."""
    given = {key: np.ravel(attrs[key])[0] for key in _PACKING if _numbers(attrs.get(key, []))}
    packing = {key: value if isinstance(value, np.floating) else np.float64(value) for key, value in given.items()}
    return packing if any(value != _PACKING[key] for key, value in packing.items()) else {}


def _numbers(attribute: Any) -> list[float]:
    """Some files spell a number as text, or give a word in its place."""
    numbers = []
    for each in np.ravel(attribute).tolist():
        with contextlib.suppress(TypeError, ValueError):
            numbers.append(each if isinstance(each, int) else float(each))
    return [number for number in numbers if number == number]


def _as_stored(marks: list[float], meant: np.dtype, stored: np.dtype) -> np.ndarray:
    """Those that a value can equal, in its type: -999.9 in double precision would match no single one."""
    if meant.kind == "f":
        with np.errstate(over="ignore"):
            return np.unique(np.array(marks, float).astype(meant))
    if meant.kind not in "iu":
        return np.array([])
    held = [np.array(int(mark), kind) for mark in marks for kind in (meant, stored) if _can_hold(kind, mark)]
    return np.unique(np.array([each.astype(meant) for each in held], meant))


def _can_hold(dtype: np.dtype, number: float) -> bool:
    return np.iinfo(dtype).min <= number <= np.iinfo(dtype).max and number % 1 == 0
