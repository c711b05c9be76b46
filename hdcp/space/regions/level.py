"""One family-wise level, shared out evenly between the scales.

A region's score is lowered by the height that chance alone reaches on its scale. So the few large regions do not pay
for the many small ones. Replicates with shared frames then tell how all the lowered scores hang together.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.noise import dependence
from hdcp.space.regions.family import scales_of
from hdcp.space.regions.means import Tester


def tally(rows: Arrays, tester: Tester, n_resamples: int, seed: int) -> Arrays:
    """For each scale: the number of regions, the replicates' maxima, and the strongest one's score, key and step."""
    count, scales = len(tester.noises), scales_of(tester.starts, rows["key"])
    maxima, tops = np.zeros((count, n_resamples)), np.full((count, 3), -1.0)
    for scale in np.unique(scales):
        own = np.flatnonzero(scales == scale)
        maxima[scale] = dependence.replicate([rows["directions"][own]], range(n_resamples), seed)["maxima"]
        top = own[np.lexsort((rows["key"][own], rows["score"][own]))[-1]]
        tops[scale] = rows["score"][top], rows["key"][top], rows["step"][top]
    return {"counts": np.bincount(scales, minlength=count), "maxima": maxima, "tops": tops}


def merge_tallies(parts: Sequence[Arrays]) -> Arrays:
    return {
        "counts": np.sum([part["counts"] for part in parts], axis=0),
        "maxima": np.max([part["maxima"] for part in parts], axis=0),
        "tops": np.array([max(map(tuple, tops)) for tops in zip(*(part["tops"] for part in parts), strict=True)]),
    }


@dataclass(frozen=True, eq=False)
class SharedLevel:
    starts: np.ndarray
    handicaps: np.ndarray
    """For each scale."""
    law: dependence.FieldLaw
    tested: int
    """The number of regions."""
    global_pvalue: float
    top_step: int
    """The number of bins before the likeliest step of the strongest region."""

    @classmethod
    def of(cls, tester: Tester, *tallies: Arrays) -> "SharedLevel":
        whole = merge_tallies(tallies)
        used, heights = whole["counts"] > 0, whole["maxima"].mean(axis=1)
        handicaps = np.where(used, heights - min(heights[used], default=0), 0)
        maxima = np.sort(np.max(whole["maxima"] - handicaps[:, None], axis=0))
        # For Bonferroni's bound, a region counts by its share of the level.
        law = dependence.FieldLaw(maxima, int(np.ceil(whole["counts"] @ np.exp(-handicaps / 2))))
        scores = np.where(used, whole["tops"][:, 0] - handicaps, -np.inf)
        overall = float(law.familywise(scores.max())) if used.any() else np.nan
        step = int(whole["tops"][scores.argmax(), 2])
        return cls(tester.starts, handicaps, law, int(whole["counts"].sum()), overall, step)

    def adjusted(self, rows: Arrays) -> np.ndarray:
        """The family-wise p-values."""
        return self.law.familywise(np.maximum(rows["score"] - self.handicaps[scales_of(self.starts, rows["key"])], 0))
