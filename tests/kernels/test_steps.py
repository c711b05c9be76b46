import numpy as np
import pytest

from hdcp.kernels.fitting import segmentation
from hdcp.kernels.fitting.dating import measure, relocate
from hdcp.kernels.fitting.misfit import diagnose
from hdcp.kernels.fitting.steps import fit_steps, without_curve
from tests import twins

ONES = np.ones((1, 64), np.float32)
pytestmark = pytest.mark.parametrize("trend", [False, True])


@pytest.fixture
def tile():
    block = twins.red_noise(0, 90, 12, phi=0.2, gaps=0.1)
    block[25:60] += 4
    return twins.tile_of(block)


def breaks_at(*places):
    return np.array(places, np.float32)[:, None] * ONES


def test_fits_equal_least_squares(tile, trend):
    breaks = breaks_at(50, 0, 20)
    residuals = fit_steps(tile.values, tile.lengths, tile.trend(trend), breaks)[0]
    curved = without_curve(residuals, tile.lengths, tile.line, breaks, 3)
    persistence = diagnose(tile.values, tile.lengths, tile.line, trend, breaks)[0]
    for lane, x, times in twins.lanes_of(tile):
        expected = twins.regress(x, [20, 50], times if trend else None)[1]
        np.testing.assert_allclose(residuals[: len(x), lane], expected, atol=1e-5)
        np.testing.assert_allclose(curved[: len(x), lane], twins.regress(x, [20, 50], times, 3)[1], atol=1e-4)
        assert persistence[lane] == pytest.approx(expected[1:] @ expected[:-1] / (expected @ expected), abs=1e-4)


def test_one_step_is_diagnosed_as_any_number_are(trend):
    block = twins.red_noise(1, 333, 64, gaps=0.1) + np.outer(np.arange(333) / 333, np.linspace(0, 5, 64))
    tile = twins.tile_of(block)
    one, general = (diagnose(tile.values, tile.lengths, tile.line, trend, breaks_at(*at)) for at in ([101], [101, 0]))
    np.testing.assert_allclose(one, general, atol=1e-5)
    assert trend or 0 < one[1].mean() < 1


def test_dates_intervals_and_sizes_equal_a_search(tile, trend):
    breaks = breaks_at(15, 54)
    relocate(tile.values, tile.lengths, tile.trend(trend), breaks, ONES, np.inf * ONES)
    found = measure(tile.values, tile.values, tile.lengths, tile.trend(trend), tile.steps, breaks, 0.05 * ONES, 7.35)
    for lane, x, times in twins.lanes_of(tile):
        first, line = int(breaks[0, lane]), times if trend else None
        places = np.arange(first + 1, len(x))
        squares = np.array([twins.squares(x, [first, place], line) for place in places])
        best = places[squares.argmin()]
        step, (sizes, rest) = np.arange(len(x)) >= best, twins.regress(x, [first, best], line)
        before, after = (np.mean(side**2) / np.mean(rest**2) for side in (rest[first:best], rest[best:]))
        noise = np.maximum(np.where(places < best, after, before), 1)
        plausible = places[squares <= squares.min() + 7.35 * 0.05 * noise]
        welch = np.average([before, after], weights=[1 / (best - first), 1 / (len(x) - best)])
        size, error = sizes[1], np.sqrt(0.05 * max(welch, 1) / twins.squares(step, [first], line))
        expected = [*times[[best, plausible[0], plausible[-1]]], size, error]
        np.testing.assert_allclose(found[:, 1, lane], expected, rtol=1e-4)


def test_a_break_moves_no_further_than_its_reach(trend):
    block = twins.red_noise(2, 90, 3)
    block[50:] += 40
    tile, breaks = twins.tile_of(block), breaks_at(45)
    relocate(tile.values, tile.lengths, tile.trend(trend), breaks, ONES, np.arange(1, 193, 3, np.float32)[None])
    assert list(breaks[0, :3]) == [46, 49, 50]


def seeded_segmentation(x, times, order, margin, most):
    """The score and the breaks of the best model."""

    def error(residuals):
        return twins.yule_walker(twins.lag_products(residuals, order), len(x))[1]

    def best_split(series, start, end):
        gains = [
            (twins.squares(series[start:end]) - twins.squares(series[start:end], [k - start]), k, start, end)
            for k in range(start + margin, end - margin + 1)
        ]
        return max(gains, default=(0, 0, 0, 0))

    residuals = twins.regress(x, (), times)[1]
    widths = [2**power for power in range(1, 9)]
    seeded = [best_split(residuals, a, min(a + w, len(x))) for w in widths for a in range(0, len(x), w // 2)]
    unchanged, breaks, models = error(residuals), [], []
    for count in range(most):
        edges = [0, *sorted(breaks), len(x)]
        split = max(seeded + [best_split(residuals, *pair) for pair in zip(edges, edges[1:], strict=False)])[1]  # noqa: RUF007
        seeded, breaks = [each for each in seeded if not each[2] < split < each[3]], [*breaks, split]
        residuals = twins.regress(x, breaks, times)[1]
        models.append((len(x) * np.log(unchanged / error(residuals)) - count * (9 + np.log(len(x))), breaks))
    return max(models)


def test_segmentation_equals_its_twin(tile, trend):
    breaks, scores = segmentation.find_breaks(tile.values, tile.lengths, tile.trend(trend), 2, 4 * ONES, 3)
    for lane, x, times in list(twins.lanes_of(tile))[:4]:
        score, expected = seeded_segmentation(x, times if trend else None, 2, 4, 3)
        assert scores[0, lane] == pytest.approx(score, rel=1e-3)
        assert [place for place in breaks[:, lane] if place] == expected
