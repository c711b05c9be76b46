"""The size of a step in the middle of a record that the test for a change would find."""

import numpy as np
from scipy import special

from hdcp.noise.evidence import Evidence
from hdcp.noise.law import tail_of
from hdcp.noise.model import NoiseModel
from hdcp.noise.shapes import occam_factors
from hdcp.noise.sizes import POWER

_DATES = 2  # A step that is just significant fits about this many dates equally well.
_ROUNDS = 6  # Of Newton's method, which then is within a thousandth.


def detectable_steps(
    evidence: Evidence, filled: np.ndarray, noise: NoiseModel, kinds: np.ndarray, levels: np.ndarray, bins: int
) -> np.ndarray:
    """(level, series), in the units of the binned means, of which so many of the usual `bins` are `filled`.

    A step of size s leaves the likelihood of a change as it is. It divides that of no change, under a spectrum that
    measures it with the standard error e, by (1 + s² / (dof e²)) to the power dof / 2. The size at which that gives the
    critical Bayes factor is found in half of the cases, and it takes about 0.84 e more for the chance `POWER`.
    """
    dof, step_share = np.maximum(filled - 1 - noise.trend, 4), float(kinds[0] / kinds[:2].sum())
    knots, log_tail = tail_of(noise.spectra, bins, noise.trend, noise.bends, noise.weights, step_share)
    critical = np.interp(-np.log(levels), -log_tail, knots)[:, None]
    needed = np.maximum(critical - occam_factors()[dof, 1] - np.log(kinds[0] * _DATES / filled), 1)
    power, logs = (dof[:, None] - 2).astype(np.float32) / 2, np.log(evidence.spectra + np.float32(1e-30))
    strengths = 1 / (dof[:, None].astype(np.float32) * evidence.step_variances)

    # The log Bayes factor is concave in s², so the method rises to the root from the left.
    squares = np.zeros(needed.shape, np.float32)
    for _ in range(_ROUNDS):
        ratios = 1 + squares[..., None] * strengths
        left = logs - power * np.log(ratios)
        top = left.max(axis=-1)
        shares = np.exp(left - top[..., None])
        total = shares.sum(axis=-1)
        squares += (needed + top + np.log(total)) * total / np.vecdot(shares, power * strengths / ratios)
    return np.sqrt(squares) + special.ndtri(POWER) * np.sqrt(np.vecdot(evidence.spectra, evidence.step_variances))
