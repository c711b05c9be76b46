"""From the components' scores to p-values and decisions, with control of multiplicity."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hdcp.checks import check_choice, check_level
from hdcp.engine.graph import Lazy, Parts, lazy
from hdcp.engine.merging import Arrays
from hdcp.stats.laws import NullLaw
from hdcp.stats.multiplicity import EXACT_COMPONENTS, Counts, FalseDiscoveryTable, count_pvalues, merge_counts
from hdcp.status import Status

CONTROLS = ("fwer", "fdr", "none")
NOTHING_TESTED = "No component could be tested, so all p-values are NaN. The variable `status` says why."


@dataclass(frozen=True)
class Rule:
    """The level, and what it is the level of."""

    alpha: float
    control: str

    def __post_init__(self) -> None:
        check_level(self.alpha)
        check_choice("control", self.control, CONTROLS)

    def settings(self, n_resamples: int, seed: int) -> dict[str, Any]:
        """The attributes that every result has."""
        return {"alpha": float(self.alpha), "control": self.control, "n_resamples": n_resamples, "seed": seed}


@dataclass(frozen=True)
class Census:
    """Counts over the whole panel."""

    tested: int
    misfit: int
    top_score: float


def take_census(cells: Parts) -> Lazy:
    return cells.map(_count).reduce(_merge_counts)


def decide(cells: Parts, law: Lazy, rule: Rule, components: int) -> Parts:
    """Add `pvalue`, `pvalue_adjusted`, `changed` and `critical_score` to parts with `status`, `score` and `group`."""
    table = None
    if rule.control == "fdr":
        table = lazy(
            FalseDiscoveryTable, cells.map(_count_pvalues, law, components > EXACT_COMPONENTS).reduce(merge_counts)
        )
    return cells.map(_add_decisions, law, rule, table)


def global_pvalue(law: NullLaw, census: Census) -> float:
    return float(law.familywise(np.array(census.top_score))) if census.tested else np.nan


def smallest_adjusted_pvalue(cells: Parts) -> Lazy:
    """Under FDR this is Simes's p-value for no change anywhere, and agrees with the decisions."""
    return cells.map(lambda part: np.fmin.reduce(part["pvalue_adjusted"])).reduce(np.fmin.reduce)


def pvalues_of(law: NullLaw, scores: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pointwise and family-wise."""
    familywise = law.familywise(scores)
    return np.minimum(law.pointwise(scores, groups), familywise), familywise


def critical_scores(law: NullLaw, rule: Rule, level: float, groups: np.ndarray) -> np.ndarray:
    """For each component. Unless the control is "fwer", `level` is that of each one alone."""
    scores = np.full(len(groups), law.familywise_critical(level))
    return scores if rule.control == "fwer" else np.minimum(scores, law.pointwise_critical(level, groups))


def _count(cells: Arrays) -> Census:
    tested = cells["status"] == Status.TESTED
    return Census(int(tested.sum()), int(np.sum(cells.get("misfit", 0))), float(cells["score"][tested].max(initial=0)))


def _merge_counts(parts: list[Census]) -> Census:
    return Census(sum(p.tested for p in parts), sum(p.misfit for p in parts), max(p.top_score for p in parts))


def _on_tested(cells: Arrays, values: np.ndarray | float) -> np.ndarray:
    spread = np.full(len(cells["status"]), np.nan)
    spread[cells["status"] == Status.TESTED] = values
    return spread


def _pvalues(cells: Arrays, law: NullLaw) -> tuple[np.ndarray, np.ndarray]:
    tested = cells["status"] == Status.TESTED
    pointwise, familywise = pvalues_of(law, cells["score"][tested], cells["group"][tested])
    return _on_tested(cells, pointwise), _on_tested(cells, familywise)


def _count_pvalues(cells: Arrays, law: NullLaw, rounded: bool) -> Counts:
    return count_pvalues(_pvalues(cells, law)[0], rounded)


def _add_decisions(cells: Arrays, law: NullLaw, rule: Rule, table: FalseDiscoveryTable | None) -> Arrays:
    tested = cells["status"] == Status.TESTED
    pointwise, familywise = _pvalues(cells, law)
    adjusted, critical = familywise if rule.control == "fwer" else pointwise, _on_tested(cells, np.nan)
    if tested.any():
        if table is not None:
            adjusted = _on_tested(cells, table.adjust(adjusted[tested]))
        level = rule.alpha if table is None else table.cutoff(rule.alpha)
        critical[tested] = critical_scores(law, rule, level, cells["group"][tested])
    return cells | {
        "pvalue": pointwise,
        "pvalue_adjusted": adjusted,
        "changed": adjusted <= rule.alpha,
        "critical_score": critical,
    }
