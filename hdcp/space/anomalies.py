"""Series on the full time axis, and their shifts at dates that other series have set."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hdcp.noise.bins import without_line
from hdcp.noise.contrasts import agreement_about
from hdcp.noise.preparation import Model, Series, prepare
from hdcp.panel.tiles import Tile, for_lanes


class Anomalies(NamedTuple):
    """Some columns of a block, less their mean, their cycle and, with `trend`, their line; and less any regressors."""

    columns: np.ndarray
    values: np.ndarray
    """(series, time), in the data's units, and 0 in a gap."""
    present: np.ndarray

    @classmethod
    def of(cls, tile: Tile, model: Model) -> "Anomalies":
        packed = without_line(tile, model.trend).T * tile.scale[:, None]
        return cls.with_gaps(packed[: tile.width], tile, len(model.times))

    @classmethod
    def with_gaps(cls, packed: np.ndarray, tile: Tile, length: int) -> "Anomalies":
        """From figures (series, row) for the values of a tile, to a time axis of this `length`."""
        width = tile.width
        values, present = packed, np.ones((width, length), bool)
        if tile.lengths.min() < length:
            lanes, rows = np.nonzero(np.arange(packed.shape[1]) < tile.lengths[0, :width, None])
            values, present, places = np.zeros(present.shape), ~present, (lanes, tile.steps[rows, lanes])
            values[places], present[places] = packed[lanes, rows], True
        return cls(tile.columns, values, present)


def chosen_series(block: np.ndarray, model: Model, wanted: np.ndarray) -> Iterator[tuple[np.ndarray, Series]]:
    """The `wanted` columns, a few at a time: their places in the block, and their series."""
    if len(columns := np.flatnonzero(wanted)):
        chosen = block if wanted.all() else np.ascontiguousarray(block[:, columns])
        for series in prepare(chosen, dataclasses.replace(model, scales_seasons=False))[1]:
            yield columns[series.measured.columns], series


def anomalies(block: np.ndarray, model: Model, wanted: np.ndarray) -> Iterator[Anomalies]:
    """Those of the `wanted` columns, a few at a time."""
    for columns, series in chosen_series(block, model, wanted):
        yield Anomalies.of(series.measured, model)._replace(columns=columns)


def values_before(tile: Tile, steps: np.ndarray) -> np.ndarray:
    """How many values each lane has before its time step. `steps` is a row."""
    return np.sum((tile.steps < steps) & (np.arange(len(tile.steps))[:, None] < tile.lengths), axis=0)


def fit_levels(
    values: np.ndarray, present: np.ndarray, breaks: np.ndarray, times: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Least squares for a level between each two `breaks`, and with `times` for one slope beside them.

    `breaks` is (change) or (change, series): the number of steps before each change, rising. Returns the levels
    (segment, series), which are NaN without a value, and the residuals (series, time), which are 0 in a gap.
    """
    steps = np.arange(values.shape[1])
    edges = [np.reshape(each, (-1, 1)) for each in (0, *breaks, len(steps))]
    segments = [present & (start <= steps) & (steps < stop) for start, stop in itertools.pairwise(edges)]
    counts = np.array([np.count_nonzero(segment, axis=1) for segment in segments])

    def centred(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means = np.array([np.einsum("st,st->s", series, segment) for segment in segments]) / np.maximum(counts, 1)
        rest = series * present
        for mean, segment in zip(means, segments, strict=True):
            np.subtract(rest, mean[:, None], out=rest, where=segment)
        return means, rest

    levels, residuals = centred(values)
    if times is not None:
        centres, line = centred(np.broadcast_to(times, values.shape))
        slopes = np.einsum("st,st->s", line, residuals) / np.maximum(np.einsum("st,st->s", line, line), 1e-300)
        levels, residuals = levels - slopes * centres, residuals - slopes[:, None] * line
    return np.where(counts > 0, levels, np.nan), residuals


def shifts_at(block: np.ndarray, model: Model, wanted: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """(change, column): after minus before, for `breaks` of that shape. NaN without values on both sides."""
    shifts = np.full(breaks.shape, np.nan)
    for columns, values, present in anomalies(block, model, wanted):
        levels = fit_levels(values, present, breaks[:, columns], model.times if model.trend else None)[0]
        shifts[:, columns] = np.diff(levels, axis=0)
    return shifts


def agreement_at(block: np.ndarray, model: Model, wanted: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """For each column, the share of the members that agree on the sign of the shift after so many time steps."""
    shares = np.full(len(breaks), np.nan)
    for columns, series in chosen_series(block, model, wanted):
        assert series.departures is not None
        tile = series.measured
        shapes = [tile.steps >= for_lanes(breaks[columns]), *[tile.line] * model.trend]
        shares[columns] = agreement_about(tile, shapes, series.departures)[0]
    return shares
