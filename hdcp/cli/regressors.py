"""Options that name known drivers: a variable of INPUT, a file, or a variable of a file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import xarray as xr

from hdcp.cli.inputs import file_and_variable
from hdcp.cli.source import Source
from hdcp.errors import InputError

_SERIES = "series"  # The dimension of a table's columns.


def with_drivers(source: Source, texts: Sequence[str], elsewhere: str | None = None) -> Source:
    """INPUT, in which the columns that `texts` name are series whatever they look like, as a dummy of 0 and 1 is."""
    found = map(file_and_variable, texts)
    names = tuple(name for file, name in found if name and (file or elsewhere or source.path) == source.path)
    return replace(source, known=replace(source.known, drivers=names))


def read_drivers(
    texts: Sequence[str], source: Source, data: xr.DataArray, elsewhere: str | None = None, option: str = "--regressor"
) -> tuple[xr.DataArray, dict[str, xr.DataArray] | None]:
    """The `data` less any of their columns that are drivers; and the drivers by name, or None.

    Each of the `texts` is FILE, FILE:NAME, or the NAME of a variable of the file `elsewhere`, or else of INPUT.
    """
    if elsewhere and not texts:
        raise InputError(f"--regressors-from is {elsewhere}, but no regressor is named. Add {option} NAME.")
    if repeated := [text for text in texts if texts.count(text) > 1]:
        raise InputError(f"{option} names {repeated[0]} several times. Give it once.")
    drivers: dict[str, xr.DataArray] = {}
    for text in texts:
        file, variable = file_and_variable(text)
        path = file or elsewhere or source.path
        try:
            found = source.beside(path, variable).open()
        except InputError as error:
            how = "" if file else f"There is no such file, so it was sought in {path}. "
            raise InputError(f"{option} {text} cannot be read. {how}{error}") from None
        for name, values in _by_name(found, variable, path, data).items():
            if path == source.path:
                data = _without(data, name, option)
            # Files of one index each often call it the same.
            drivers[f"{path}:{name}" if name in drivers else name] = values
    return data, drivers or None


def _by_name(found: xr.DataArray, variable: str | None, path: str, data: xr.DataArray) -> dict[str, xr.DataArray]:
    """Each column of a table is a driver, unless it has one for each of the data's series."""
    stem = PurePath(path).name.partition(".")[0]
    if _SERIES not in found.dims:
        return {variable or (stem if _SERIES in found.coords else str(found.name or stem)): found}
    if _SERIES in data.dims and set(data[_SERIES].values) <= set(found[_SERIES].values):
        return {variable or stem: found}
    return {str(name): found.sel({_SERIES: name}, drop=True) for name in found[_SERIES].values}


def _without(data: xr.DataArray, name: str, option: str) -> xr.DataArray:
    columns = [str(label) for label in data[_SERIES].values.ravel()] if _SERIES in data.coords else [str(data.name)]
    if columns == [name]:
        raise InputError(f"{option} is {name!r}, which is also what is analysed. Name another with --variable.")
    if name not in columns:
        return data
    rest = data.isel({_SERIES: [column != name for column in columns]})
    return rest.squeeze(_SERIES) if rest.sizes[_SERIES] == 1 else rest
