"""All that the test of a trend needs to know of a series: its least-squares line, and its residuals in bins."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hdcp.noise.bins import Bins, join, standardised
from hdcp.noise.lines import along_line, slope_of_line
from hdcp.noise.preparation import Model, Series
from hdcp.noise.residuals import lag_one, sum_of_squares
from hdcp.noise.tails import highest_scores
from hdcp.panel.tiles import Tile, as_row


class Lines(NamedTuple):
    """For each series."""

    residuals: Bins
    lines: Bins
    """Of the tile's `line`: the mean time of each bin's values. Gaps and irregular dates make it uneven."""
    columns: np.ndarray
    multiples: np.ndarray
    """Of the tile's `line`, by least squares."""
    units: np.ndarray
    """The slope that a multiple of 1 has."""
    slopes: np.ndarray
    """Those to report."""
    spans: np.ndarray
    explained: np.ndarray
    """The line's share of the variance."""
    persistence: np.ndarray
    retained: np.ndarray
    highest_scores: np.ndarray

    @property
    def whole(self) -> Bins:
        """The series themselves."""
        rest, lines = self.residuals, self.lines
        rises = (lines.scales * self.multiples).astype(np.float32)
        means = rest.means * rest.scales[:, None] + lines.means * rises[:, None]
        return standardised(means * rest.counts, rest.counts, rest.sizes)._replace(roughness=rest.roughness)


def summarise(all_series: Iterable[Series], model: Model) -> Lines | None:
    """Those of some tiles, joined. None if there are no tiles."""
    parts: list[Lines] = []
    last: Tile | None = None
    for series in all_series:
        tile = series.tested
        # Tiles without gaps share one line.
        is_same = last is not None and tile.line is last.line and tile.width == last.width
        lines = parts[-1].lines if is_same else model.binning.reduce(tile._replace(values=tile.line), False)
        parts.append(_of_tile(series, lines, model))
        last = tile
    if not parts:
        return None
    residuals, all_lines, *figures = zip(*parts, strict=True)
    return Lines(join(residuals), join(all_lines), *map(np.concatenate, figures))


def _of_tile(series: Series, lines: Bins, model: Model) -> Lines:
    tile, lanes = series.tested, slice(series.tested.width)
    multiples, (units, spans) = along_line(tile.values, tile), slope_of_line(tile, model.times)
    residuals = tile.values - tile.line * as_row(multiples)
    return Lines(
        residuals=model.binning.reduce(tile._replace(values=residuals), False),
        lines=lines,
        columns=tile.columns,
        multiples=multiples,
        units=units,
        slopes=multiples * units if series.robust_slopes is None else series.robust_slopes,
        spans=spans,
        explained=multiples**2 / (multiples**2 + sum_of_squares(residuals)[lanes] + 1e-30),
        persistence=lag_one(residuals)[lanes],
        retained=series.retained[0, lanes],
        highest_scores=highest_scores(series.block, tile.columns),
    )
