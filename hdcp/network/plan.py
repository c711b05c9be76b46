"""From the stations' series to the neighbourhoods that are worked on."""

import itertools
from typing import NamedTuple

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.errors import InputError
from hdcp.network.neighbourhood import Settings
from hdcp.network.neighbours import link, neighbourhoods, standardised_changes
from hdcp.panel.screening import screen
from hdcp.status import Status


class Piece(NamedTuple):
    """What one neighbourhood's job needs."""

    stations: np.ndarray
    is_core: np.ndarray
    means: np.ndarray
    """(time, station)"""
    known: np.ndarray
    """(station, time)"""


class Plan(NamedTuple):
    pieces: list[Piece]
    status: np.ndarray
    originals: np.ndarray
    """For each station, the first that has the very same values. A copy would hide that one's breaks."""


def summarise_block(block: np.ndarray, settings: Settings) -> Arrays:
    """Each station's means over the steps, and whether it can be tested."""
    if settings.kind == "ratio" and np.any(negative := (block < 0) & np.isfinite(block)):
        raise InputError(
            f"kind='ratio' is for amounts, but the data have the negative value {block[negative].min():g}. If that "
            "marks a gap, make it NaN (--missing). For anomalies or temperatures, use kind='additive'."
        )
    means, status = settings.steps.means(block), screen(block).status
    return {
        "means": means,
        "status": np.where(status == Status.TESTED, screen(means, settings.steps.fewest).status, status),
    }


def make_plan(stations: Arrays, points: np.ndarray, known: np.ndarray, settings: Settings) -> Plan:
    """`points` are the stations' places. `known` is (date, 2): a station, and the first time label after its date."""
    means, originals = stations["means"], np.arange(len(points))
    usable = np.flatnonzero(stations["status"] == Status.TESTED)
    if not len(usable):
        return Plan([], stations["status"], originals)
    usable = usable[np.argsort(_signatures(means[:, usable]), kind="stable")]
    for earlier, station in itertools.pairwise(usable):
        if np.array_equal(means[:, earlier], means[:, station], equal_nan=True):
            originals[station] = originals[earlier]
    usable = usable[originals[usable] == usable]

    values = np.sqrt(means[:, usable]) if settings.kind == "ratio" else means[:, usable]
    links = link(*standardised_changes(values, settings.steps.phases), points[usable])
    dates = np.zeros(means.shape[::-1], bool)
    dates[originals[known[:, 0]], settings.steps.step_from(known[:, 1])] = True
    groups = [(usable[members], is_core) for members, is_core in neighbourhoods(links, np.isfinite(values).T)]
    pieces = [Piece(own, is_core, np.ascontiguousarray(means[:, own]), dates[own]) for own, is_core in groups]
    return Plan(pieces, stations["status"], originals)


def _signatures(means: np.ndarray) -> np.ndarray:
    """A number for each station that its units, label and place do not change. The random draws go in its order."""
    scores = np.nan_to_num((means - np.nanmean(means, axis=0)) / np.nanstd(means, axis=0))
    return np.sum(scores * np.random.default_rng(0).standard_normal((len(means), 1)), axis=0)
