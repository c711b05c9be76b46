"""CF's station files, in which each station has its own times, as a panel over the times of all."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.errors import InputError
from hdcp.io.reading import Reading

_MOST_CELLS = 200_000_000  # The panel is put together in memory.


def is_ragged(raw: xr.Dataset, time: Hashable) -> bool:
    """Whether the steps along `time` belong to several stations."""
    return raw[time].ndim == 2 or (raw[time].ndim == 1 and _layout(raw, raw[time].dims[0]) is not None)


def by_station(dataset: xr.Dataset, name: Hashable, time: Hashable, bounds: str | None, reading: Reading) -> xr.Dataset:
    """`dataset` has its values unpacked, and its times and their `bounds` still as numbers. So has the result."""
    axis = dataset[time].variable
    values = dataset[name].variable.transpose(*axis.dims, ...)
    if axis.ndim == 2:
        station, owners, labels = _padded(dataset, axis)
    else:
        station, owners, labels = _ragged(dataset, axis.dims[0])
    stamps = axis.values.ravel()
    rows = np.flatnonzero((owners >= 0) & ~pd.isna(stamps))
    steps, times = pd.factorize(stamps[rows], sort=True)
    owners, count = owners[rows], labels.sizes.get(station) or dataset.sizes[station]
    shape = (len(times), count, *values.shape[axis.ndim :])
    if np.prod(shape, dtype=float) > _MOST_CELLS:
        raise InputError(
            f"Its {count:,} stations have {len(times):,} different times, which makes more than {_MOST_CELLS:,} cells. "
            "Bring them to common times, or select some stations, with xarray."
        )
    repeats = pd.Index(steps * count + owners).duplicated()
    if repeats.any():
        raise InputError(
            f"The time {stamps[rows][repeats][0]} ({axis.attrs.get('units', 'no units')}) is a duplicate: station "
            f"number {owners[repeats][0] + 1} has it twice. Keep one of the values."
        )
    wide = np.full(shape, np.nan, np.result_type(values.dtype, np.float32))
    wide[steps, owners] = values.values.reshape(len(stamps), *shape[2:])[rows]
    reading.note(f"{count:,} stations, each with its own times")
    others = values.dims[axis.ndim :]
    coords = {key: label.variable for key, label in dataset.coords.items() if set(label.dims) <= set(others)}
    attrs = {key: value for key, value in axis.attrs.items() if key != "bounds"}
    coords |= {**labels.variables, time: xr.Variable(time, times, attrs)}
    panel = xr.Dataset({name: ((time, station, *others), wide, values.attrs)}, coords)
    if bounds is None or dataset[bounds].shape != (*axis.shape, 2):
        return panel
    own = dataset[bounds].values.reshape(-1, 2)[rows]
    shared = own[np.unique(steps, return_index=True)[1]]
    if np.array_equal(shared[steps], own, equal_nan=True):
        return panel.assign({bounds: ((time, "ends"), shared, dataset[bounds].attrs)})
    reading.doubt(
        f"The stations give one time different periods in {bounds!r}, so their labels were left as they are. "
        "Label all stations alike, such as by the start of each period."
    )
    return panel


def _layout(raw: xr.Dataset, sample: Hashable) -> Hashable | None:
    """The variable that says which station each step along the dimension `sample` belongs to."""
    along = {key: values.attrs for key, values in raw.variables.items() if values.dims == (sample,)}
    counts = [key for key, values in raw.variables.items() if values.attrs.get("sample_dimension") == sample]
    indexes = [key for key, attrs in along.items() if "instance_dimension" in attrs]
    names = [key for key, attrs in along.items() if attrs.get("cf_role") == "timeseries_id"]
    return next(iter(counts + indexes + names), None)


def _ragged(dataset: xr.Dataset, sample: Hashable) -> tuple[Hashable, np.ndarray, xr.Dataset]:
    """The dimension of the stations, the station of each step (-1 for none), and the stations' coordinates."""
    key, size = _layout(dataset, sample), dataset.sizes[sample]
    layout = dataset.variables[key]
    if "sample_dimension" in layout.attrs:
        counts = np.nan_to_num(layout.values).astype(int).ravel()
        if counts.sum() > size or counts.min() < 0:
            raise InputError(f"{key!r} counts {counts.sum():,} values, but there are {size:,}. Fetch the file again.")
        station = layout.dims[0] if layout.dims else "station"
        owners = np.repeat([*range(len(counts)), -1], [*counts, size - counts.sum()])
        return station, owners, _labels(dataset, station, len(counts), key)
    if "instance_dimension" in layout.attrs:
        station, owners = layout.attrs["instance_dimension"], np.nan_to_num(layout.values, nan=-1).astype(int)
        count = dataset.sizes.get(station, owners.max() + 1)
        if owners.max() >= count:
            raise InputError(f"{key!r} names station {owners.max()}, but there are {count}. They are counted from 0.")
        return station, owners, _labels(dataset, station, count, key)
    owners = pd.factorize(layout.values)[0]  # A flat table, as ERDDAP writes it: each row repeats its station.
    firsts = np.flatnonzero((owners >= 0) & ~pd.Index(owners).duplicated())
    kept = [each for each in dataset.coords if dataset[each].dims == (sample,) and each != sample]
    fixed = [each for each in kept if np.array_equal(dataset[each].values, dataset[each].values[firsts][owners])]
    stations = xr.Dataset({each: dataset.variables[each][firsts] for each in (key, *fixed)})
    return "station", owners, _labels(stations.rename_dims({sample: "_"}), "_", len(firsts), None, "station")


def _padded(dataset: xr.Dataset, axis: xr.Variable) -> tuple[Hashable, np.ndarray, xr.Dataset]:
    """Like `_ragged`, for a table of times with a row for each station."""
    named = [each.dims[0] for each in dataset.variables.values() if "cf_role" in each.attrs and each.ndim == 1]
    station = next((dim for dim in named if dim in axis.dims), axis.dims[0])
    owners = np.indices(axis.shape)[axis.dims.index(station)].ravel()
    return station, owners, _labels(dataset, station, dataset.sizes[station], None)


def _labels(dataset: xr.Dataset, dim: Hashable, count: int, layout: Hashable, new_dim: Hashable = None) -> xr.Dataset:
    """All that describes the stations. Their identifiers label the dimension."""
    new_dim = new_dim or dim
    found = {
        key: xr.Variable(new_dim, values.values, values.attrs)
        for key, values in dataset.variables.items()
        if values.dims == (dim,) and key != layout
    }
    names = next((values.values for values in found.values() if "cf_role" in values.attrs), np.arange(count))
    return xr.Dataset(coords={new_dim: (new_dim, names)} | found)
