"""What the name of a column suggests, and what a cell looks like.

A name only chooses among the readings that the values allow, so a table in another language needs no word here.
"""

import functools
import re

import xarray as xr

from hdcp.io.spelled_dates import MONTHS, looks_like_date, plain
from hdcp.io.tables.numbers import looks_like_number
from hdcp.panel.ages import are_ages, years_per_unit

_ROLES = {
    "date": r"(\w+ )?(date|dates|datum|fecha|datetime|timestamp|zeitstempel)( \w+)*|(valid )?time( utc| gmt| stamp)?"
    r"|(system )?time start|zeit|temps|tiempo|time period|yyyy ?mm( ?dd)?",
    "year": r"years?|yr|yyyy|yy|jahr|annee|ano|anno|jaar|(water|calendar|hydrological) ?year|dec(imal)? ?(year|yr)",
    "month": r"month|monat|mois|mes|mese|maand|mon|mo|mn|mm|mnth",
    "day": r"day|tag|jour|dia|giorno|dag|day of month|dy|dd|da",
    "hour": r"hour|stunde|heure|hora|uhrzeit|hh ?mm( ?ss)?|hr|hh",
    "minute": r"minute",
    "quarter": r"quarter|qtr|quartal|trimestre",
    "week": r"(iso )?week|woche|semaine",
    "day_of_year": r"doy|day ?of ?year|yday|jday|julian day",
    "period": r"period|periode",
    "step": r"t|step|time ?step|index",
    "lat": r"lat|latitude",
    "lon": r"lon|long|lng|longitude",
    "place": r"(.* )?(stations?|stn|site|gauge|series|sensor|location|pixel|cell) ?(id|no|nr|number|code|name)"
    r"|staid|station|stn|site|gauge|series|sensor|location|city|country|region|entity|ticker|symbol",
    "label": r"(.* )?(id|code)|souid|system index|name|row|no|nr|unnamed \d+",
    "remark": r"(.* )?(notes?|comments?|remarks?)|elev|elevation|alt|altitude",
}
_PATTERNS = {role: re.compile(pattern) for role, pattern in _ROLES.items()}
_LAYERS = re.compile(r"member|ens(emble)?|run|reali[sz]ation|rep(licate)?|plot|depth|level|height")

AGES = ("years_BP", "ka", "Ma", "Ga", "ka_BP", "years_b2k", "ka_b2k", "years_BC")
"""The parts of a time that count backwards, each named as its unit."""


@functools.lru_cache(maxsize=4096)
def role_of(name: str) -> str | None:
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=\w)\s*[(\[].*", "", plain(name))))
    return next((role for role, pattern in _PATTERNS.items() if pattern.fullmatch(words)), None)


def names_layers(name: str) -> bool:
    """Whether it suggests members or depths, which may be numbered just as months and hours are."""
    return any(map(_LAYERS.fullmatch, re.findall(r"[a-z]+", plain(name))))


def age_part(heading: str) -> str | None:
    """The part of a time that a heading such as "age (yr BP)", "Time (ka)" or "age_calkaBP" names."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=cal)(?=k|y)", " ", heading)
    words = set(re.findall(r"[a-z0-9]+", re.sub(r"(bp|b2k)", r" \1", spaced.lower().replace(".", ""))))
    if not (words & {"age", "time", "date", "year", "years"} or ("bp" in words and len(words) > 1) or heading in AGES):
        return None  # MA and BP alone are a state and a share.
    axis = xr.DataArray([1], attrs={"units": spaced})
    if not are_ages(axis):
        return None
    unit = {1e3: "ka", 1e6: "Ma", 1e9: "Ga"}.get(years_per_unit(axis) or 1, "years")
    epoch = "b2k" if "b2k" in words else "BC" if words & {"bc", "bce"} else "BP" if "bp" in words else None
    return next(part for part in (f"{unit}_{epoch}", unit, "years_BP") if part in AGES)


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
