"""Tell flags and counts from the variable that they accompany. A name raises the doubt, and the values settle it."""

import re
from collections.abc import Iterable

import numpy as np

from hdcp.io.spelled_dates import plain

_FLAG = re.compile(
    r"(.* )?(\w*flags?|qc|qa|q[cn] \d+|qflag|quality|qualifiers?|reliability|f?mask|scl|(summary|detailed)qa|qa\d+)"
    r"( (flags?|codes?|level|control|index|pixel|day|night|bits|\d+))*|(qc|qa|flag|quality) .*"
)
_COUNTED = r"(obs|observations?|stations?|stns?|gauges?|samples?|pixels?|retrievals?|measurements?|values|valid)"
_COUNT = re.compile(
    rf"(.* )?((n|no|num|number|count) ?(of )?(\w+ )?{_COUNTED}|{_COUNTED} (counts?|per \w+)|days of accumulation)( .*)?"
    r"|sample size|n ?days"
)
_MAYBE_COUNT = re.compile(r"(.* )?(counts?|cnt)|n|num|stn")
_AFFIXES = ("q", "f", "fl", "qual", "cd", "code", "status", "attributes", "n")


def words_in(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", plain(name)))


def names_a_companion(name: str, others: Iterable[str], must_choose: bool) -> bool:
    """Whether `name` is that of a flag or a count.

    A bare "count" may be what was measured, so it is set aside only if one variable must be chosen.
    """
    words = words_in(name)
    return bool(_COUNT.fullmatch(words) or (must_choose and _MAYBE_COUNT.fullmatch(words))) or names_a_flag(
        name, others
    )


def names_a_flag(name: str, others: Iterable[str]) -> bool:
    words = words_in(name)
    if _FLAG.fullmatch(words):
        return not re.search(r"\b(air|water) quality( index)?$", words)
    # Q_TG is the quality of TG. Without a TG it would be a discharge.
    owners = {words.removeprefix(f"{affix} ").removesuffix(f" {affix}") for affix in _AFFIXES} - {words}
    return bool(owners) and any(words_in(other) in owners for other in others)


def are_whole(values: np.ndarray) -> bool:
    return bool(np.all(values[np.isfinite(values)] % 1 == 0))
