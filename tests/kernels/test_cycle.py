import numpy as np
import pytest

from hdcp.kernels.preparing.season import remove_cycle

PERIOD, LENGTH, COLUMNS = 6, 60, 70


def without_cycle(values, phases, offsets, times, trend):
    """Four rounds of phase means about the best step, each by least squares on one gapless series."""
    line = np.column_stack([np.ones(len(times)), times][: 1 + trend])
    means, background = np.zeros(PERIOD), np.zeros(len(values))
    for _ in range(4):
        levelled = values - offsets * ((np.roll(means, -1) - np.roll(means, 1)) / 2)[phases]
        means = np.array([(levelled - background)[phases == phase].mean() for phase in range(PERIOD)])
        rest = levelled - means[phases]
        detrended = rest - line @ np.linalg.lstsq(line, rest)[0]
        design = np.column_stack([line, np.arange(len(rest)) <= np.abs(detrended.cumsum()).argmax()])
        background = design @ np.linalg.lstsq(design, rest)[0] - rest.mean()
    squares = np.bincount(phases, detrended**2) / np.mean(detrended**2)
    return rest, detrended * np.sqrt((np.bincount(phases) + 6) / (squares + 6))[phases]


@pytest.mark.parametrize("trend", [False, True])
def test_each_column_with_gaps_equals_its_own_least_squares_fit(trend):
    rng, times = np.random.default_rng(0), np.arange(LENGTH) * 30.0
    phases, offsets = np.arange(LENGTH) % PERIOD, rng.uniform(-0.5, 0.5, LENGTH)
    block = rng.standard_normal((LENGTH, COLUMNS)) + (5 * np.sin(phases) + 3 * (times > 1000) + times / 900)[:, None]
    block[rng.random(block.shape) < 0.1] = np.nan
    unit = np.where(np.arange(COLUMNS) == 3, np.nan, 2.0)
    plain, scaled, spent, largest = remove_cycle(block, unit, phases, offsets, np.arange(PERIOD), times, trend)
    np.testing.assert_array_equal(np.isnan(plain), np.isnan(block / unit))
    for column in np.flatnonzero(np.isfinite(unit)):
        known = np.isfinite(block[:, column])
        expected = without_cycle(block[known, column] / 2, phases[known], offsets[known], times[known], trend)
        np.testing.assert_allclose([plain[known, column], scaled[known, column]], expected, atol=1e-6)
        assert (spent[column], largest[column]) == (PERIOD, pytest.approx(np.abs(expected[0]).max()))
