"""From the scores of each test's points, and of their mean, to its p-value and decision.

If no point is past the threshold, neither is their mean. So the mean may decide a test too. It is tested at half the
level, and the points at all of it: where they differ from each other, they use only a part. On control runs the two
together give 4.5% of false alarms at the level 5% (benchmarks/gradual_control.py).
"""

from typing import Any, NamedTuple

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.gradual.procedure import Procedure
from hdcp.panel.decision import Rule, critical_scores, pvalues_of
from hdcp.stats.laws import NullLaw
from hdcp.stats.multiplicity import FalseDiscoveryTable, count_pvalues

_SHARES = (1.0, 0.5)


class Evidence(NamedTuple):
    """A table with a row for each test, and the law of its scores."""

    table: Arrays
    law: NullLaw

    @classmethod
    def of(cls, table: Arrays, procedure: Procedure) -> "Evidence":
        return cls(table, procedure.law(table))

    def pvalues(self) -> np.ndarray:
        """(2, test): pointwise and family-wise. NaN for a test without a tested point."""
        pvalues, tested = np.full((2, len(self.table["test"])), np.nan), self.table["points"] > 0
        if tested.any():
            pvalues[:, tested] = pvalues_of(self.law, self.table["score"][tested], self.table["test"][tested])
        return pvalues

    def limits(self, rule: Rule, level: float) -> Arrays:
        """For `Procedure.bounds`."""
        scores, tested = np.full(len(self.table["test"]), np.nan), self.table["points"] > 0
        if tested.any():
            scores[tested] = critical_scores(self.law, rule, level, self.table["test"][tested])
        return {"critical_score": scores} | {name: self.table[name] for name in ("spread",) if name in self.table}


def decide(rule: Rule, *stages: Evidence) -> dict[str, Any]:
    """From the evidence of the points, and perhaps of their means. "limits" has those of each."""
    shared = list(zip(stages, _SHARES, strict=False))
    pointwise, familywise = np.fmin.reduce([stage.pvalues() / share for stage, share in shared])
    adjusted, level, tested = familywise if rule.control == "fwer" else pointwise.copy(), rule.alpha, pointwise >= 0
    if rule.control == "fdr" and tested.any():
        table = FalseDiscoveryTable(count_pvalues(pointwise, rounded=False))
        adjusted[tested], level = table.adjust(pointwise[tested]), table.cutoff(rule.alpha)
    limits = [stage.limits(rule, share * level) for stage, share in shared]
    # A significant mean counts by how far it is past its own critical value.
    critical, statistic = limits[0]["critical_score"], stages[0].table["score"]
    for stage, own in zip(stages[1:], limits[1:], strict=True):
        moved = stage.table["score"] - own["critical_score"] + critical
        statistic = np.where(moved > critical, np.fmax(statistic, moved), statistic)
    return {
        "statistic": statistic,
        "critical_value": critical,
        "pvalue": pointwise,
        "pvalue_adjusted": adjusted,
        "changed": adjusted <= rule.alpha,
        "global_pvalue": float(np.fmin.reduce(familywise)),
        "limits": limits,
    }
