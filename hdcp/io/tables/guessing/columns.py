"""What the values of a column show, and the measures by which a description is judged."""

from functools import cached_property

import numpy as np
import pandas as pd

from hdcp.errors import InputError
from hdcp.io.companions import are_whole
from hdcp.io.reading import Reading
from hdcp.io.spelled_dates import looks_like_date
from hdcp.io.tables.numbers import is_missing, is_numeric, rough_numbers
from hdcp.io.tables.table import Table, as_labels
from hdcp.io.tables.vocabulary import role_of

MOST = 0.85
"""A share of steps. Months rise in 11 steps of 12, and noise in half of its steps."""

_SAMPLE = 100


class NoTable(InputError):
    """The cells have no times, or no numbers beside them."""


class Column:
    def __init__(self, table: Table, name: str, place: int, texts: np.ndarray, reading: Reading) -> None:
        self.name, self.place, self.texts, self._reading = name, place, texts, reading
        self.has_heading = bool(table.headings[name])
        self.role = role_of(name)
        if len(table.headings[name]) > 1:  # Any row of the header may name it, but not by the name of a group.
            own = [text for text in table.headings[name] if table.find(text) == name]
            self.role = next(filter(None, map(role_of, own[::-1])), None)

    @cached_property
    def sample(self) -> list[str]:
        """Of the cells that are not missing."""
        filled = self.texts[self.texts != ""]
        return [text for text in filled[:: max(len(filled) // _SAMPLE, 1)] if not is_missing(text)]

    @cached_property
    def is_numeric(self) -> bool:
        return is_numeric(self.texts, self._reading)

    @cached_property
    def has_dates(self) -> bool:
        return 2 * sum(map(looks_like_date, self.sample)) > len(self.sample)

    @cached_property
    def numbers(self) -> np.ndarray:
        return rough_numbers(self.texts)

    @cached_property
    def is_whole(self) -> bool:
        return are_whole(rough_numbers(self.texts[:_SAMPLE])) and are_whole(self.numbers)

    @cached_property
    def codes(self) -> np.ndarray:
        """Numbers the column's labels, as they first appear."""
        return pd.factorize(as_labels(self.texts))[0]

    @property
    def count(self) -> int:
        return int(self.codes.max()) + 1


def columns_of(table: Table, reading: Reading) -> list[Column]:
    named = zip(table.cells.columns, table.cells.to_numpy().T, strict=True)
    return [Column(table, name, place, texts, reading) for place, (name, texts) in enumerate(named)]


def combined(first: np.ndarray, *others: np.ndarray) -> np.ndarray:
    """Numbers the combinations of codes."""
    for codes in others:
        first = pd.factorize(first * (codes.max() + 1) + codes)[0]
    return first


def count_repeats(codes: np.ndarray) -> int:
    return len(codes) - int(codes.max()) - 1


def determines(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether each code of `first` goes with one code of `second`."""
    return bool(combined(first, second).max() == first.max())


def steps_within(numbers: np.ndarray, series: np.ndarray, times: np.ndarray | None = None) -> np.ndarray:
    """From each number to the next of its series: in time, or else in the file."""
    order = np.lexsort([series] if times is None else [times, series])
    steps = np.diff(numbers[order])[np.diff(series[order]) == 0]
    return steps[np.isfinite(steps)]


def runs_in_order(steps: np.ndarray) -> bool:
    """Rising or falling, though the numbers may pause, and now and then start again."""
    steps = steps[np.abs(steps) > 0]
    return not len(steps) or bool(max(np.mean(steps > 0), np.mean(steps < 0)) > MOST)


def is_regular(numbers: np.ndarray) -> bool:
    """Whether most steps between the distinct numbers are alike, as those between months are."""
    steps = np.diff(np.unique(numbers[np.isfinite(numbers)]))
    return len(steps) > 1 and bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.2) > 0.7)


def goes_round(values: np.ndarray) -> bool:
    """Whether rows such as the months of each year form a cycle, or their anomalies last from one to the next.

    Then neighbours differ less than values half a round apart, and so do a round's end and the next one's start.
    The members of an ensemble have no neighbours, and the last of several depths is far from the first.
    """
    count = values.shape[1]
    known = pd.DataFrame(values).mask(np.isinf(values) | (values <= -99) | (values >= 9999))
    # A sine wave gives the square of the first bound. Chance alone seldom reaches the second.
    for table, bound in ((known, np.sin(np.pi / count)), (known - known.mean(), 1 - 4 / np.sqrt(values.size))):
        near, far = (table.diff(lag, axis=1).pow(2).mean().mean() for lag in (1, count // 2))
        around = (table[0] - table[count - 1].shift()).pow(2).mean()
        if near < bound * far and around < far:
            return True
    return False
