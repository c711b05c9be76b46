"""The loops of the scene monitor: its charts, on new dates and in simulation, and the watch for a recovery.

A *score* is a pixel's departure from its reference, in its own standard deviations. A *chart* is Page's CUSUM of the
scores: level = max(LEAK level + min(score, cap) - slack, 0). A chart for falls has a negative level. A chart's *run*
began when it last left 0.
"""

from typing import NamedTuple

import numpy as np

from hdcp.kernels.compiler import kernel, subroutine

LEAK = 1 - 1 / 32
"""Without it, the error of a pixel's offset would add up to an alarm in the end."""

KNOT_STEP = 0.125
"""The law of a chart is tabulated at levels that lie this far apart."""

LEVEL, START, COUNT, SCORES, RUN_WEIGHT, RUN_TOTAL, CHART_ROWS = range(7)
"""The rows of a chart. Of its run: the first step, the number and the sum of the scores, and the sums of the weights
and of the weighted departures."""

WEIGHT, TOTAL, HELD_WEIGHT, HELD_TOTAL, SUM_ROWS = range(5)
"""The rows of each band for a change: the same two sums, and those that are held back while a recovery is in doubt."""

DOUBT, DOUBT_START, RECOVERY, RECOVERY_ROWS = range(4)
"""DOUBT is the evidence since DOUBT_START that a pixel has recovered, or after a RECOVERY that it has not."""

_LEFT = 0.2  # The share of a shift that may be left at a recovery. Studies of forests commonly ask for 80% of it back.
_CLEAR = 3.0  # In standard deviations. Where less than this is left, it cannot be told from none.
_LARGEST_DOUBT, _CERTAIN = 2.5, 7.0  # Logs of likelihood ratios. It takes three clear values to be certain.


class Chart(NamedTuple):
    slack: float
    cap: float
    side: float
    """1 to watch for a rise, -1 for a fall, and 0 for both."""
    confirm: int
    """The values that a run needs before it counts. The last of them must be beyond the slack."""


@subroutine
def _next_level(level: float, score: float, chart: Chart, least: float) -> float:
    """A score adds to the chart only beyond `least`, which is at least the slack."""
    most, lowest = chart.cap - chart.slack, -chart.cap - chart.slack
    up = LEAK * max(level, 0.0) + max(min(score - least, most), lowest) if chart.side >= 0 else 0.0
    down = LEAK * max(-level, 0.0) + max(min(-score - least, most), lowest) if chart.side <= 0 else 0.0
    return max(up, 0.0) if up >= down else -max(down, 0.0)


@kernel
def highest_levels(scores: np.ndarray, chart: Chart, highest: np.ndarray) -> None:
    """Raise `highest` to the highest level that counts, for each column of `scores` (step, pixel)."""
    levels, counts = np.zeros(len(highest)), np.zeros(len(highest))
    for step in range(len(scores)):
        for pixel in range(len(highest)):
            score, old = scores[step, pixel], levels[pixel]
            levels[pixel] = level = _next_level(old, score, chart, chart.slack)
            counts[pixel] = count = counts[pixel] + 1 if level * old > 0 else 1.0
            counts_now = (count >= chart.confirm) & (score * level > chart.slack * abs(level))
            highest[pixel] = max(highest[pixel], abs(level) if counts_now else 0.0)


@kernel
def extend(
    rows: np.ndarray,
    residuals: np.ndarray,
    precisions: np.ndarray,
    chart: Chart,
    smallest: float,
    step: int,
    laws: np.ndarray,
    kinds: np.ndarray,
    standing: np.ndarray,
    confirmed: np.ndarray,
) -> None:
    """Add a date to one chart of each pixel. `precisions` are 1 over the standard deviations of the `residuals`.

    `laws` (kind, knot) turn a level into evidence. `standing` is raised to that. So is `confirmed` if the run counts,
    and its mean departure is at least `smallest`.
    """
    for pixel in range(len(residuals)):
        precision, old = precisions[pixel], rows[LEVEL, pixel]
        score = residuals[pixel] * precision
        if np.isnan(score) | ((old == 0) & (abs(score) <= chart.slack)):
            continue
        rows[LEVEL, pixel] = level = _next_level(old, score, chart, max(chart.slack, smallest / 2 * precision))
        goes_on = np.float32(level * old > 0)
        rows[START, pixel] = goes_on * rows[START, pixel] + (1 - goes_on) * step
        rows[COUNT, pixel] = count = goes_on * rows[COUNT, pixel] + 1
        rows[SCORES, pixel] = goes_on * rows[SCORES, pixel] + score
        rows[RUN_WEIGHT, pixel] = weight = goes_on * rows[RUN_WEIGHT, pixel] + precision * precision
        rows[RUN_TOTAL, pixel] = total = goes_on * rows[RUN_TOTAL, pixel] + precision * score
        place, kind = abs(level) / KNOT_STEP, kinds[pixel]
        knot = int(place)
        evidence = laws[kind, knot] + (place - knot) * (laws[kind, knot + 1] - laws[kind, knot])
        counts_now = (count >= chart.confirm) & (score * level > chart.slack * abs(level))
        standing[pixel] = max(standing[pixel], evidence)
        confirmed[pixel] = max(confirmed[pixel], evidence * (counts_now & (abs(total) >= smallest * weight)))


@kernel
def follow(
    sums: np.ndarray, rows: np.ndarray, residuals: np.ndarray, precisions: np.ndarray, is_dated: np.ndarray, step: int
) -> None:
    """Add a date to the `sums` (band, row, pixel) of each pixel's change, unless the pixel has recovered.

    A CUSUM decides between two states: the pixel is where it was before, or a clear `rest` of the shift remains.
    """
    for pixel in range(len(is_dated)):
        gain, has_recovered = 0.0, rows[RECOVERY, pixel] > 0
        for band in range(len(residuals)):
            residual, weight = residuals[band, pixel], precisions[band, pixel] ** 2
            if np.isnan(residual + weight):
                continue
            if is_dated[pixel] and sums[band, WEIGHT, pixel]:
                shift = sums[band, TOTAL, pixel] / sums[band, WEIGHT, pixel]
                rest = np.sign(shift) * max(2 * _LEFT * abs(shift), min(abs(shift), _CLEAR / precisions[band, pixel]))
                gain += weight * rest * (rest / 2 - residual)
            sums[band, HELD_WEIGHT, pixel] += weight
            sums[band, HELD_TOTAL, pixel] += weight * residual
        doubt = rows[DOUBT, pixel]
        if gain:
            if doubt == 0:
                rows[DOUBT_START, pixel] = step
            doubt = max(doubt + max(min(-gain if has_recovered else gain, _LARGEST_DOUBT), -_LARGEST_DOUBT), 0.0)
            if doubt > _CERTAIN:
                doubt, has_recovered = 0.0, not has_recovered
                rows[RECOVERY, pixel] = rows[DOUBT_START, pixel] if has_recovered else 0
            rows[DOUBT, pixel] = doubt
        if doubt == 0:
            for band in range(len(residuals)):
                if not has_recovered:
                    sums[band, WEIGHT, pixel] += sums[band, HELD_WEIGHT, pixel]
                    sums[band, TOTAL, pixel] += sums[band, HELD_TOTAL, pixel]
                sums[band, HELD_WEIGHT, pixel] = sums[band, HELD_TOTAL, pixel] = 0
