"""Members whose signals differ, in a search for a change.

Their mean then changes even if the models' responses cancel on the whole. So the change that fits best is also judged
as a known shape, by the spread of its size across the members, and the chance of that cause is added to the p-value.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from hdcp.noise.bins import Bins, join
from hdcp.noise.contrasts import EXCESSES, Contrasts, EnsembleNoise, centred_rows
from hdcp.noise.model import NoiseModel, independent_series
from hdcp.noise.preparation import Model, Series
from hdcp.noise.spread import Noise

_SEARCHED = 3  # A search over dates is worth about so many tests of one shape, as in `dependence.AXES`.


def with_excesses(noise: NoiseModel, sample: Sequence[Series], model: Model) -> NoiseModel:
    """Learn how much the members' signals differ, from their lines; or from their parabolas, if a line is no change."""
    if not sample:
        return noise
    fits = [_fit(series, series.tested.line ** (1 + noise.trend), model, noise) for series in sample]
    contrasts, each, bins = zip(*fits, strict=True)
    found = Noise._make(map(np.concatenate, zip(*each, strict=True)))
    excesses = Contrasts.join(contrasts).learn(-1, found, noise, independent_series(join(bins))).excesses
    return EnsembleNoise(
        **{field.name: getattr(noise, field.name) for field in dataclasses.fields(noise)}, excesses=excesses
    )


def allow_for_models(
    scores: np.ndarray, series: Series, shape: np.ndarray, model: Model, noise: NoiseModel
) -> np.ndarray:
    """`shape` is each series' best change, laid out like its tile. The series are the last axis of `scores`."""
    if not isinstance(noise, EnsembleNoise):
        return scores
    (contrasts, found, _), weights = _fit(series, shape, model, noise), np.tile(noise.weights, (series.tested.width, 1))
    law = contrasts.law(-1, found, weights, noise, np.ones(series.tested.width))
    differ = np.tile(EXCESSES > 1, weights.shape[1]) & (contrasts.spread_dof[:, -1:] > 0)
    if_they_differ = law._replace(chances=law.chances * differ).scores(contrasts.sizes[:, -1])
    return np.maximum(-2 * np.logaddexp(-scores / 2, np.log(_SEARCHED) - if_they_differ / 2), 0)


def _fit(series: Series, shape: np.ndarray, model: Model, noise: NoiseModel) -> tuple[Contrasts, Noise, Bins]:
    assert series.departures is not None
    tile, departures = series.measured, series.departures._replace(of_terms=None)
    rows, values = centred_rows(tile, [tile.values, *[tile.line] * noise.trend, shape]), np.zeros_like(tile.values)
    is_flat = ~rows[-1].any(axis=1)  # An exact line has no bend.
    rows[-1, is_flat, :2] = 1, -1
    rows[-1] /= np.ptp(rows[-1], axis=1, keepdims=True)
    values[:, : tile.width] = rows[-1].T
    bins = model.binning.reduce(tile, noise.trend)
    bins = bins.beside(model.binning.reduce(tile._replace(values=values), False).as_term)
    start = np.zeros((tile.width, len(rows) - 1))
    contrasts = Contrasts.of(rows[0], rows[1:], start, departures, bins, noise.spectra)[0]
    return contrasts, Noise.of_members(departures, bins, noise)[0], bins
