"""The Gaussian likelihood of a series with and without a change, under each candidate spectrum."""

import numpy as np

from hdcp.kernels.weighing.binned import Binned
from hdcp.kernels.weighing.evidence import SEARCH, Weighed, weigh
from hdcp.noise.shapes import occam_factors, table_for
from hdcp.noise.spectra import Spectra

# Prior weights of a step, a ramp, several steps, several ramps, and steps beside a line. They are choices,
# one for each kind of question. They share out the power; the level is calibrated for each (`law.py`).
ANY_CHANGE = np.array([0.45, 0.35, 0.1, 0.04, 0.06])
MOSTLY_ONE_STEP = np.array([0.85, 0.1, 0.03, 0.01, 0.01])
MOSTLY_STEPS = np.array([0.4, 0.2, 0.32, 0.03, 0.05])
ONE_STEP = np.array([1.0, 0, 0, 0, 0])
MOSTLY_ONE_BEND = np.array([0.025, 0.93, 0.01, 0.035, 0])
"""Where the ramps are bends. A step keeps a share, since one that counted as noise would hide however large it is."""


class Likelihoods(Weighed):
    """See `Weighed`."""

    @classmethod
    def of(
        cls, series: Binned, spectra: Spectra, trend: bool, depth: int = SEARCH, bends: int = 0, fades: bool = False
    ) -> "Likelihoods":
        table = table_for(spectra, series.means.shape[1], trend, bends, fades)
        series = Binned._make(map(np.ascontiguousarray, series))  # Another layout would be compiled anew.
        return cls(*weigh(series, table.products, occam_factors(), int(depth)))

    def take(self, series: np.ndarray) -> "Likelihoods":
        return Likelihoods(*(values[series] for values in self))

    def posterior(self, weights: np.ndarray, kinds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log Bayes factor, and given a change, the chances of each (series, spectrum, kind) of it."""
        steady = self.steady + np.log(weights)
        steady -= log_total(steady)[:, None]
        with np.errstate(divide="ignore"):
            changed = steady[:, :, None] + self.factors + np.log(kinds)
        top = changed.max(axis=(1, 2))
        chances = np.exp(changed - top[:, None, None])
        total = chances.sum(axis=(1, 2))
        return top + np.log(total), chances / total[:, None, None]

    def likeliest(self, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The spectrum and the shapes of each series' likeliest change, given the `chances` from `posterior`."""
        spectrum, kind = np.divmod(chances.reshape(len(chances), -1).argmax(axis=1), chances.shape[2])
        return spectrum, self.shapes[np.arange(len(kind)), spectrum, kind]

    def with_change(self, kinds: np.ndarray) -> np.ndarray:
        """(series, spectrum): the log likelihood, given the prior weight of each of the `kinds` of change."""
        with np.errstate(divide="ignore"):
            return self.steady + log_total(self.factors + np.log(kinds))


def log_total(logs: np.ndarray) -> np.ndarray:
    """SciPy's `logsumexp` over the last axis, in a fifth of its time."""
    top = logs.max(axis=-1)
    return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))


def shares_of(logs: np.ndarray) -> np.ndarray:
    """The exponentials, over their sum along the last axis."""
    shares = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return shares / shares.sum(axis=-1, keepdims=True)
