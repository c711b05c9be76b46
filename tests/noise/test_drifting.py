import numpy as np

from hdcp.noise.bins import Binning
from hdcp.noise.drifting import learn_beside_drift, separate
from hdcp.noise.model import learn
from hdcp.noise.spectra import Spectra
from hdcp.panel.screening import screen
from hdcp.panel.tiles import tiles

STEPS, SPECTRA = np.arange(100), Spectra()


def binned(values):
    tile = next(tiles(values, screen(values), 1.0 * STEPS))
    bins = Binning.of(STEPS, None).reduce(tile, False)
    return bins, bins.scales * tile.scale[: tile.width]


def test_steps_and_ramps_come_apart_from_their_noise():
    means = 20 * np.column_stack([STEPS >= 37, np.clip(STEPS, 50, 99) / 50, STEPS / 99 - (STEPS >= 70)])
    bins, units = binned(means + np.random.default_rng(0).standard_normal(means.shape))
    found = separate(bins, SPECTRA, np.tile(SPECTRA.prior, (3, 1)))
    np.testing.assert_allclose(found.means[:, :100].T * units, means - means.mean(axis=0), atol=0.6)
    np.testing.assert_allclose(np.vecdot(found.chances, found.variances) * units**2, 1, rtol=0.4)


def test_a_drift_that_all_series_share_is_not_learnt_as_slow_noise():
    noise = np.random.default_rng(0).standard_normal((100, 60))
    drifting = binned(noise + np.tanh((STEPS - 35) / 10)[:, None])[0]
    models = (
        learn(binned(noise)[0], SPECTRA, False),
        learn_beside_drift(drifting, SPECTRA),
        learn(drifting, SPECTRA, False),
    )
    steady, beside, plain = (np.dot(model.weights, SPECTRA.orders > 1) for model in models)
    assert beside < steady + 0.05 < plain
