"""A regression that a missed cloud in the history does not bend."""

import numpy as np

from hdcp.kernels.preparing.binning import count_untied
from hdcp.monitor.model.least_squares import Fit, Regression
from hdcp.monitor.model.whitening import ORDINARY, Seasons, mean_of, size_of
from hdcp.status import Status

_ROUNDS = 2  # Each cuts what an outlier does to the fit by a factor of about its leverage.


@np.errstate(all="ignore")
def robust_fit(regression: Regression, block: np.ndarray) -> Fit:
    """Huber's estimate, by fitting again with each outlier pulled in. The residuals keep their outliers and mean 0."""
    fit = plain = regression.fit(block)
    tamed, series = block.astype(np.float64), block[: regression.length]
    seasons, residuals, excess = regression.design.cycle.seasons, plain.residuals * plain.scale, 0.0
    for _ in range(_ROUNDS):
        spread = Seasons(residuals, regression.terms.seasons, seasons).spreads(1)[1] if seasons > 1 else 1
        bound = ORDINARY * spread * size_of(residuals / spread)
        excess = np.nan_to_num(residuals - np.clip(residuals, -bound, bound))
        tamed[: regression.length] = series - excess
        fit = regression.fit(tamed)
        residuals = fit.residuals * fit.scale + excess
    offset, holds = mean_of(residuals), (fit.status == Status.TESTED) & (plain.status == Status.TESTED)
    fit.coefficients[:, 0] += offset
    counts, untied = count_untied(series, np.arange(series.shape[1]))
    return plain._replace(
        are_tied=2 * untied < counts,
        residuals=np.where(holds, (residuals - offset) / plain.scale, plain.residuals),
        coefficients=np.where(holds[:, None], fit.coefficients, plain.coefficients),
    )
