"""The evidence for a change of the variance."""

import numpy as np
from scipy import stats

from hdcp.noise.bins import Bins
from hdcp.noise.evidence import SECOND_TEST, Evidence, weigh_evidence
from hdcp.noise.model import NoiseModel


def weigh_variance(bins: Bins, noise: NoiseModel, kinds: np.ndarray, weights: np.ndarray) -> Evidence:
    """As `weigh_evidence`, for binned magnitudes.

    Bursts raise a variance much further than calm spells lower it. So the slow swings are skewed, which neither the
    innovations nor the single bins show. The bins' ranks are therefore the main test, and their values the second.
    """
    is_filled, filled = bins.counts > 0, bins.filled[:, None]
    ranks = stats.rankdata(np.where(is_filled, bins.means, np.inf), axis=1)
    ranks = (is_filled * (ranks - (filled + 1) / 2) / filled * np.sqrt(12)).astype(np.float32)
    found, ranked = (weigh_evidence(each, noise, kinds, weights) for each in (bins, bins._replace(means=ranks)))
    return found._replace(scores=np.maximum(ranked.gaussian_scores, found.scores - SECOND_TEST))
