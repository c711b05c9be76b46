import numba
import numpy as np
import pytest

from hdcp.kernels.resampling.autoregression import rebuild
from hdcp.kernels.simd.lanes import LANES, load, store
from hdcp.kernels.simd.strips import STRIPS, new_strip, strip_of

ROWS, BIT = 40, 7


@numba.njit
def rebuilt_by_strips(innovations, signs, coefficients, lengths):
    series, totals, own = np.empty_like(innovations), np.empty_like(lengths), new_strip(len(innovations))
    for number in range(STRIPS):
        given, length = strip_of(innovations, number), load(strip_of(lengths, number), 0)
        total = rebuild(given, strip_of(signs, number), BIT, strip_of(coefficients, number), length, own)
        store(strip_of(totals, number), 0, total)
        for t in range(len(own)):
            store(strip_of(series, number), t, load(own, t))
    return series, totals[0]


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5, 8])
@pytest.mark.parametrize("shortest", [2, 25, ROWS])
def test_strips_rebuild_each_lane_by_the_plain_recursion(order, shortest):
    rng = np.random.default_rng(order)
    innovations = rng.standard_normal((ROWS, LANES), np.float32)
    signs = rng.integers(2**32, size=(ROWS, LANES), dtype=np.uint32)
    coefficients = rng.uniform(-1 / order, 1 / order, (order + 1, LANES)).astype(np.float32)
    lengths = rng.integers(shortest, ROWS + 1, (1, LANES)).astype(np.float32)
    expected = np.zeros((ROWS, LANES))
    for t in range(ROWS):
        sign = np.where(signs[t if t >= order else 0] >> BIT & 1, -1, 1)
        past = sum(coefficients[lag] * expected[t - lag] for lag in range(1, min(order, t) + 1))
        expected[t] = np.where(t < lengths[0], sign * innovations[t] + past, 0)

    series, totals = rebuilt_by_strips(innovations, signs, coefficients, lengths)

    np.testing.assert_allclose(series, expected, atol=1e-5)
    np.testing.assert_allclose(totals, expected.sum(axis=0), atol=1e-4)


@pytest.mark.skipif(STRIPS == 1, reason="With AVX-512 a strip is a whole tile.")
def test_a_whole_tile_is_not_stored_into_a_strip():
    @numba.njit
    def mixed(tile):
        store(strip_of(tile, 0), 0, load(tile, 0))

    with pytest.raises(numba.TypingError, match="store"):
        mixed(np.zeros((1, LANES), np.float32))
