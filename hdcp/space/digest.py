"""A block's anomalies in bins that all components share, so that they can be added up across components."""

import dataclasses

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.kernels.preparing.binning import add_to_bins
from hdcp.noise.bins import SIZES, USUAL_SPAN, Binning, Bins, relative_roughness, standardised, without_line
from hdcp.noise.preparation import Model, Series, prepare
from hdcp.noise.ties import highest_scores
from hdcp.panel.screening import FEWEST_VALUES
from hdcp.panel.tiles import Tile
from hdcp.status import Status

_MOST_DEPARTURES = 4  # Each holds as much memory as the series, until all regions are chosen.


def with_shared_bins(model: Model) -> Model:
    """If the time axis is a few bursts far apart, close its gaps: most bins would be empty."""
    binning = model.binning
    if len(np.unique(binning.positions // binning.width)) >= max(binning.size // 4, FEWEST_VALUES):
        return model
    return dataclasses.replace(model, binning=Binning.of(np.arange(len(model.times)), None))


def first_steps(binning: Binning) -> np.ndarray:
    """The number of time steps before each bin, and then the number of all."""
    return np.searchsorted(binning.positions, np.arange(binning.size + 1) * binning.width)


def digest(block: np.ndarray, model: Model, numbers: np.ndarray) -> Arrays:
    """Figures with the component first. For one that is not tested, all but `status` and `number` are 0.

    `sums`, `counts` and `roughness` are (component, bin), and one unit of the sums is `scale` in the data's units.
    `retained` and `highest` limit a score, for the sake of the fitted cycle and of ties. With regressors, `sums` are
    those of what they leave, and `terms` (component, regressor, bin) are their own, in their units. With members,
    `departures` (component, member, bin) are the sums of the first few from their mean.
    """
    (status, all_series), binning, columns = prepare(block, model), model.binning, block.shape[1]
    sums = np.zeros((columns, binning.size), np.float32)
    counts = np.zeros(sums.shape, np.min_scalar_type(binning.width))
    figures = {name: np.zeros(columns) for name in ("scale", "retained", "highest")}
    figures |= {"roughness": np.zeros(sums.shape, np.float16), "number": numbers.astype(np.int64)}
    figures |= {"terms": np.zeros((columns, len(model.regressors), binning.size), np.float32)}
    figures |= {"departures": np.zeros((columns, departures_kept(model), binning.size), np.float32)}
    for series in all_series:
        tile, width, own = series.tested, series.tested.width, _binned(series.tested, model)
        for place, term in enumerate(series.terms.tiles if series.terms else ()):
            figures["terms"][tile.columns, place] = _binned(term, model)[0] * term.scale[:width, None]
        for place in range(departures_kept(model)):
            figures["departures"][tile.columns, place] = _binned(_departure(series, place), model)[0]
        sums[tile.columns], counts[tile.columns] = own[:2]
        figures["roughness"][tile.columns] = relative_roughness(own[2], own[1])
        figures["scale"][tile.columns] = tile.scale[:width]
        figures["retained"][tile.columns] = series.retained[0, :width]
        figures["highest"][tile.columns] = highest_scores(series.block, tile.columns)
    is_brief = (status == Status.TESTED) & (np.count_nonzero(counts, axis=1) < FEWEST_VALUES)
    return leave_out(figures | {"sums": sums, "counts": counts, "status": status}, is_brief, Status.TOO_FEW_VALUES)


def departures_kept(model: Model) -> int:
    """The last member's follows from the others'."""
    return min(model.members - 1, _MOST_DEPARTURES)


def _departure(series: Series, member: int) -> Tile:
    assert series.departures is not None
    tile, values = series.tested, np.zeros_like(series.tested.values)
    values[:, : tile.width] = (series.departures.values[member] * series.departures.enlargement).T
    return tile._replace(values=values)


def _binned(tile: Tile, model: Model) -> np.ndarray:
    """The sums, the counts and the sums for the roughness, each (series, bin)."""
    binning, width = model.binning, tile.width
    found = np.zeros((3, width, binning.size), np.float32)
    bins = np.zeros(width, bool), np.zeros(width, np.int64), np.full(width, float(binning.width))
    add_to_bins(without_line(tile, model.trend), tile.lengths, tile.steps, binning.positions, *bins, *found)
    return found


def leave_out(cells: Arrays, which: np.ndarray, reason: Status) -> Arrays:
    """Give some components of a new digest a status, in place."""
    for name, values in cells.items():
        if name != "number":
            values[which] = reason if name == "status" else 0
    return cells


def count_tested(cells: Arrays) -> int:
    return int(np.count_nonzero(cells["status"] == Status.TESTED))


def bins_of(cells: Arrays) -> tuple[Bins, np.ndarray]:
    """`as_bins` for the components of a digest, which must all be tested."""
    return as_bins(cells["sums"] / np.maximum(cells["counts"], 1), cells["counts"], cells["roughness"])


def as_bins(means: np.ndarray, counts: np.ndarray, roughness: np.ndarray) -> tuple[Bins, np.ndarray]:
    """Series (series, bin) of about unit range as the noise layer takes them, and the first bin of each.

    One that fills only a part of the record is cut down to that part, since each empty bin costs time.
    """
    size, is_filled = means.shape[1], counts > 0
    first = is_filled.argmax(axis=1)
    spans = size - is_filled[:, ::-1].argmax(axis=1) - first
    choices = np.append(SIZES[size > SIZES], size)
    sizes = np.where(spans >= USUAL_SPAN * size, size, choices[np.searchsorted(choices, spans)])
    first = np.minimum(first, size - sizes)
    moved = np.array([means * np.maximum(counts, 1), counts, roughness], np.float32)
    for start in np.unique(first[first > 0]):
        moved[:, first == start] = np.roll(moved[:, first == start], -start, axis=-1)
    return standardised(moved[0], moved[1], sizes)._replace(roughness=moved[2]), first
