import itertools

import numpy as np
import pytest
from scipy import signal

from hdcp.monitor.scan.streaks import Streaks


def test_the_counts_equal_those_of_a_plain_loop():
    rng = np.random.default_rng(0)
    errors = signal.lfilter([1], [1, -0.7], rng.standard_normal((80, 60)), axis=0) * np.linspace(0.1, 3, 60)
    errors[rng.random(errors.shape) < 0.2] = np.nan
    for series, counts in zip(errors.T, np.transpose(Streaks.of(errors)), strict=True):
        values = series[~np.isnan(series)]
        lengths = [len(list(run)) for sign, run in itertools.groupby(np.sign(values) * (abs(values) > 2.5)) if sign]
        places, excess = sum(n * (n + 1) / 2 for n in lengths), np.log(abs(values[abs(values) > 2.5]) / 2.5).sum()
        expected = len(values), sum(lengths), sum(lengths) - len(lengths), places, max(lengths, default=0), excess
        np.testing.assert_allclose(counts, expected)


@pytest.mark.parametrize("stay", [0.03, 0.4, 0.8])
def test_outliers_that_come_in_spells_seldom_outlast_the_patience(stay):
    rng, is_out = np.random.default_rng(1), np.zeros((300, 3000), bool)
    for step in range(1, len(is_out)):
        is_out[step] = rng.random(3000) < np.where(is_out[step - 1], stay, 0.03)
    past, later = Streaks.of(5.0 * is_out[:150]), Streaks.of(5.0 * is_out[150:])
    patience = past.patience(past.usual(3000), score=25)
    assert np.sum(later.longest >= patience) <= 1
    assert np.median(patience) < 2 + 25 / -np.log(stay)
