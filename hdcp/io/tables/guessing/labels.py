"""Propose the columns that say which series a row belongs to."""

import itertools

import numpy as np

from hdcp.io.companions import names_a_flag
from hdcp.io.tables.guessing.columns import Column, combined, count_repeats, determines

_MOST_CANDIDATES = 8
_SYSTEMATIC = 0.25  # A share of rows. A time that is repeated here and there is a fault, which no label explains.
_PLACE, _CODE, _TEXT, _LEADING_NUMBER, _POSITION, _NUMBER = range(6)


def propose_labels(columns: list[Column], steps: np.ndarray) -> tuple[list[Column], int]:
    """The fewest columns that tell the rows of each time apart, and the number of rows that they leave as duplicates.

    `steps` numbers the time of each row. A wide table has no labels.
    """
    fewest = count_repeats(steps)
    if not fewest:
        return [column for column in columns if column.role == "place" and _names_rows(column)][:1], 0
    position = min((column.place for column in columns if column.role in ("lat", "lon")), default=0)
    ranks = {column: rank for column in columns if (rank := _rank(column, steps, position)) is not None}
    candidates, best = sorted(ranks, key=ranks.__getitem__)[:_MOST_CANDIDATES], list[Column]()
    for worst in sorted({ranks[column] for column in candidates}):
        usable = [column for column in candidates if ranks[column] <= worst]
        for labels in itertools.chain(*(itertools.combinations(usable, count) for count in (1, 2, 3, 4))):
            series = combined(*(column.codes for column in labels))
            left = count_repeats(combined(steps, series))
            is_dense = 2 * len(steps) > (series.max() + 1) * (steps.max() + 1) and steps.max() > 0
            if left >= fewest or (worst == _NUMBER and not is_dense and not _lies_in_runs(series, 4)):
                continue
            if all(column.role == "place" or _is_systematic(column, labels, steps) for column in labels):
                best, fewest = list(labels), left
                if not left:
                    return best, 0
    return best, fewest


def labels_of_rows(columns: list[Column]) -> list[Column]:
    """Where each row is a series. Names are preferred to codes."""
    texts = [column for column in columns if column.role or not column.is_numeric] or columns
    texts = sorted(texts, key=lambda each: (each.role in ("lat", "lon"), "name" not in each.name.lower()))
    varied = [column for column in texts if column.count > 1] or texts
    choices = (each for count in (1, 2, 3) for each in itertools.combinations(varied[:_MOST_CANDIDATES], count))
    return next((list(each) for each in choices if not count_repeats(combined(*(c.codes for c in each)))), varied)


def may_follow_one_another(column: Column) -> bool:
    """Whether a column of text may name stations whose records do not overlap, so that no time is repeated."""
    return not column.is_numeric and not column.has_dates and column.count > 1 and _lies_in_runs(column.codes, 12)


def is_doubtful(label: Column) -> bool:
    """Small numbers may as well be a part of the time."""
    return label.role is None and label.is_numeric and all(len(text) <= 2 for text in label.sample)


def _rank(column: Column, steps: np.ndarray, position: int) -> int | None:
    """How surely a column labels series; lower is surer."""
    if column.count == 1 or column.role == "remark" or names_a_flag(column.name, ()):
        return None
    if column.role == "place":
        return _PLACE
    if steps.max() > 0 and determines(column.codes, steps):  # Row numbers, and other spellings of the time.
        return None
    if column.role == "label":
        return _CODE
    if column.role in ("lat", "lon"):
        return _POSITION
    if not column.is_numeric or any(text[-1].isalpha() for text in column.sample):
        return _TEXT
    if 2 * column.count > len(steps):
        return None
    return _LEADING_NUMBER if column.place < position and column.is_whole else _NUMBER


def _is_systematic(column: Column, labels: tuple[Column, ...], steps: np.ndarray) -> bool:
    """Whether duplicates are the rule in the series that only this column tells apart."""
    series = combined(np.zeros_like(steps), *(other.codes for other in labels if other is not column))
    split = combined(series, column.codes)
    is_split = np.bincount(series[np.unique(split, return_index=True)[1]])[series] > 1
    before = combined(steps, series)
    mended = count_repeats(before) - count_repeats(combined(before, column.codes))
    return bool(mended > _SYSTEMATIC * is_split.sum())


def _names_rows(column: Column) -> bool:
    """Numbers do so only if each fills one run of rows; else they are the values of a series called 'city'."""
    return any(column.texts) and (not column.is_numeric or column.count == 1 or _lies_in_runs(column.codes, 2))


def _lies_in_runs(codes: np.ndarray, length: int) -> bool:
    return bool(np.all(np.diff(codes) >= 0) and length * (codes.max() + 1) <= len(codes))
