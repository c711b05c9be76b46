import numpy as np
import pytest

from hdcp.kernels.resampling.block_bootstrap import replicate_squares
from hdcp.mean.published import block_multipliers, filtered
from hdcp.stats.draws import normals, uniforms
from tests import twins


def filtered_twin(x, change, size):
    """(4.1) and (4.2)."""
    blocks = range(len(x) // size + 3)
    left = size * max((block for block in blocks if block * size + size / 2 <= change), default=0)
    right = size * min(block for block in blocks if block * size - size / 2 >= change)
    out = np.zeros(len(x))
    for side in (slice(0, left), slice(right, None)):
        if len(x[side]):
            out[side] = x[side] - x[side].mean()
    return out


@pytest.mark.parametrize("change", [1, 2, 17, 20, 41])
def test_filtering_cuts_out_the_change(change):
    values = twins.tile_of(twins.red_noise(0, 43, 64)).values
    found = filtered(values, values[:0], np.full(64, change), 4)
    np.testing.assert_allclose(found[:, 3], filtered_twin(values[:, 3], change, 4), atol=1e-6)


@pytest.mark.parametrize("draw", ["multiplier", "replacement", "permutation"])
@pytest.mark.parametrize(("edge", "gaps"), [(0, 0), (6, 0), (3, 0.2)])
def test_replicates_equal_formula_4_4(draw, edge, gaps):
    n, size, blocks, replicates = 43, 5, 9, range(7)
    present = ~np.isnan(twins.red_noise(0, n, 64, gaps=gaps))
    values, scaling = (np.where(present, twins.red_noise(seed, n, 64), 0).astype(np.float32) for seed in (1, 2))
    shares = (present / present.sum(0)).astype(np.float32)[: n if gaps else 0]
    found = replicate_squares(values, scaling, shares, size, edge, *block_multipliers(draw, 0, replicates, blocks))

    draws, member = uniforms(0, "blocks", replicates, blocks), np.arange(n)[:, None] // size == np.arange(blocks)
    for replicate, xi in enumerate(normals(0, "multipliers", replicates, blocks)):
        pi = {
            "multiplier": np.arange(blocks),
            "replacement": (draws[replicate] * blocks).astype(int),
            "permutation": draws[replicate].argsort(),
        }[draw]
        for lane in range(3):
            sums = np.cumsum(member * values[:, [lane]], axis=0)[:, pi] @ xi
            cusum = sums - present[:, lane].cumsum() / present[:, lane].sum() * sums[-1]
            variance = xi**2 @ (scaling[:, lane] @ member)[pi] ** 2
            expected = np.max(cusum[max(edge - 1, 0) : n - edge] ** 2) / variance
            assert found[replicate, lane] == pytest.approx(expected, rel=1e-4)


def test_a_replicate_does_not_depend_on_its_place_in_the_batch():
    values = twins.tile_of(twins.red_noise(0, 43, 64)).values
    from_first, from_second = (
        replicate_squares(values, values, values[:0], 5, 2, *block_multipliers("multiplier", 0, range(first, 8), 9))
        for first in (0, 1)
    )
    np.testing.assert_array_equal(from_first[1:], from_second)
