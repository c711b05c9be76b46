import numba
import numpy as np

from hdcp.kernels.compiler import subroutine
from hdcp.kernels.simd import lanes
from hdcp.kernels.simd.lanes import LANES, load, store


def run(function, *rows):
    inner = subroutine(function)

    @numba.njit
    def outer(tile):
        out = lanes.new_tile(1)
        store(out, 0, inner(load(tile, 0), load(tile, 1)))
        return out

    return outer(np.array(rows, np.float32))[0]


def test_arithmetic_and_masks_follow_numpy():
    def formula(x, y):
        chosen = lanes.where((x > y) | ~(x >= -1) & (y > 0.5), abs(x) / (2 + y * y), -lanes.floor(x))
        return lanes.maximum(chosen, -1) - lanes.minimum(lanes.sqrt(y * y), 0.7)

    x, y = np.random.default_rng(0).standard_normal((2, LANES)).astype(np.float32)
    chosen = np.where((x > y) | ~(x >= -1) & (y > 0.5), abs(x) / (2 + y * y), -np.floor(x))
    np.testing.assert_allclose(run(formula, x, y), np.maximum(chosen, -1) - np.minimum(abs(y), 0.7), atol=1e-6)


def test_a_peak_rises_to_the_size_of_a_value_and_ignores_nan():
    peaks, values = np.random.default_rng(1).standard_normal((2, LANES)).astype(np.float32)
    values[::7] = np.nan
    found = run(lambda peak, value: lanes.raise_peak(peak, value), abs(peaks), values)
    np.testing.assert_array_equal(found, np.fmax(abs(peaks), abs(values)))


def test_any_lane_sees_each_single_lane():
    @numba.njit
    def rows_with_a_positive_value(tile):
        return [lanes.any_lane(load(tile, row) > 0) for row in range(len(tile))]

    assert rows_with_a_positive_value(np.eye(LANES + 1, LANES, dtype=np.float32)) == [True] * LANES + [False]


def test_log_and_exp_reach_single_precision():
    wide, narrow = np.geomspace(1e-30, 1e30, LANES), np.linspace(-1, 1, LANES)
    np.testing.assert_allclose(run(lambda x, y: lanes.log(x), wide, wide), np.log(wide), rtol=1e-6)
    np.testing.assert_allclose(run(lambda x, y: lanes.small_exp(x), narrow, narrow), np.exp(narrow), rtol=3e-6)
