"""The sparse end of the search: a step that one component shows beyond doubt.

Such a component takes its own step for slow noise, and so shows little in a sum. The test of the mean weighs the two
against each other, given what the whole panel tells about the noise.
"""

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.kernels.weighing.binned import Binned, steps_before
from hdcp.noise.bins import Bins
from hdcp.noise.evidence import Evidence, weigh_evidence
from hdcp.noise.likelihoods import ONE_STEP
from hdcp.space.common.contrasts import Frame
from hdcp.space.digest import bins_of
from hdcp.status import Status

_BATCH = 1024  # Series. Weighing one takes about 10 kB.


def strongest_steps(cells: Arrays, frame: Frame) -> np.ndarray:
    """For each date, the highest score, as -2 log p, among a digest's components whose likeliest step is there."""
    tested, best = np.flatnonzero(cells["status"] == Status.TESTED), np.zeros(frame.size)
    cells = {name: cells[name] for name in ("sums", "counts", "roughness", "retained", "highest")}
    for start in range(0, len(tested), _BATCH):
        own = {name: values[tested[start : start + _BATCH]] for name, values in cells.items()}
        bins, first = bins_of(own)
        evidence = _weigh(bins, np.array(frame.known, np.int64) - first[:, None], frame)
        np.fmax.at(best, evidence.step + first, np.minimum(evidence.scores * own["retained"], own["highest"]))
    return best


def _weigh(bins: Bins, known: np.ndarray, frame: Frame) -> Evidence:
    known = np.where((known > 0) & (known < bins.sizes[:, None]), known, 0)

    def beside_known(series: Binned, members: np.ndarray) -> Binned:
        return series._replace(known=steps_before(known[members], series))

    return weigh_evidence(bins, frame.noise, ONE_STEP, restrict=beside_known)
