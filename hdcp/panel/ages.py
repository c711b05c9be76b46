"""Time axes of ages, such as "years BP" or "ka", whose numbers fall as time goes on."""

import re

import numpy as np
import xarray as xr

_YEARS = {
    1e9: r"ga|gyrs?|gya|billion",
    1e6: r"ma|myrs?|mya|million",
    1e3: r"ka|kyrs?|kya|ky|kyears?|kiloyears?|thousands?",
    1.0: r"a|y|yrs?|years?|bp|b2k|bce?",
}
_COUNTS_BACK = r"bp|b2k|bce?|before|ago|[kmg]ya|ka|ma|ga"
# A stand, a patient or a forecast has an age too, but its name then says whose.
_BESIDE_AGE = r"ages?|cal|calendar|calibrated|model|median|mean|gas|ice|14c|c14|radiocarbon|in|of|\d+"
_LATEST = 100  # Years after 1950. Numbers that are mostly further below zero rise with time, as in TraCE-21k's "ka BP".


def years_per_unit(time: xr.DataArray) -> float | None:
    """The years in one unit of a numeric time axis, if its units or its name tell. "ka" gives 1000."""
    units, *names = _words_of(time)
    names = [words for words in names if _counts_back(words)]
    for words in [units] if units else names:
        for years, pattern in _YEARS.items():
            if any(re.fullmatch(pattern, word) for word in words):
                return years if years > 1 or names or _counts_back(units) else None
    return 1.0 if names and not units else None


def are_ages(time: xr.DataArray) -> bool:
    """By the units, or else by a plain name such as "age" or "age_ka_BP"."""
    units, *names = _words_of(time)
    if time.dtype.kind not in "iuf" or not time.size or {"since", "ad", "ce"} & set(units):
        return False
    if not (_counts_back(units) or ((not units or _is_in_years(units)) and any(map(_counts_back, names)))):
        return False
    return bool(np.median(time.values) * (years_per_unit(time) or 1) > -_LATEST)


def _is_in_years(words: list[str]) -> bool:
    return any(re.fullmatch("|".join(_YEARS.values()), word) for word in words)


def _counts_back(words: list[str]) -> bool:
    is_plain = all(re.fullmatch("|".join([_BESIDE_AGE, *_YEARS.values()]), word) for word in words)
    return any(re.fullmatch(_COUNTS_BACK, word) for word in words) or (is_plain and bool({"age", "ages"} & set(words)))


def _words_of(time: xr.DataArray) -> list[list[str]]:
    return [_words(text) for text in (time.attrs.get("units"), time.name, time.attrs.get("long_name"))]


def _words(text: object) -> list[str]:
    """Of "cal. yrB.P." they are cal, yr and bp."""
    plain = re.sub(r"(bp|b2k)\b", r" \1", str(text or "").lower().replace(".", "").replace("_", " "))
    return [word for word in re.findall(r"[a-z0-9]+", plain) if word != "1"]
