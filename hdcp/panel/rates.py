"""The length of a time axis in years, and the option `per`: the span of time that a slope is given for."""

from typing import NamedTuple

from hdcp.checks import check_choice
from hdcp.panel.ages import years_per_unit
from hdcp.panel.inputs import Panel

PERIODS = ("century", "decade", "year", "day", "step")

_YEARS = {"century": 100, "decade": 10, "year": 1}
_GREGORIAN_YEAR = 365.2425
_DAYS = {"360_day": 360, "noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366, "julian": 365.25}
_FIRST_YEAR, _LAST_YEAR = 850, 2500  # From the runs of the last millennium to the longest scenario runs.


class Rate(NamedTuple):
    """What a slope is given for."""

    name: str
    span: float
    """In the unit of `TimeAxis.elapsed`."""

    @classmethod
    def of(cls, panel: Panel, per: str) -> "Rate":
        """Plain numbers that are not years give a slope for each step, or for each unit if the steps are uneven."""
        check_choice("per", per, PERIODS)
        time, year = panel.time, length_of_year(panel)
        if year is None and not time.is_regular:
            return cls("unit of time", 1.0)
        if year is None or per == "step":
            return cls("step", float(time.elapsed[-1] / time.positions[-1]))
        return cls(per, year / _days_in_year(panel) if per == "day" else year * _YEARS[per])

    def units(self, units: str) -> str:
        """Those of a slope, as UDUNITS reads them. It knows no decade, and a step has no unit."""
        period = {"century": "(100 year)", "decade": "(10 year)", "year": "year", "day": "day"}.get(self.name)
        if period is None:
            return units
        return f"{units}/{period}" if units.isalnum() else f"({units})/{period}"


def length_of_year(panel: Panel) -> float | None:
    """In the unit of `TimeAxis.elapsed`. None for numbers that neither their name nor their size shows to be years."""
    labels, unit = panel.time.labels, panel.time_units.lower().partition(" ")[0].removesuffix("s")
    if panel.time.has_dates or labels.dtype.kind == "m":
        return _days_in_year(panel)
    if (years := years_per_unit(panel.data[panel.dim])) is not None:
        return 1 / years
    if unit in (known := {"year": 1, "yr": 1, "month": 12, "day": _GREGORIAN_YEAR, "hour": 24 * _GREGORIAN_YEAR}):
        return float(known[unit])
    looks_like_years = labels.min() >= _FIRST_YEAR and labels.max() <= _LAST_YEAR
    return 1.0 if panel.dim.lower() in ("year", "years", "yr") or (looks_like_years and unit == "1") else None


def _days_in_year(panel: Panel) -> float:
    return _DAYS.get(getattr(panel.time.labels, "calendar", ""), _GREGORIAN_YEAR)
