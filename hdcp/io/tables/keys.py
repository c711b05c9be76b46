"""The columns of a long table that say which series a row belongs to."""

import itertools

import numpy as np
import pandas as pd

from hdcp.errors import InputError
from hdcp.io.companions import are_whole, names_a_companion, names_a_flag
from hdcp.io.reading import Reading
from hdcp.io.tables.evidence import rough_numbers
from hdcp.io.tables.numbers import is_numeric
from hdcp.io.tables.vocabulary import role_of

_RANKS = {"place": 0, "label": 1, "lat": 3, "lon": 3}
_TEXT_RANK, _NUMBER_RANK = 2, 4
_MOST_CANDIDATES = 8
_MOST_FLAGS = 16


def find_keys(cells: pd.DataFrame, names: list[str], times: np.ndarray, reading: Reading) -> list[str]:
    """The fewest columns that tell the rows of each time apart. A wide table has none."""
    steps = pd.factorize(times)[0]
    repeats = pd.Series(steps).duplicated().to_numpy()
    if not repeats.any():
        return [name for name in names if role_of(name) == "place" and _labels_rows(cells[name], reading)][:1]
    # A time that is repeated here and there is a fault, which no other column may explain away.
    is_long = repeats.mean() > 0.25
    ranks = {name: _rank(cells[name], reading, is_long) for name in names}
    candidates = sorted((name for name in names if ranks[name] is not None), key=lambda name: ranks[name] or 0)
    codes = pd.DataFrame({name: pd.factorize(cells[name])[0] for name in candidates[:_MOST_CANDIDATES]})
    fewest: tuple[int, np.ndarray] = (len(steps), repeats)
    for worst in sorted({ranks[name] or 0 for name in codes}):
        usable = [name for name in codes if (ranks[name] or 0) <= worst]
        for keys in itertools.chain(*(itertools.combinations(usable, count) for count in (1, 2, 3))):
            series = codes.groupby(list(keys)).ngroup().to_numpy()
            pairs = steps * (series.max() + 1) + series
            left = pd.Series(pairs).duplicated().to_numpy()
            is_dense = len(steps) > 0.5 * (series.max() + 1) * (steps.max() + 1)
            if worst == _NUMBER_RANK and not (is_dense and steps.max() > 0):
                continue
            if not left.any():
                _doubt_counts(cells, [name for name in keys if ranks[name] == _NUMBER_RANK], reading)
                return list(keys)
            fewest = min(fewest, (int(left.sum()), left), key=lambda each: each[0])
        if fewest[0] < 0.1 * len(steps):
            break
    row = int(fewest[1].argmax())
    label = pd.Timestamp(times[row]) if times.dtype.kind == "M" else times[row]
    raise InputError(
        f"The time {label} on line {cells.index[row]} is a duplicate: an earlier row of its series has it too. "
        "Keep one of the rows, or add a column that tells their series apart."
    )


def _doubt_counts(cells: pd.DataFrame, keys: list[str], reading: Reading) -> None:
    for name in keys:
        if cells[name].str.len().max() <= 2:
            reading.doubt(
                f"The small numbers in {name!r} were read as labels of series. If they are part of the time, "
                "name the column 'month', 'quarter', 'day' or 'hour'."
            )


def _rank(texts: pd.Series, reading: Reading, is_long: bool) -> int | None:
    """How surely a column labels series; lower is surer."""
    role, count = role_of(str(texts.name)), texts.nunique()
    if role == "remark" or count == 1 or (role == "label" and count > 2 and _counts_rows(texts)):
        return None
    if role == "place" or (is_long and role in _RANKS):
        return _RANKS[role]
    if not is_long:
        return None
    if not is_numeric(texts.to_numpy(), reading):
        return _TEXT_RANK
    return _NUMBER_RANK if 2 * count <= len(texts) else None


def _labels_rows(texts: pd.Series, reading: Reading) -> bool:
    """Numbers do so only if each fills one run of rows; else they are the values of a series called 'city'."""
    runs = 1 + int(np.sum(texts.to_numpy()[1:] != texts.to_numpy()[:-1]))
    is_runs = runs == texts.nunique() <= max(len(texts) // 2, 1)
    return any(texts) and (is_runs or not is_numeric(texts.to_numpy(), reading))


def _counts_rows(texts: pd.Series) -> bool:
    return texts.iloc[0] in ("0", "1") and all(text == str(n) for n, text in enumerate(texts, int(texts.iloc[0])))


def is_description(cells: pd.DataFrame, name: str, keys: list[str]) -> bool:
    """Whether a column of numbers describes the rows or series, and is no variable."""
    role, texts = role_of(name), cells[name]
    if role == "remark" and _are_codes(texts):
        return True
    if keys and role in _RANKS and (role in ("lat", "lon") or _identify(texts)):
        return True
    if role in ("label", "step") and _counts_rows(texts):
        return True
    if name == "column 1" and texts.is_unique and texts.str.isdecimal().all():  # The row numbers of pandas and R.
        return True
    if keys:
        counts = texts.groupby([cells[key].to_numpy() for key in keys]).agg(["nunique", "size"])
        return bool(counts["nunique"].max() == 1 < counts["size"].max())
    return role in (*_RANKS, "height") and pd.Series(rough_numbers(texts.to_numpy())).nunique() <= 1 < len(texts)


def is_companion(texts: pd.Series, names: list[str], must_choose: bool) -> bool:
    """Whether a column holds flags or counts that go with one of the columns `names`."""
    name = str(texts.name)
    if not names_a_companion(name, names, must_choose):
        return False
    return _are_codes(texts) if names_a_flag(name, names) else are_whole(rough_numbers(texts.to_numpy()))


def _are_codes(texts: pd.Series) -> bool:
    """A few whole numbers, which are small or come again and again."""
    numbers, count = rough_numbers(texts.to_numpy()), texts.nunique()
    is_like_codes = not np.any(numbers > _MOST_FLAGS) or count <= max(len(texts) / 4, 3)
    return are_whole(numbers) and count <= _MOST_FLAGS and is_like_codes


def _identify(texts: pd.Series) -> bool:
    """Whether the numbers are those of rows or of sources. A column NO may also be nitric oxide."""
    changes = np.mean(texts.to_numpy()[1:] != texts.to_numpy()[:-1]) if len(texts) > 1 else 0
    is_code = str(texts.name).lower().endswith(("id", "code"))
    return are_whole(rough_numbers(texts.to_numpy())) and (is_code or texts.is_unique or changes < 0.25)


def labels_of(cells: pd.DataFrame, keys: list[str]) -> np.ndarray:
    return np.array([" / ".join(row) for row in cells[keys].to_numpy()], str)
