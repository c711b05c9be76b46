import numpy as np
import pytest

from hdcp.noise.bins import Binning, running_sums
from tests import twins


@pytest.mark.parametrize(
    ("steps", "period", "width"), [(100, None, 1), (500, None, 4), (600, 12, 6), (1700, 12, 24), (14610, 365, 115)]
)
def test_bins_hold_whole_cycles_or_even_parts_of_one(steps, period, width):
    assert Binning.of(np.arange(steps), period).width == width


def test_bins_equal_plain_means_and_roughness():
    block = twins.red_noise(0, 300, 5, gaps=0.1)
    bins = Binning.of(np.arange(300), None).reduce(tile := twins.tile_of(block), False)
    for lane, x, times in twins.lanes_of(tile):
        places = times.astype(int) // 3
        counts = np.bincount(places, minlength=100)
        means = np.bincount(places, x)[counts > 0] / counts[counts > 0]
        np.testing.assert_array_equal(bins.counts[lane, :100], counts)
        np.testing.assert_allclose(bins.means[lane, :100][counts > 0], (means - means.mean()) / means.std(), atol=1e-5)
        rough = np.pad(np.minimum(np.diff(x)[1:] ** 2, np.diff(x)[:-1] ** 2), 1)
        expected = np.bincount(places, rough / rough.mean(), 100) / np.maximum(counts, 1)
        np.testing.assert_allclose(bins.roughness[lane, :100], expected, rtol=1e-3, atol=1e-5)


def test_a_short_series_and_one_in_bursts_get_bins_of_their_own():
    block = twins.red_noise(1, 1280, 3)
    block[:1220, 1] = block[10:-10, 2] = np.nan
    bins = Binning.of(np.arange(1280), None).reduce(twins.tile_of(block), False)
    assert list(bins.sizes) == list(bins.filled) == [128, 50, 20]
    assert list(bins.counts.sum(axis=1)) == [1280, 60, 20]


def test_cut_bins_have_an_edge_at_each_break():
    tile, breaks = twins.tile_of(twins.red_noise(2, 1000, 2)), np.array([[501, 503, 998], [77, 0, 0]])
    bins, edges = Binning.of(np.arange(1000), None).reduce(tile, False).cut_at(running_sums([tile], False), breaks)
    np.testing.assert_array_equal(np.take_along_axis(bins.edges, edges, axis=1), breaks)
    assert list(bins.counts.sum(axis=1)) == [1000, 1000]
    contrast = (bins.means[0, edges[0, 0]] - bins.means[0, 0]) * bins.scales[0]
    assert contrast == pytest.approx(tile.values[501:503, 0].mean() - tile.values[:8, 0].mean(), abs=1e-5)
