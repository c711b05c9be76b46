"""Which variable of a dataset to open, in any of its groups."""

import posixpath
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

import xarray as xr

from hdcp.errors import InputError
from hdcp.io.companions import are_whole, names_a_companion
from hdcp.io.grid_times import find_time
from hdcp.io.reading import Reading, listed, match, option

_REFERENCES = ("bounds", "climatology", "grid_mapping", "ancillary_variables", "cell_measures", "formula_terms")
_BOUNDS_ENDINGS = ("_bnds", "_bounds")
_FLAG_ATTRIBUTES = {"flag_values", "flag_masks", "flag_meanings"}
_LAYOUT_ATTRIBUTES = {"cf_role", "instance_dimension", "sample_dimension"}
_MODIFIERS = ("status_flag", "quality_flag", "number_of_observations", "standard_error")  # Of CF's standard names.
_PLACES = ("lat", "lon", "latitude", "longitude")
_SAMPLE = 100_000  # The most values that are read to see whether a variable holds whole numbers.


class AbsentVariable(InputError):
    """Among many files, one that lacks the chosen variable is passed over."""


class Choice(NamedTuple):
    raw: xr.Dataset
    """The variable's group, with what it inherits."""
    name: Hashable
    time: Hashable
    group: str = ""


def wanted_variable(reading: Reading) -> str | None:
    if len(reading.variables) > 1:
        raise InputError(f"One variable of a grid can be opened at a time, not {listed(reading.variables)}.")
    return reading.variables[0] if reading.variables else None


def find_name(wanted: str, paths: Iterable[str]) -> str | None:
    """The path that is `wanted`, or else the only one that starts or ends with it."""
    paths, wanted = list(paths), wanted.strip("/")
    if (exact := match(wanted, paths)) is not None:
        return exact
    near = [path for path in paths if f"/{wanted.casefold()}/" in f"/{path.casefold()}/"]
    if len(near) > 1:
        raise InputError(f"{wanted!r} names several variables. Choose one of {listed(near)} with {option('variable')}.")
    return near[0] if near else None


def choose_variable(groups: Mapping[str, xr.Dataset], reading: Reading) -> Choice:
    """`groups` are undecoded, and have paths such as "/" and "/model/monthly"."""
    choices: dict[str, Choice] = {}
    for path, own in groups.items():
        raw = _with_inherited(path, groups)
        for name, time in _over_time(raw, own, reading).items():
            choices[f"{path}/{name}".strip("/")] = Choice(raw, name, time, path.strip("/"))
    if not choices:
        dims = dict.fromkeys(dim for group in groups.values() for dim in group.dims)
        cause = (
            f"No numeric variable has the dimension {reading.dim!r}" if reading.dim else "No time dimension is found"
        )
        kind = AbsentVariable if reading.variables else InputError
        raise kind(f"{cause}; the dimensions are {listed(dims)}. Name the time with {option('dim')}.")
    offered = [path for path, choice in choices.items() if not _is_helper(choice)] or list(choices)
    if (wanted := wanted_variable(reading)) is not None:
        if (found := find_name(wanted, choices if match(wanted.strip("/"), choices) else offered)) is None:
            raise AbsentVariable(
                f"It has no variable {wanted!r} over time. Choose one of {listed(offered)} with {option('variable')}."
            )
        return choices[found]
    measured = _measured({path: choices[path] for path in offered}) if len(offered) > 1 else offered
    if len(measured) != 1:
        raise InputError(
            f"It has several variables. Choose one of {listed(measured or offered)} with {option('variable')}."
        )
    if len(offered) > 1:
        reading.note(f"the variable {measured[0]!r}, not {listed(path for path in offered if path not in measured)}")
    return choices[measured[0]]


def is_place(name: Hashable) -> bool:
    return str(name).lower() in _PLACES


def _with_inherited(path: str, groups: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """A group sees the variables of those above it, and any that it refers to by their path."""
    raw, above = groups[path].copy(), path
    seen: list[tuple[Hashable, xr.Variable]] = []
    for values in raw.variables.values():
        for key in {"coordinates", *_REFERENCES} & values.attrs.keys():
            words = str(values.attrs[key]).split()
            for word in (word for word in words if "/" in word):
                group, name = posixpath.split(posixpath.normpath(posixpath.join(path, word)))
                seen += [(name, groups[group].variables[name])] if name in groups.get(group, ()) else []
                values.attrs[key] = " ".join(map(posixpath.basename, words))
    while above != "/":
        above = posixpath.dirname(above)
        seen += groups[above].variables.items() if above in groups else []
    for other, values in seen:
        if other not in raw.variables and all(raw.sizes.get(dim, size) == size for dim, size in values.sizes.items()):
            raw[other] = values
    return raw


def _over_time(raw: xr.Dataset, own: xr.Dataset, reading: Reading) -> dict[Hashable, Hashable]:
    """The group's own numeric variables that run over time, and the name of each one's time."""
    coordinates = _referred_to(raw, ("coordinates",))
    names = [name for name, values in own.data_vars.items() if values.dtype.kind in "iufb" and name not in coordinates]
    times = {name: find_time(raw, name, reading.dim) for name in names}
    return {name: time for name, time in times.items() if time is not None and time != name}


def _is_helper(choice: Choice) -> bool:
    """By CF's own words, or as a position."""
    name = str(choice.name)
    is_referred_to = name in _referred_to(choice.raw, _REFERENCES) or name.endswith(_BOUNDS_ENDINGS)
    return is_referred_to or is_place(name) or bool(_LAYOUT_ATTRIBUTES & choice.raw[name].attrs.keys())


def _measured(choices: dict[str, Choice]) -> list[str]:
    """Without flags and counts, and without the bookkeeping over time alone that models write beside a field."""
    names = [str(choice.name) for choice in choices.values()]
    measured = [path for path, choice in choices.items() if not _is_companion(choice.raw[choice.name], names)]
    fields = [path for path in measured if choices[path].raw[choices[path].name].ndim > 2]
    are_series = all(choices[path].raw[choices[path].name].ndim == 1 for path in measured if path not in fields)
    return fields if fields and are_series else measured


def _is_companion(values: xr.DataArray, names: list[str]) -> bool:
    if _FLAG_ATTRIBUTES & values.attrs.keys() or str(values.attrs.get("standard_name")).endswith(_MODIFIERS):
        return True
    long_name = str(values.attrs.get("long_name", ""))
    if not (names_a_companion(str(values.name), names, True) or names_a_companion(long_name, (), False)):
        return False
    if values.dtype.kind != "f":
        return values.attrs.get("scale_factor", 1) == 1
    side = int(_SAMPLE ** (1 / values.ndim))
    middle = tuple(slice(max(size - side, 0) // 2, (size + side) // 2) for size in values.shape)
    sample = values.variable[middle].values
    return are_whole(sample[(sample != values.attrs.get("_FillValue")) & (sample != values.attrs.get("missing_value"))])


def _referred_to(raw: xr.Dataset, keys: tuple[str, ...]) -> set[str]:
    owners = [raw.attrs, *(values.attrs for values in raw.variables.values())]
    return {word for attrs in owners for key in keys for word in str(attrs.get(key, "")).split()}
