"""Several bands, as the variables of a Dataset or along a dimension, and the options that may differ between them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from hdcp.errors import InputError

_USUAL_NAMES = ("band", "bands", "variable")


@dataclass(frozen=True)
class Bands:
    dim: str
    """Their dimension in the result. Empty for plain data with one band."""
    labels: tuple[Any, ...]

    @classmethod
    def of(cls, data: Any, time: str, dim: Hashable | None) -> "Bands":
        if isinstance(data, xr.Dataset) and len(names := _layers(data, time)) > 1:
            if dim is not None:
                raise InputError(f"bands={dim!r} names a dimension, but a Dataset's bands are its variables. Drop it.")
            return cls("band", tuple(map(str, names)))
        data = _single(data, time)
        dims = [name for name in getattr(data, "dims", ()) if name != time]
        if dim is None:
            dim = next((name for name in dims if name in _USUAL_NAMES and len(dims) > 1), None)
        elif dim not in dims:
            raise InputError(f"bands={dim!r} must name one of the data's dimensions beside time: {dims}.")
        if dim is None:
            return cls("", ("",))
        if len(set(labels := _labels(data, dim))) < len(labels):
            raise InputError(f"The bands have repeated labels: {list(labels)}. Give each a name of its own.")
        return cls(str(dim), labels)

    def split(self, data: Any, time: str) -> list[Any]:
        """One array for each band, in the fitted order."""
        if not self.dim:
            return [data]
        if isinstance(data, xr.Dataset) and self.dim not in data.dims:
            found = {str(name): data[name] for name in _layers(data, time)}
        elif self.dim in getattr(data := _single(data, time), "dims", ()):
            found = {label: data.isel({self.dim: i}, drop=True) for i, label in enumerate(_labels(data, self.dim))}
        else:
            found = {}
        if set(found) != set(self.labels):
            raise InputError(
                f"The monitor watches the bands {list(self.labels)}, but the new data have {list(found) or 'none'}. "
                f"Pass just those, as a Dataset or along the dimension {self.dim!r}, with NaN for one that is missing."
            )
        return [found[label] for label in self.labels]

    def each(self, name: str, option: Any, default: Any) -> list[Any]:
        """An option's value for each band. A mapping need not name them all."""
        if not isinstance(option, Mapping):
            return [option] * len(self.labels)
        given = {str(label): value for label, value in option.items()}
        if unknown := given.keys() - set(map(str, self.labels)):
            known = f"the bands are {list(self.labels)}" if self.dim else "there is only one. Pass a single value"
            raise InputError(f"{name} names the band {min(unknown)!r}, but {known}.")
        return [given.get(str(label), default) for label in self.labels]

    def in_words(self, values: list[Any]) -> Any:
        """The values of `each`, as an attribute."""
        if len(set(values)) == 1:
            return values[0]
        return ", ".join(f"{label}: {value}" for label, value in zip(self.labels, values, strict=True))


def _layers(data: xr.Dataset, time: str) -> list[Hashable]:
    """The variables that are images. Beside them a Dataset may hold a projection, or a figure for each date."""
    most = max((values.ndim for values in data.data_vars.values()), default=0)
    return [name for name, values in data.data_vars.items() if values.ndim == most and {*values.dims} - {time}]


def _single(data: Any, time: str) -> Any:
    return data[names[0]] if isinstance(data, xr.Dataset) and len(names := _layers(data, time)) == 1 else data


def _labels(data: xr.DataArray, dim: Hashable) -> tuple[Any, ...]:
    values = data[dim].values
    return tuple(values.tolist() if values.dtype.kind in "iuf" else map(str, values))
