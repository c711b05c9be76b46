"""What the neighbourhoods found, as arrays with the stations last. Dates are numbers of steps."""

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.network.neighbourhood import Findings, Neighbourhood, Settings
from hdcp.network.neighbours import MEMBERS
from hdcp.network.plan import Piece
from hdcp.status import Status


def blank(count: int, settings: Settings) -> Arrays:
    """For so many stations that found no neighbours."""
    changes, steps = settings.max_changes, settings.steps.count
    return {
        "station": np.arange(count),
        "status": np.full(count, Status.NO_NEIGHBOURS, np.int8),
        "dates": np.full((3, changes, count), -1),  # The best, the earliest and the latest.
        "change_pvalue": np.full((changes, count), np.nan),
        "errors": np.full((changes, count), np.nan),
        "coefficients": np.zeros((changes + 1, 3, count)),
        "departure": np.full((steps, count), np.nan, np.float32),
        "outlier": np.zeros((steps, count), bool),
        "neighbours": np.full((MEMBERS - 1, count), -1),
        "neighbour_weight": np.full((MEMBERS - 1, count), np.nan),
    }


def record(piece: Piece, neighbourhood: Neighbourhood, findings: list[Findings]) -> Arrays:
    """Those of the core."""
    cells, shares = blank(len(piece.stations), neighbourhood.settings), neighbourhood.shares()
    cells["station"], cells["outlier"] = piece.stations, neighbourhood.outliers
    for station, found in zip(neighbourhood.tested, findings, strict=True):
        count = len(found.breaks.dates)
        cells["status"][station] = Status.TESTED
        cells["dates"][:, :count, station] = found.breaks.dates, *found.breaks.intervals.T
        cells["change_pvalue"][:count, station] = found.breaks.pvalues
        cells["errors"][:count, station] = found.breaks.errors
        cells["coefficients"][: count + 1, :, station] = found.coefficients
        cells["departure"][:, station] = found.departure
        used = [other for other in np.argsort(-shares[station]) if other != station and shares[station, other]]
        cells["neighbours"][: len(used), station] = piece.stations[used]
        cells["neighbour_weight"][: len(used), station] = shares[station, used]
    kept = np.intersect1d(np.flatnonzero(piece.is_core), neighbourhood.tested)
    return {name: values[..., kept] for name, values in cells.items()}
