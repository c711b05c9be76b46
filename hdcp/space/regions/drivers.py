"""Each cell's shift at a given date and the coefficients of its regressors, fitted together."""

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.noise.model import NoiseModel
from hdcp.noise.outline import ENDS
from hdcp.noise.preparation import Model
from hdcp.noise.sizes import coefficients, fit_terms
from hdcp.noise.spectra import Spectra
from hdcp.panel.tiles import for_lanes
from hdcp.space.anomalies import Anomalies, chosen_series, fit_levels, values_before


def fit_cells(
    block: np.ndarray, model: Model, wanted: np.ndarray, indices: np.ndarray, spectra: Spectra, alpha: float
) -> Arrays:
    """By least squares. `indices` counts the time steps before each column's date.

    The test has learnt the noise of regions, not of cells. So a coefficient's interval is that of a single series.
    """
    found = {f"coefficient{end}": np.full((len(model.regressors), len(wanted)), np.nan) for end in ENDS}
    shifts, noise = np.full(len(wanted), np.nan), NoiseModel.unlearnt(spectra, model.trend)
    for columns, series in chosen_series(block, model, wanted):
        assert series.terms is not None
        step = series.terms.step(values_before(series.tested, for_lanes(indices[columns])))
        terms = series.terms.refitted_beside(step, model.trend)
        series = series._replace(tested=terms.rest, terms=terms)
        bins = model.bins(series).beside(model.binning.reduce(step, False).as_term)
        sizes = fit_terms(bins, noise, np.tile(noise.weights, (len(columns), 1)), series.retained[0, : len(columns)])
        for name, values in coefficients(terms, sizes, alpha).items():
            found[name][:, columns] = values
        _, rest, present = Anomalies.of(series.tested, model)
        before, after = fit_levels(rest, present, indices[None, columns], model.times if model.trend else None)[0]
        shifts[columns] = after - before
    return found | {"shift": shifts}
