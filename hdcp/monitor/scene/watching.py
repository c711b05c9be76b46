"""New dates for one tile."""

import functools
from typing import NamedTuple

import numpy as np

from hdcp.kernels.monitor import scene as kernel
from hdcp.monitor.scene import learning
from hdcp.monitor.scene.charts import DEPTHS, Charts
from hdcp.monitor.scene.neighbours import neighbours_of

SEEN, STANDING, PEAK, ALARM, LEADER, ONSET, SHARPNESS, FIRST_RECOVERY = range(8)
"""The rows of a tile's running figures. Steps count from 1, and 0 is none.

*Evidence* is -log of a p-value. STANDING is that of the charts' present levels, and PEAK the largest that has counted.
The change behind PEAK has a LEADER (its channel from 1, with its sign), an ONSET and a SHARPNESS (its squared score for
each step). The kernel's rows follow: those for a recovery, for each band's sums, and for each channel's charts.
"""

FIRST_SUM = FIRST_RECOVERY + kernel.RECOVERY_ROWS

GRAIN, MOST_EVIDENCE = 64, 48
"""PEAK is a multiple of 1 / GRAIN, so that a count of each value gives the p-values of a whole image. The count ends at
a p-value of 1e-21, which is more than any control asks for."""

_SUSPECT = 0.5  # A false discovery rate: such pixels are likelier to be disturbed than not.


class Watched(NamedTuple):
    """What tiles report. The first axis of each is the date."""

    levels: np.ndarray
    """(date, band, stratum): the references, in the data's units."""
    census: np.ndarray
    """(date, grain): the number of tested pixels with each peak."""
    highest: np.ndarray
    """The largest evidence that counted on each date."""
    compared: np.ndarray
    """The number of pixels that had a value and a reference."""
    infinite: np.ndarray

    @classmethod
    def joined(cls, parts: list["Watched"]) -> "Watched":
        levels, census, highest, compared, infinite = zip(*parts, strict=True)
        total = functools.partial(np.sum, axis=0)
        return cls(np.concatenate(levels, -1), total(census), np.max(highest, axis=0), total(compared), total(infinite))


class Traits(NamedTuple):
    """Of one tile: see `Learnt`."""

    frame: np.ndarray
    kinds: np.ndarray
    most_patchy: np.ndarray


class Setting(NamedTuple):
    """What all tiles share."""

    charts: Charts
    laws: np.ndarray
    """(depth, kind, knot)"""
    seen: int
    notable: float
    """Less evidence can never raise an alarm, so it is not dated."""
    limits: np.ndarray
    """For each date, the evidence that raises an alarm."""


def running_rows(charts: Charts) -> int:
    return FIRST_SUM + kernel.SUM_ROWS * charts.bands + kernel.CHART_ROWS * charts.channels * len(DEPTHS)


def grains_of(peaks: np.ndarray) -> np.ndarray:
    return (np.minimum(peaks, MOST_EVIDENCE) * GRAIN).astype(np.intp)


def watch_tile(values: np.ndarray, fixed: np.ndarray, running: np.ndarray, traits: Traits, setting: Setting) -> Watched:
    """Change `running` by `values` (date, band, pixel). It and `fixed` are (row, y, x)."""
    strata, (frame, kinds, most_patchy) = fixed[learning.STRATUM].astype(np.int32), traits
    most_patchy = most_patchy if len(kinds) else np.zeros(2, np.float32)
    neighbours, is_tested = neighbours_of(strata, len(kinds)), strata.ravel() >= 0
    tested = int(is_tested.sum())
    by_band = fixed[learning.FIRST_BAND :].reshape(setting.charts.bands, learning.BAND_ROWS, -1)
    offsets, scales = np.where(is_tested, by_band[:, learning.OFFSET], np.nan), by_band[:, learning.SCALE]
    smallest = setting.charts.smallest / frame[1]
    pixels, reports = _Pixels(running, setting, np.append(kinds, np.int8(0))[strata.ravel()], smallest), []
    for step, (scene, limit) in enumerate(zip(values, setting.limits, strict=True), setting.seen + 1):
        is_trusted = _trusted(pixels.rows[STANDING], tested)
        departures = learning.in_frame(scene, frame) - offsets
        residuals, spreads, levels, _ = neighbours.compare(departures, most_patchy, is_trusted)
        highest, compared = pixels.advance(residuals, 1 / (spreads * scales), step, limit)
        census = np.bincount(grains_of(pixels.rows[PEAK][is_tested]), minlength=MOST_EVIDENCE * GRAIN + 1)
        levels = learning.out_of_frame(levels[:, : len(kinds)], frame)
        reports.append((levels, census, highest, compared, np.count_nonzero(np.isinf(scene))))
    return Watched(*map(np.stack, zip(*reports, strict=True)))


def _trusted(standing: np.ndarray, tested: int) -> np.ndarray:
    """The pixels that may serve as a reference: all but those that Benjamini and Hochberg's rule suspects.

    The more of a tile is disturbed, the less evidence it takes. That is just when the reference is at risk. Half of
    the pixels always stay, or a few that happen to agree could make all others look changed.
    """
    highest = -np.sort(-standing[standing > -np.log(_SUSPECT)])[: tested // 2]
    suspects = highest[highest >= -np.log(_SUSPECT * np.arange(1, len(highest) + 1) / max(tested, 1))]
    return standing < suspects.min(initial=np.inf)


class _Pixels:
    """Views of a tile's running figures."""

    def __init__(self, running: np.ndarray, setting: Setting, kinds: np.ndarray, smallest: np.ndarray) -> None:
        self.rows = rows = running.reshape(len(running), -1)
        self._setting, self._kinds, self._smallest = setting, kinds, (*smallest, 0.0)
        first_chart = FIRST_SUM + kernel.SUM_ROWS * setting.charts.bands
        self._recovery = rows[FIRST_RECOVERY:FIRST_SUM]
        self._sums = rows[FIRST_SUM:first_chart].reshape(setting.charts.bands, kernel.SUM_ROWS, -1)
        self._charts = rows[first_chart:].reshape(setting.charts.channels, len(DEPTHS), kernel.CHART_ROWS, -1)

    def advance(self, residuals: np.ndarray, precisions: np.ndarray, step: int, limit: float) -> tuple[float, int]:
        """Returns the largest evidence, and the number of pixels with a score."""
        rows, scores = self.rows, residuals * precisions
        is_seen = (scores == scores).any(axis=0)
        rows[SEEN] += is_seen
        rows[STANDING] *= ~is_seen
        by_channel = self._extend(residuals, precisions, scores, step)
        evidence = np.floor(by_channel.max(axis=0) * GRAIN) / GRAIN
        kernel.follow(self._sums, self._recovery, residuals, precisions, rows[LEADER] != 0, step)
        is_open = rows[ALARM] == 0
        dated = np.flatnonzero((evidence > rows[PEAK]) & (evidence >= self._setting.notable) & is_open)
        self._date(dated, by_channel[:, dated].argmax(axis=0), residuals[:, dated], precisions[:, dated], step)
        np.maximum(rows[PEAK], evidence, out=rows[PEAK])
        rows[ALARM, is_open & (rows[PEAK] >= limit)] = step
        return float(evidence.max()), int(is_seen.sum())

    def _extend(self, residuals: np.ndarray, precisions: np.ndarray, scores: np.ndarray, step: int) -> np.ndarray:
        """(channel, pixel): the evidence that counts."""
        charts, laws = self._setting.charts, self._setting.laws
        channels = list(zip(residuals, precisions, strict=True))
        if charts.joint:
            channels.append((charts.joint_scores(scores), np.ones_like(scores[0])))
        evidence = np.zeros((len(channels), scores.shape[1]), np.float32)
        for channel, depth in np.ndindex(self._charts.shape[:2]):
            settings = charts.chart(channel, depth), self._smallest[channel], step, laws[depth], self._kinds
            values, weights = channels[channel]
            kernel.extend(
                self._charts[channel, depth], values, weights, *settings, self.rows[STANDING], evidence[channel]
            )
        return evidence

    def _date(
        self, pixels: np.ndarray, leaders: np.ndarray, residuals: np.ndarray, precisions: np.ndarray, step: int
    ) -> None:
        """Take the likeliest run of the leading channel for each of these pixels' change."""
        runs, each = self._charts[leaders, :, :, pixels], np.arange(len(pixels))  # (pixel, depth, row)
        likelihoods = runs[..., kernel.SCORES] ** 2 / np.maximum(runs[..., kernel.COUNT], 1)
        # A run that has not been confirmed may be one cloud, of either sign.
        counts = (runs[..., kernel.LEVEL] != 0) & (runs[..., kernel.COUNT] >= self._setting.charts.confirm)
        depths = np.argmax(likelihoods * counts, axis=1)
        level, onset = runs[each, depths, kernel.LEVEL], runs[each, depths, kernel.START]
        self.rows[LEADER, pixels], self.rows[ONSET, pixels] = np.sign(level) * (leaders + 1), onset
        self.rows[SHARPNESS, pixels] = likelihoods[each, depths] / (step + 1 - onset)
        self._recovery[:, pixels] = self._sums[:, :, pixels] = 0
        for band, sums in enumerate(self._sums):  # A band without a run within the change begins with this date.
            run = self._charts[band, depths, :, pixels].T
            latest = np.nan_to_num(precisions[band] ** 2 * np.stack([1 + 0 * residuals[band], residuals[band]]))
            is_within = (run[kernel.LEVEL] != 0) & (run[kernel.START] >= onset)
            sums[: kernel.HELD_WEIGHT, pixels] = np.where(is_within, run[kernel.RUN_WEIGHT :], latest)
