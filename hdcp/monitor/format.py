"""Version 1 of the stored state: a `State` as plain arrays and JSON, and back. docs/monitoring.md describes it."""

import dataclasses
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from hdcp.monitor.clock import Clock
from hdcp.monitor.cycle import Cycle
from hdcp.monitor.design import Design
from hdcp.monitor.reference import Reference
from hdcp.monitor.regressors import Regressors
from hdcp.monitor.state import State
from hdcp.monitor.tiling import from_tiles
from hdcp.monitor.watch import Watch
from hdcp.panel.decision import Rule
from hdcp.panel.grid import Grid
from hdcp.panel.storable import plain_attributes, plain_labels
from hdcp.stats.tabulated import TabulatedLaw

_EPOCH = "microseconds since 1970-01-01"
_COMPONENT, _PREFIX = "hdcp_component", "hdcp_"  # The prefix keeps clear of the grid's own names.
_CELLS = "status count seasons group deviation dof gain persistence misfit coefficients whitening".split()  # noqa: SIM905
_CLOCK = ("history", "horizon", "spacing", "is_regular", "is_sparse", "position")


def encode(state: State) -> xr.Dataset:
    """What grows with the steps has room for the whole horizon from the start, so the size is fixed."""
    watch, reference, clock = state.watch, state.watch.reference, state.clock
    ticks, time_kind = _encode_labels(clock.labels)
    per_component = {name: reference.cells[name] for name in _CELLS}
    per_component |= {"running": from_tiles(watch.running, state.grid.size), "recent": watch.recent}
    left = clock.horizon - clock.seen
    others = {
        "time": np.pad(ticks, (0, left)),
        "ratios": np.pad(state.ratios, (0, left)),
        "observed": np.pad(state.observed, (0, left if len(state.observed) else 0)),
        "weights": reference.weights,
        "allowances": watch.model.allowances,
        **dataclasses.asdict(reference.law),
    }
    variables = {}
    for name, values in (per_component | others).items():
        dims = [f"{_PREFIX}{name}_{axis}" for axis in range(values.ndim)]
        variables[_PREFIX + name] = ([*dims[:-1], _COMPONENT] if name in per_component else dims, values)
    coords, grid = _encode_grid(state.grid)
    attrs = {
        "result": state.attrs,
        "units": state.units,
        "time": {name: getattr(clock, name) for name in _CLOCK} | time_kind | {"attrs": state.time_attrs},
        "seen": clock.seen,
        "seen_before": state.seen_before,
        "design": dataclasses.asdict(reference.design),
        "regressors": dataclasses.asdict(state.regressors),
        "grid": grid,
    }
    return xr.Dataset(variables, coords, attrs)


def decode(content: xr.Dataset) -> State:
    attrs, time, seen = content.attrs, content.attrs["time"], content.attrs["seen"]

    def array(name: str) -> np.ndarray:
        return np.array(content[_PREFIX + name].values, order="C")

    labels = _decode_labels(array("time")[: time["history"] + seen], time)
    design = dataclasses.replace(Design(**_with_tuples(attrs["design"])), cycle=Cycle(**attrs["design"]["cycle"]))
    law = TabulatedLaw(array("knots"), array("logs"), array("maxima"))
    rule = Rule(attrs["result"]["alpha"], attrs["result"]["control"])
    reference = Reference(design, {name: array(name) for name in _CELLS}, law, array("weights"), rule)
    return State(
        attrs["result"],
        attrs["units"],
        time["attrs"],
        _decode_grid(content, attrs["grid"]),
        Clock(labels, **{name: time[name] for name in _CLOCK}),
        Regressors(**_with_tuples(attrs["regressors"])),
        Watch(reference, array("allowances"), array("running"), array("recent"), seen),
        array("ratios")[:seen],
        array("observed")[: len(labels)],
        attrs["seen_before"],
    )


def _with_tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in fields.items()}


def _encode_labels(labels: pd.Index) -> tuple[np.ndarray, dict[str, Any]]:
    values = labels.to_numpy()
    if isinstance(labels, xr.CFTimeIndex):
        calendar = {"calendar": values[0].calendar, "has_year_zero": values[0].has_year_zero}
        return np.asarray(cftime.date2num(values, _EPOCH, **calendar), np.int64), {"dtype": "cftime", **calendar}
    return values.view(np.int64) if values.dtype.kind in "mM" else values, {"dtype": values.dtype.name}


def _decode_labels(ticks: np.ndarray, time: dict[str, Any]) -> pd.Index:
    if time["dtype"] == "cftime":
        return xr.CFTimeIndex(cftime.num2date(ticks, _EPOCH, time["calendar"], has_year_zero=time["has_year_zero"]))
    return pd.Index(ticks.astype(time["dtype"]))


def _encode_grid(grid: Grid) -> tuple[dict[Any, xr.Variable], dict[str, Any]]:
    """Zarr specifies no text of fixed width, and holds no stacked index and no intervals."""
    coords = grid.coords.to_dataset()
    stacked = {
        dim: list(index.names) for dim in coords.dims if isinstance(index := coords.indexes.get(dim), pd.MultiIndex)
    }
    variables, types = {}, {}
    for name, values in (coords.reset_index(list(stacked)) if stacked else coords).variables.items():
        if (plain := plain_labels(values)) is not None:
            values = plain
        is_text = values.dtype.kind in "UT" or (values.dtype == object and isinstance(values.values.flat[0], str))
        if is_text:
            types[name] = "str" if values.dtype.kind == "U" else "object"
        stored = np.asarray(values.values).astype(np.dtypes.StringDType()) if is_text else values.values
        variables[name] = xr.Variable(values.dims, stored, plain_attributes(values.attrs))
    return variables, {"sizes": list(grid.sizes.items()), "stacked": stacked, "text": types, "order": list(variables)}


def _decode_grid(content: xr.Dataset, about: dict[str, Any]) -> Grid:
    variables = {}
    for name in about["order"]:
        stored = content.variables[name]
        values = np.array(stored.values.tolist(), about["text"][name]) if name in about["text"] else stored.values
        variables[name] = (stored.dims, values, stored.attrs)
    coords = xr.Dataset(coords=variables)
    return Grid(dict(about["sizes"]), (coords.set_index(about["stacked"]) if about["stacked"] else coords).coords)
