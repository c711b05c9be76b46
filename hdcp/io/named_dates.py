"""Dates within names, as of files and bands: MOD13Q1.A2001017.tif or 2001_01_17_NDVI."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hdcp.errors import InputError
from hdcp.io.calendars import as_dates, day_of_year
from hdcp.io.companions import names_a_companion, words_in
from hdcp.io.reading import Reading, listed, option
from hdcp.io.spelled_dates import MONTHS, read_dates

_YEAR = r"(?P<year>1[6-9]\d\d|2[0-2]\d\d)"
_MONTH, _DAY = r"(?P<month>0[1-9]|1[0-2])", r"(?P<day>0[1-9]|[12]\d|3[01])"
_CLOCK = r"(?P<hour>[01]\d|2[0-3])(?:[:_.-]?(?P<minute>[0-5]\d)(?:[:_.-]?(?P<second>[0-5]\d))?)?"
_WORD = rf"(?<![a-z])(?P<word>{'|'.join(sorted(MONTHS, key=len, reverse=True))})(?![a-z])"
_GAP = r"[-_./ ]"
_SPELLINGS = [  # The more exact first.
    re.compile(rf"(?<!\d){spelling}(?!\d)", re.IGNORECASE)
    for spelling in (
        rf"{_YEAR}(?P<gap>{_GAP}?){_MONTH}(?P=gap){_DAY}(?:T|-S|){_CLOCK}",
        rf"{_YEAR}(?P<gap>{_GAP}?){_MONTH}(?P=gap){_DAY}{_GAP}(?=\d\d:?\d\d){_CLOCK}",
        rf"{_YEAR}(?P<gap>{_GAP}?){_MONTH}(?P=gap){_DAY}",
        rf"{_YEAR}{_GAP}{_MONTH}{_GAP}(?P<kind>dk?|pt?)?(?P<part>[1-6])",
        rf"{_YEAR}(?P<gap>[-_/])(?P<month>\d\d?)(?P=gap)(?P<day>\d\d?)",
        rf"(?P<either>\d\d(?P<gap>{_GAP})\d\d(?P=gap){_YEAR})",
        rf"(?P<day>\d\d?){_GAP}?{_WORD}{_GAP}?{_YEAR}",
        rf"{_YEAR}{_GAP}?(?P<yday>[0-3]\d\d)(?:000000)?",
        rf"{_YEAR}(?:{_GAP}?M?){_MONTH}",
        rf"{_YEAR}{_GAP}?Q(?P<quarter>[1-4])",
        rf"{_YEAR}{_GAP}(?P<short>\d\d?)",
        rf"{_YEAR}{_GAP}?{_WORD}",
        rf"{_WORD}{_GAP}?{_YEAR}",
        rf"(?<![a-z]){_MONTH}{_GAP}{_YEAR}",
        _YEAR,
    )
]


@dataclass(frozen=True)
class NamedDates:
    times: np.ndarray
    """Dates, or whole years."""
    rests: list[str]
    """The names without any of their dates."""

    @property
    def vary(self) -> bool:
        return len(np.unique(self.times)) > 1


def has_date(name: str) -> bool:
    return any(spelling.search(name) for spelling in _SPELLINGS)


def dates_in_names(names: Sequence[str], reading: Reading) -> NamedDates | None:
    """One spelling must fit all names. Of several dates the first that varies counts: later ones date the release."""
    rests, found = list(names), []
    for spelling in _SPELLINGS:
        for matches in list(zip(*(spelling.finditer(rest) for rest in rests), strict=False)):
            if (times := _as_times(matches, reading)) is not None:
                found.append((matches[0].start(), times))
                rests = [_blanked(rest, *match.span()) for rest, match in zip(rests, matches, strict=True)]
    if not found:
        return None
    varied = sorted((each for each in found if len(np.unique(each[1])) > 1), key=lambda each: each[0])
    return NamedDates((varied or found)[0][1], [re.sub(r"[\W_]*\0+[\W_]*", "_", rest).strip("_") for rest in rests])


def _blanked(name: str, start: int, end: int) -> str:
    return name[:start] + "\0" * (end - start) + name[end:]


def _as_times(matches: Sequence[re.Match[str]], reading: Reading) -> np.ndarray | None:
    parts = matches[0].re.groupindex

    def part(name: str, default: int) -> np.ndarray:
        return np.array([int((name in parts and match[name]) or default) for match in matches])

    year, month = part("year", 0), part("month", 1)
    if len(parts) == 1:
        return year
    if "either" in parts:
        texts = pd.Series([match["either"].replace("_", "/") for match in matches], range(1, len(matches) + 1))
        return read_dates(texts, "the names", reading, "name")
    if "word" in parts:
        month = np.array([MONTHS[match["word"].lower()] for match in matches])
    elif "quarter" in parts:
        month = 3 * part("quarter", 1) - 2
    elif "short" in parts:  # 2001_1 to 2001_4 may be quarters, tiles or bands.
        month = part("short", 1) * (part("short", 1).max() == 12)
    elif "part" in parts:
        return _parts_of_months(year, month, part("part", 1), matches[0])
    seconds = 3600 * part("hour", 0) + 60 * part("minute", 0) + part("second", 0)
    times = day_of_year(year, part("yday", 1)) if "yday" in parts else as_dates(year, month, part("day", 1), seconds)
    return None if np.isnat(times).any() else times


def _parts_of_months(
    year: np.ndarray, month: np.ndarray, part: np.ndarray, example: re.Match[str]
) -> np.ndarray | None:
    """Dekads or pentads, as in CHIRPS's 1981.01.3. None if the numbers may as well be days or versions."""
    months = 12 * year + month
    kind, are_several = (example["kind"] or "").lower(), len(set(zip(months, part, strict=True))) > len(set(months))
    if not (kind or (are_several and (np.ptp(months) or "." in example[0]) and part.max() in (3, 6))):
        return None
    return as_dates(year, month, 1 + (part - 1) * (5 if part.max() > 3 or kind.startswith("p") else 10))


def choose_layers(
    labels: Sequence[str], times: np.ndarray, wanted: str | None, is_whole: Callable[[int], bool], reading: Reading
) -> tuple[list[int], str | None]:
    """Of layers (bands, files or columns) with a label and a time each: those of one variable, and its name.

    Where times repeat, the words in which the labels differ name the variables.
    """
    if wanted is not None:
        words = words_in(wanted)
        chosen = [n for n, label in enumerate(labels) if words_in(label) == words]
        chosen = chosen or [n for n, label in enumerate(labels) if f" {words_in(label)}".endswith(f" {words}")]
        chosen = chosen or [n for n, label in enumerate(labels) if f" {words} " in f" {words_in(label)} "]
        if not chosen:
            choices = listed(filter(None, dict.fromkeys(_telling_parts(labels))))
            raise InputError(f"It has no variable {wanted!r}. Choose one of {choices} with {option('variable')}.")
        return chosen, wanted
    names = _telling_parts(_without_words_of_time(labels, times))
    choices_ = list(dict.fromkeys(names))
    if len(choices_) == 1 or len(np.unique(times)) == len(times):
        return list(range(len(labels))), names[0] or None if len(choices_) == 1 else None
    aside = [name for name in choices_ if names_a_companion(name, choices_, True) and is_whole(names.index(name))]
    measured = [name for name in choices_ if name not in aside]
    if len(measured) != 1:
        raise InputError(
            f"It has several layers for one time. Choose one of {listed(measured or choices_)} with "
            f"{option('variable')}, or give each a name with its own date."
        )
    reading.note(f"the variable {measured[0]!r}, not {listed(aside)}")
    return [number for number, name in enumerate(names) if name == measured[0]], measured[0]


def _without_words_of_time(labels: Sequence[str], times: np.ndarray) -> Sequence[str]:
    """Words that all layers of one time share, such as a running number, name no variable."""
    words = pd.Series([re.findall(r"[^\W_]+", label) for label in labels])
    groups = words.groupby(pd.factorize(times)[0])
    if not 1 < groups.size().max() < len(set(labels)):
        return labels
    shared = {time: set.intersection(*map(set, group)) for time, group in groups if len(group) > 1}
    rests = [
        "_".join(w for w in own if w not in shared.get(time, ()))
        for own, time in zip(words, groups.ngroup(), strict=True)
    ]
    return rests if all(rests) and len(set(rests)) < len(set(labels)) else labels


def _telling_parts(labels: Sequence[str]) -> list[str]:
    """The labels without the words that all start or end with, unless nothing would be left of one."""
    split = {label: re.findall(r"[^\W_]+", label) for label in labels}
    for end in (0, -1):
        while len(split) > 1 and min(map(len, split.values())) > 1 and len({w[end] for w in split.values()}) == 1:
            for words in split.values():
                words.pop(end)
    return ["_".join(split[label]) for label in labels]
