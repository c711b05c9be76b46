"""What the history has fixed for each component, and what it says of a statistic."""

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.monitor.model.design import Design
from hdcp.panel.decision import Rule, critical_scores, pvalues_of
from hdcp.stats.scores import score_of, statistic_of
from hdcp.stats.tabulated import TabulatedLaw
from hdcp.status import Status


class Reference:
    """`cells` holds what `learn` returns, for all components."""

    def __init__(self, design: Design, cells: Arrays, law: TabulatedLaw, weights: np.ndarray, rule: Rule) -> None:
        self.design, self.cells, self.law, self.weights, self.rule = design, cells, law, weights, rule
        self.tested = cells["status"] == Status.TESTED
        self._scoring = dof, gain, _ = [cells[name][self.tested] for name in ("dof", "gain", "group")]
        # So it is for the papers' methods, unless gaps give the histories different lengths.
        self.has_one_critical_value = bool(len(dof) and np.isinf(dof).all() and gain.min() == gain.max())

    def pvalues(self, statistic: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the tested components: alone, and for the family."""
        dof, gain, group = self._scoring
        return pvalues_of(self.law, score_of(statistic[self.tested].astype(np.float64), dof, gain), group)

    def limits(self, level: float) -> np.ndarray:
        """The critical value of each component's statistic. Unless the control is "fwer", `level` is each one's own."""
        dof, gain, group = self._scoring
        return self.spread(statistic_of(critical_scores(self.law, self.rule, level, group), dof, gain))

    def spread(self, on_tested: np.ndarray) -> np.ndarray:
        values = np.full(len(self.tested), np.nan)
        values[self.tested] = on_tested
        return values
