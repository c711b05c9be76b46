import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hdcp.kernels.preparing.packing import summarise
from tests import twins


@given(st.integers(1, 23), st.integers(0, 99), st.sampled_from([np.float32, np.float64]))
def test_summary_equals_numpy(length, seed, dtype):
    block = twins.red_noise(seed, length, 19, gaps=0.3).astype(dtype)
    masked = np.ma.masked_invalid(block.astype(float))
    expected = masked.count(0), masked.sum(0).filled(0), masked.min(0).filled(np.inf), masked.max(0).filled(-np.inf)
    np.testing.assert_allclose(summarise(block), expected, atol=1e-12)


@pytest.mark.parametrize(("width", "gaps"), [(64, 0), (5, 0), (64, 0.3)])
def test_a_tile_holds_each_series_centred_with_its_gaps_closed(width, gaps):
    block = 280 + twins.red_noise(1, 50, width, gaps=gaps)
    tile = twins.tile_of(block)
    for lane, values, times in twins.lanes_of(tile):
        (known,) = np.nonzero(~np.isnan(block[:, lane]))
        np.testing.assert_array_equal(times, known)
        np.testing.assert_allclose(values * tile.scale[lane], block[known, lane] - block[known, lane].mean(), atol=1e-6)
        assert not tile.values[len(known) :, lane].any()


@pytest.mark.parametrize("start", [0, 1500, 2900])
def test_coarsening_adds_up_runs(start):
    block = twins.red_noise(2, 3001, 3)
    block[:start, 1] = np.nan
    tile = twins.tile_of(block)
    coarse, strides = tile.coarsened()
    assert list(strides[:3]) == [4, {0: 4, 1500: 2, 2900: 1}[start], 4]
    for (lane, fine, _), (_, sums, _) in zip(twins.lanes_of(tile), twins.lanes_of(coarse), strict=True):
        np.testing.assert_allclose(sums, np.add.reduceat(fine, np.arange(0, len(fine), strides[lane])), atol=1e-6)
