"""The stored state: a `State` as plain arrays and JSON, and back. docs/methods/monitors.md describes it.

Version 2 adds the scan, the constant components, the renewals and the clock's lead to version 1. Version 3
adds the scan's `alternative` and `min_shift`, the row HASTE, `decodes`, and the scene monitor
(`scene_format.py`).
"""

import dataclasses
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from hdcp.kernels.monitor import detector
from hdcp.monitor.cusum.watch import CusumWatch
from hdcp.monitor.detection.constant_cells import Constants
from hdcp.monitor.detection.reference import Reference
from hdcp.monitor.detection.tiling import from_tiles
from hdcp.monitor.inputs.clock import Clock
from hdcp.monitor.inputs.regressors import Regressors
from hdcp.monitor.model.cycle import Cycle
from hdcp.monitor.model.design import Design
from hdcp.monitor.scan.watch import Interest, ScanWatch
from hdcp.monitor.state import State
from hdcp.noise.windows import Ladder
from hdcp.panel.decision import Rule
from hdcp.panel.grid import Grid
from hdcp.panel.storable import plain_attributes, plain_labels
from hdcp.stats.tabulated import TabulatedLaw

_EPOCH = "microseconds since 1970-01-01"
_COMPONENT, _PREFIX = "hdcp_component", "hdcp_"  # The prefix keeps clear of the grid's own names.
_CELLS = "status count seasons group deviation dof gain persistence misfit coefficients whitening".split()  # noqa: SIM905
_CLOCK = ("history", "horizon", "spacing", "is_regular", "is_sparse", "position", "lead")
_SCAN_CELLS = ["scales", "sharpness", "outliers"]
_PLAIN_OUTLIERS = np.array([[np.inf], [3.5], [0]], np.float32)
"""The rows of "outliers" that an older state may lack. It softens streaks of any length and size, and tames every
extreme value."""


def encode(state: State) -> xr.Dataset:
    """What grows with the steps has room for the whole horizon from the start, so the size is fixed."""
    watch, reference, clock = state.watch, state.watch.reference, state.clock
    ticks, time_kind = _encode_labels(clock.labels)
    per_component = {name: reference.cells[name] for name in _CELLS + _SCAN_CELLS * isinstance(watch, ScanWatch)}
    per_component |= {"running": from_tiles(watch.running, state.grid.size), "recent": watch.recent}
    left = (clock.horizon or clock.seen) - clock.seen
    others = {
        "time": np.pad(ticks, (0, left)),
        "ratios": np.pad(state.ratios, (0, left)),
        "observed": np.pad(state.observed, (0, left if len(state.observed) else 0)),
        "weights": reference.weights,
        "allowances": watch.model.allowances,
        "renewals": state.renewals,
        **{f"constant_{name}": values for name, values in state.constants._asdict().items()},
        **dataclasses.asdict(reference.law),
    }
    variables = {}
    for name, values in (per_component | others).items():
        dims = dims_of(name, values)
        variables[_PREFIX + name] = ([*dims[:-1], _COMPONENT] if name in per_component else dims, values)
    coords, grid = encode_grid(state.grid)
    attrs = {
        "result": state.attrs,
        "units": state.units,
        "time": {name: getattr(clock, name) for name in _CLOCK} | time_kind | {"attrs": state.time_attrs},
        "seen": clock.seen,
        "seen_before": state.seen_before,
        "decodes": state.decodes,
        "design": dataclasses.asdict(reference.design),
        "regressors": dataclasses.asdict(state.regressors),
        "grid": grid,
        "scan": {"ladder": dataclasses.asdict(watch.ladder), **watch.interest._asdict()}
        if isinstance(watch, ScanWatch)
        else {},
    }
    return xr.Dataset(variables, coords, attrs)


def decode(content: xr.Dataset) -> State:
    if "scan" not in content.attrs:
        content = _from_version_1(content)
    attrs, time, seen = content.attrs, content.attrs["time"], content.attrs["seen"]

    def array(name: str) -> np.ndarray:
        return np.array(content[_PREFIX + name].values, order="C")

    labels = _decode_labels(array("time")[: time["history"] + seen], time)
    design = dataclasses.replace(Design(**with_tuples(attrs["design"])), cycle=Cycle(**attrs["design"]["cycle"]))
    law = TabulatedLaw(array("knots"), array("logs"), array("maxima"))
    rule = Rule(attrs["result"]["alpha"], attrs["result"]["control"])
    scan, cells = dict(attrs["scan"]), {name: array(name) for name in _CELLS}
    if scan:
        cells |= {name: array(name) for name in _SCAN_CELLS if name != "outliers" or _PREFIX + name in content}
        own = cells.get("outliers", cells["scales"][:0])
        cells["outliers"] = np.vstack([own, np.repeat(_PLAIN_OUTLIERS[len(own) :], own.shape[1], axis=1)])
    parts = (
        Reference(design, cells, law, array("weights"), rule),
        array("allowances"),
        array("running"),
        array("recent"),
        seen,
    )
    return State(
        attrs["result"],
        attrs["units"],
        time["attrs"],
        decode_grid(content, attrs["grid"]),
        Clock(labels, **{name: time[name] for name in _CLOCK}),
        Regressors(**with_tuples(attrs["regressors"])),
        ScanWatch(Ladder(**with_tuples(scan.pop("ladder"))), Interest(**scan), *parts) if scan else CusumWatch(*parts),
        array("ratios")[:seen],
        array("observed")[: len(labels)],
        Constants(*(array(f"constant_{name}") for name in Constants._fields)),
        array("renewals"),
        attrs["seen_before"],
        attrs.get("decodes", False),
    )


def _from_version_1(content: xr.Dataset) -> xr.Dataset:
    """It did not keep the values of constant components. An alarm's interval stays as it was at the last save."""
    running = content[_PREFIX + "running"].copy(deep=True)
    rows = running.values
    size = rows[detector.FIRST_RUN] / np.maximum(rows[detector.FIRST_RUN + 1], 1)
    evidence = size**2 * rows[detector.COUNT] / max(content.attrs["seen"], 1)
    rows[detector.EVIDENCE] = np.where(rows[detector.ALARM] != 0, evidence, rows[detector.EVIDENCE])
    absent = {f"constant_{name}": values for name, values in Constants.of(np.empty((2, 0)))._asdict().items()}
    added = {
        _PREFIX + name: (dims_of(name, values), values)
        for name, values in (absent | {"renewals": np.empty((2, 0), np.int32)}).items()
    }
    return content.assign(added | {_PREFIX + "running": running}).assign_attrs(
        scan={}, time=content.attrs["time"] | {"lead": 0.0}
    )


def dims_of(name: str, values: np.ndarray) -> list[str]:
    return [f"{_PREFIX}{name}_{axis}" for axis in range(values.ndim)]


def with_tuples(fields: dict[str, Any]) -> dict[str, Any]:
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


def encode_grid(grid: Grid) -> tuple[dict[Any, xr.Variable], dict[str, Any]]:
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


def decode_grid(content: xr.Dataset, about: dict[str, Any]) -> Grid:
    variables = {}
    for name in about["order"]:
        stored = content.variables[name]
        values = np.array(stored.values.tolist(), about["text"][name]) if name in about["text"] else stored.values
        variables[name] = (stored.dims, values, stored.attrs)
    coords = xr.Dataset(coords=variables)
    return Grid(dict(about["sizes"]), (coords.set_index(about["stacked"]) if about["stacked"] else coords).coords)
