"""What the name of a column, or the look of a cell, says about it."""

import functools
import re

from hdcp.io.spelled_dates import MONTHS, looks_like_date, plain
from hdcp.io.tables.numbers import looks_like_number

_ROLES = {
    "date": r"(\w+ )?(date|dates|datum|fecha|datetime|timestamp|zeitstempel)( \w+)*|(valid )?time( utc| gmt| stamp)?"
    r"|(system )?time start"
    r"|zeit|temps|tiempo|time period|yyyy ?mm( ?dd)?|year ?month|dec(imal)? ?(year|yr)|year (decimal|frac)",
    "year": r"years?|yr|yyyy|yy|jahr|annee|ano|anno|jaar|rok|(water|calendar|hydrological) ?year|год|年",
    "month": r"month|monat|mois|mes|mese|maand|月",
    "month?": r"mon|mo|mn|mm|mnth",
    "day": r"day|tag|jour|dia|giorno|dag|day of month|日",
    "day?": r"dy|dd|da",
    "hour": r"hour|stunde|heure|uhrzeit|hh ?mm( ?ss)?",
    "hour?": r"hr|hh",
    "minute": r"minute",
    "quarter": r"quarter|qtr|quartal|trimestre",
    "week": r"(iso )?week|woche|semaine",
    "day of year": r"doy|day of year|dayofyear|yday|jday|julian day",
    "period": r"period|periode",
    "step": r"t|step|time ?step|index",
    "lat": r"lat|latitude",
    "lon": r"lon|long|lng|longitude",
    "place": r"(.* )?(stations?|stn|site|gauge|series|sensor|location|pixel|cell) ?(id|no|nr|number|code|name)"
    r"|staid|station|stn|site|gauge|series|sensor|location|city|country|region|entity|ticker|symbol",
    "label": r"(.* )?(id|code)|souid|system index|name|row|no|nr|unnamed \d+",
    "remark": r"(.* )?(flags?|qc|notes?|comments?|remarks?)|quality( \w+)?|qn \d+",
    "height": r"elev|elevation|alt|altitude",
}
_PATTERNS = {role: re.compile(pattern) for role, pattern in _ROLES.items()}

TIME_ROLES = ("date", "year", "month", "day", "hour", "minute", "quarter", "week", "day of year", "period")
"""A role with "?" is a short name that may mean something else, as "mm" does."""


@functools.lru_cache(maxsize=4096)
def role_of(name: str) -> str | None:
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=\w)\s*[(\[].*", "", plain(name))))
    return next((role for role, pattern in _PATTERNS.items() if pattern.fullmatch(words)), None)


def month_of(text: str) -> int | None:
    return MONTHS.get(plain(text).rstrip("."))


def middle_month(text: str) -> int | None:
    """Of a month's name, or of three months' initials such as DJF."""
    place = "DJFMAMJJASONDJ".find(text) if len(text) == 3 else -1
    return month_of(text) or (place + 1 if place >= 0 else None)


def looks_like_value(text: str) -> bool:
    return looks_like_number(text) or looks_like_date(text)


def time_in_heading(text: str) -> str | None:
    """The year or date that heads a column: "1960" from 1960, X1960 or 1960 [YR1960]."""
    year = re.fullmatch(r"(?:[XYF]|YR|year[ _]?)?([12]\d{3})(?:\.0+| \[.*\])?", text, re.IGNORECASE)
    if year:
        return year[1]
    text = re.sub(r"^X(?=\d)", "", text)
    return text if looks_like_date(text) else None
