"""Dates in their usual spellings. One order of day, month and year must fit a whole column.

pandas reads them, but with explicit formats: its own guess goes by the first date or by each date alone, and both swap
days and months without a word.
"""

import re
import unicodedata

import cftime
import numpy as np
import pandas as pd

from hdcp.errors import InputError
from hdcp.io.calendars import as_dates, full_years
from hdcp.io.reading import DATE_ORDERS, Reading, option

_MONTH_NAMES = (  # English, German, French, Spanish, Italian, Portuguese and Dutch.
    "jan january januar janv janvier ene enero gen gennaio janeiro januari janner",
    "feb february februar fev fevr fevrier febrero febbraio fevereiro februari",
    "mar march marz maerz mrz mars marzo marco maart mrt",
    "apr april avr avril abr abril aprile",
    "may mai mayo mag maggio maio mei",
    "jun june juni juin junio giu giugno junho",
    "jul july juli juil juillet julio lug luglio julho",
    "aug august aout ago agosto augustus",
    "sep sept september septembre septiembre set settembre setembro",
    "oct october okt oktober octobre octubre ott ottobre out outubro",
    "nov november novembre noviembre novembro",
    "dec december dez dezember decembre dic diciembre dicembre dezembro",
)
MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
CLOCK = re.compile(
    r"(?:^|(?<=[\st_,]))(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap])?(?:\.?m\.?)?\s*"
    r"(?:z|utc|gmt)?\s*(?:([+-])(\d\d):?(\d\d)?)?$",
    re.IGNORECASE,
)

_FILLER = re.compile(r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|of|de|t|m|z")
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")
_DATE_CHARACTERS = re.compile(r"[\w\s.,/'-]+")
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

# By shape: b is a month's name and w the mark of a week, wherever they stand; Y is a year of three or four digits, n a
# shorter number and j the day of the year. Days are read as minutes and checked later, since pandas has no 30 February.
_FORMATS: dict[str, str | dict[str, str]] = {
    "Ynn": "%Y %m %M",
    "nnY": {"dmy": "%M %m %Y", "mdy": "%m %M %Y"},
    "nnn": {"dmy": "%M %m %y", "mdy": "%m %M %y", "ymd": "%y %m %M"},
    "Yn": "%Y %m",
    "nY": "%m %Y",
    "nn": {"dmy": "%m %y", "mdy": "%m %y", "ymd": "%y %m"},
    "bYn": "%m %Y %M",
    "bnY": "%m %M %Y",
    "bnn": {"dmy": "%m %M %y", "mdy": "%m %M %y", "ymd": "%m %y %M"},
    "Bnn": "%m %M %y",
    "bY": "%m %Y",
    "bn": "%m %y",
    "Yj": "%Y %j",
    "wYn": "%G %V %u",
    "wnY": "%V %G %u",
}


def plain(text: str) -> str:
    """In lower case, without accents, and with ordinary digits."""
    if text.isascii():
        return text.lower()
    text = unicodedata.normalize("NFKD", re.sub("[\u2010-\u2015\u2212]", "-", re.sub("[年月日]", " ", text)))
    return "".join(letter for letter in text if not unicodedata.combining(letter)).casefold()


def looks_like_date(text: str) -> bool:
    if _ISO.fullmatch(text):
        return True
    day = CLOCK.sub("", plain(text))
    tokens = _tokens(day)
    is_spelled = all(
        (token.isdecimal() and len(token) <= 4) or token in MONTHS or token in ("q", "w") for token in tokens
    )
    is_number = re.fullmatch(r"[-+]?\d*[.,]?\d*|[-+]?\d{1,3}([ .,]\d{3})+([.,]\d+)?", day.strip())
    has_digits = any(token.isdecimal() for token in tokens)
    return (
        is_spelled and has_digits and 2 <= len(tokens) <= 3 and not is_number and bool(_DATE_CHARACTERS.fullmatch(day))
    )


def clock_seconds(text: str) -> tuple[float, float]:
    """The time of day at the end of `text` and its offset from UTC, in seconds. NaN if it is impossible."""
    found = CLOCK.search(text)
    if not found:
        return 0, 0
    hour, minute, second = int(found[1]), int(found[2]), float((found[3] or "0").replace(",", "."))
    if hour > (12 if found[4] else 24) or minute > 59 or second >= 61:
        return np.nan, 0
    hour = hour % 12 + 12 * (found[4].lower() == "p") if found[4] else hour
    offset = int(found[5] + "1") * (3600 * int(found[6]) + 60 * int(found[7] or 0)) if found[5] else 0
    return 3600 * hour + 60 * minute + second, offset


def read_dates(texts: pd.Series, name: str, reading: Reading, place: str = "line") -> np.ndarray:
    """The dates of a column. Its index numbers each `place`, for messages."""
    codes, distinct = pd.factorize(texts)
    if all(_ISO.fullmatch(text) for text in distinct):
        dates = pd.to_datetime(distinct, format="ISO8601", errors="coerce")
        if not dates.hasnans:
            return dates.to_numpy()[codes]
    spelled = [plain(text) for text in distinct]
    tokens = [_tokens(CLOCK.sub("", text)) for text in spelled]
    if all(len(each) == 1 and each[0].isdecimal() and len(each[0]) <= 4 for each in tokens):
        return np.array([int(each[0]) for each in tokens])[codes]
    if len(tokens) > 1 and all(map(_is_split_year, tokens)):
        reading.note(f"times such as {distinct[0]!r} as their first year")
        return np.array([int(each[0]) for each in tokens])[codes]

    def where(number: int) -> str:
        return f"{distinct[number]!r} on {place} {texts.index[np.argmax(codes == number)]}"

    seconds, offsets = np.array([clock_seconds(text) for text in spelled]).T
    if seconds.any() and offsets.any():  # Days keep their local date.
        seconds = seconds - offsets
        reading.note("times in UTC")
    orders = [reading.date_order] if reading.date_order else list(DATE_ORDERS)
    fields = pd.DataFrame(map(_fields, tokens), columns=["shape", "numbers"])
    parts = {order: _parts(fields, order) for order in orders}
    faults = {order: _is_no_date(parts[order]) | np.isnan(seconds) for order in orders}
    fitting = [order for order in orders if not faults[order].any()]
    if not fitting:
        best = min(orders, key=lambda order: faults[order].sum())
        rest = f" with the {_ORDER_WORDS[best]}" if reading.date_order or _differ(parts, orders) is not None else ""
        raise InputError(
            f"{where(int(faults[best].argmax()))} in {name!r} is not a date{rest}. "
            "Correct it, or write all dates as 2001-12-31."
        )
    if "dmy" in fitting and all(re.match(r"\d+\.\s?\d+\.\s?\d{4}", text) for text in spelled):
        fitting = ["dmy"]  # Nobody puts the month first between points.
    doubtful = _differ(parts, fitting)
    if doubtful is not None:
        raise InputError(
            f"The date {where(doubtful)} is ambiguous: it may have the "
            f"{' or the '.join(_ORDER_WORDS[order] for order in fitting)}. "
            f"Settle it with {' or '.join(option('date_order', order) for order in fitting)}."
        )
    if reading.date_order or _differ(parts, orders) is not None:
        reading.note(f"dates with the {_ORDER_WORDS[fitting[0]]}")
        reading.settle("date_order", fitting[0])
    year, month, day = parts[fitting[0]].T
    is_short = year < 0
    if is_short.any():
        year[is_short] = full_years(-1 - year[is_short], distinct[is_short.argmax()], reading)
    dates = dates_in_any_calendar(year, month, day, seconds)
    if pd.isna(dates).any():
        raise InputError(f"{where(int(pd.isna(dates).argmax()))} in {name!r} is not a date. Correct it.")
    return dates[codes]


def dates_in_any_calendar(year: np.ndarray, month: np.ndarray, day: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Real dates, or those of a model with twelve months of 30 days. NaT where the parts make neither."""
    if not _has_360_days(month, day):
        return as_dates(year, month, day, seconds)
    days = (year * 12 + month - 1) * 30 + day - 1
    return cftime.num2date(days * 86400 + seconds, "seconds since 0000-01-01", "360_day")


def _has_360_days(month: np.ndarray, day: np.ndarray) -> bool:
    is_in_range = day.min() >= 1 and day.max() == 30 and month.min() >= 1 and month.max() <= 12
    return bool(is_in_range and {29, 30} <= set(day[month == 2]))


def _tokens(text: str) -> list[str]:
    tokens = [token for token in _TOKEN.findall(text) if not _FILLER.fullmatch(token)]
    if len(tokens) == 1 and tokens[0].isdecimal() and len(tokens[0]) in (6, 8):
        return [tokens[0][:-4], tokens[0][-4:-2], tokens[0][-2:]]
    return tokens


def _is_split_year(tokens: list[str]) -> bool:
    """1950/51 or 1950-1951."""
    is_pair = len(tokens) == 2 and len(tokens[0]) == 4 and tokens[0].isdecimal()
    return is_pair and tokens[1] in (str(int(tokens[0]) + 1), str(int(tokens[0]) + 1)[2:])


def _fields(tokens: list[str]) -> tuple[str, str]:
    """The shape of a date, as in `_FORMATS`, and its numbers."""
    digits, words = [each for each in tokens if each.isdecimal()], [each for each in tokens if not each.isdecimal()]
    if not words and len(digits) == 2 and len(digits[0]) > 2 and len(digits[1]) == 3:
        return "Yj", f"{digits[0]:0>4} {digits[1]}"
    shape = "".join("Y" if len(each) > 2 else "n" for each in digits)
    numbers = [f"{int(each):0{4 if len(each) > 2 else 2}}" for each in digits]
    if words == ["q"] and len(digits) == 2:
        year, quarter = (0, 1) if len(digits[0]) > 1 else (1, 0)
        return f"b{shape[year]}", f"{3 * int(digits[quarter]) - 2} {numbers[year]}"
    if len(words) == 1 and words[0] in MONTHS:
        is_led_by_month = shape == "nn" and tokens[0] == words[0]  # Then the day follows, whatever the order.
        return f"{'B' if is_led_by_month else 'b'}{shape}", " ".join([str(MONTHS[words[0]]), *numbers])
    return "".join(word if word == "w" else "?" for word in words) + shape, " ".join(numbers)


def _parts(fields: pd.DataFrame, order: str) -> np.ndarray:
    """Year, month and day of each date, or zeros. A two-digit year y comes back as -1 - y."""
    parts = np.zeros((len(fields), 3), np.int64)
    for shape, texts in fields.groupby("shape")["numbers"]:
        formats = _FORMATS.get(shape)
        form = formats.get(order) if isinstance(formats, dict) else formats
        if form is None:
            continue
        dates = _parsed(texts + " 1" if "%u" in form else texts, form)
        year = -1 - dates.dt.year % 100 if "%y" in form else dates.dt.year
        day = dates.dt.minute if "%M" in form else dates.dt.day
        parts[texts.index] = pd.concat([year, dates.dt.month, day], axis=1).fillna(0)
    return parts


def _parsed(texts: pd.Series, form: str) -> pd.Series:
    dates = pd.to_datetime(texts, format=form, errors="coerce")
    if "%j" in form:  # pandas lets day 366 run into the next year.
        return dates.where(dates.dt.year == texts.str[:4].astype(int))
    if "%V" in form:  # It does so with week 0 too, and before version 3 with week 53.
        has_run_over = texts.str.contains(r"\b53\b") & (dates.dt.strftime("%V") != "53")
        return dates.mask(texts.str.contains(r"\b00\b") | has_run_over)
    return dates


def _is_no_date(parts: np.ndarray) -> np.ndarray:
    year, month, day = parts.T
    if _has_360_days(month, day):
        return np.zeros(len(parts), bool)
    return np.isnat(as_dates(np.where(year < 0, 1999 - year, year), month, day))


def _differ(parts: dict[str, np.ndarray], orders: list[str]) -> int | None:
    """The first date that the orders read differently."""
    differs = np.any([np.any(parts[order] != parts[orders[0]], axis=1) for order in orders], axis=0)
    return int(differs.argmax()) if differs.any() else None
