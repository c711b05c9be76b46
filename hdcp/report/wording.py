"""The words that the summaries and plots of all analyses share."""

import calendar
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.panel.ages import are_ages, years_per_unit
from hdcp.report.estimates import found_under_fdr
from hdcp.status import Status

PERSISTENT = 0.3
"""The lag-one autocorrelation above which noise counts as persistent."""

FEW_ENOUGH = 10
"""The components for which a plug-in variance does little harm."""

_MANY = 0.05  # A share of the components.
_MEMBERS = re.compile(r"(ens(emble)?_?)?(mem(ber)?s?(_id)?)?|reali[sz]ations?|runs?(_id)?|number|variant(_label)?")
_VARIANT = re.compile(r"r\d+i\d+p\d+")  # As CMIP names its members.
_CONTROLS = {"fwer": "family-wise error", "fdr": "false discovery rate", "none": "each component alone"}


def count_components(result: xr.Dataset) -> dict[str, Any]:
    """How many components changed, did not, or were not tested, and why not."""
    status, changed = result.status.values, int(result.changed.sum())
    tested = int(np.sum(status == Status.TESTED))
    reasons = {code.name.lower(): int(np.sum(status == code)) for code in Status if code and np.any(status == code)}
    counts = {"components": status.size, "tested": tested, "changed": changed, "unchanged": tested - changed}
    return counts | {"untested": status.size - tested, "untested_because": reasons}


def components_in_words(counts: Mapping[str, Any]) -> str:
    return f"{counts['changed']:,} changed, {counts['unchanged']:,} unchanged, {untested_in_words(counts)}"


def level_in_words(result: xr.Dataset) -> str:
    level = f"level {result.attrs['alpha']:g}"
    return level if result.status.size == 1 else f"{level} ({_CONTROLS[result.attrs['control']]})"


def in_how_many(count: int, tested: int) -> str:
    """The start of a clause, which is empty if there is only one series."""
    return f"in {count:,} of the {tested:,} " * (tested > 1)


def verdict_in_words(
    result: xr.Dataset,
    figures: Mapping[str, Any],
    tested: str = "components",
    outcomes: tuple[str, str] = ("No change was found", "A change was found"),
) -> str:
    """From the `figures` of `count_components`, with `global_pvalue`."""
    if not figures["tested"]:
        return "Nothing could be tested."
    found = outcomes[figures["changed"] > 0]
    if figures["changed"] and figures["components"] > 1:
        found += f" in {figures['changed']:,} of {figures['tested']:,} tested {tested}"
    return f"{found} at {level_in_words(result)}; {_pvalue_in_words(result, figures['global_pvalue'])}."


def _pvalue_in_words(result: xr.Dataset, overall: float) -> str:
    """The p-value that decides the verdict. For a part of a result, or without control, it is not the global one."""
    smallest = float(result.pvalue_adjusted.min()) if "pvalue_adjusted" in result else overall
    if np.isnan(smallest) or np.isclose(smallest, overall, atol=0):
        return f"global p-value {overall:.3g}"
    return f"smallest {'' if result.attrs['control'] == 'none' else 'adjusted '}p-value {smallest:.3g}"


def discovery_notes(result: xr.Dataset, figures: Mapping[str, Any]) -> list[str]:
    """If family-wise control finds little, and control of the false discovery rate would find much."""
    if result.attrs["control"] != "fwer" or figures["tested"] <= FEW_ENOUGH:
        return []
    count = int(found_under_fdr(result).sum())
    if count < max(2 * figures["changed"], _MANY * figures["tested"], 5):
        return []
    share = count / figures["tested"]
    return [
        f"Family-wise control asks that not one flagged component be false, which is strict. With control='fdr', "
        f"{count:,} of these components ({share:.0%}) would be flagged, and at most {result.attrs['alpha']:.0%} of "
        "those are expected to be false."
    ]


def member_notes(result: xr.Dataset) -> list[str]:
    """If a dimension of the components looks like the members of an ensemble."""
    for dim, size in result.status.sizes.items():
        labels = result[dim]
        is_named = _MEMBERS.fullmatch(str(dim).lower()) or labels.attrs.get("standard_name") == "realization"
        if size > 1 and (is_named or all(_VARIANT.search(str(label)) for label in labels.values)):
            return [
                f"The {size:,} labels of {dim!r} count as further components. If they are members of an ensemble, pass "
                f"members={dim!r} (--members): their mean is then tested against their spread, which finds much more."
            ]
    return []


def subject(result: xr.Dataset, link: str = "of") -> str:
    """For a title: " of <variable>", if the data had a name."""
    return f" {link} {result.attrs['variable']}" if result.attrs.get("variable") else ""


def number(value: float, sign: str = "") -> str:
    """Three digits, but 1234 and not 1.23e+03. With `sign="+"` all but zero have one."""
    if value == 0:
        return "0"
    return f"{value:{sign}.0f}" if 999.5 <= abs(value) < 1e6 else f"{value:{sign}.3g}"


def part_of_the_year(label: Any) -> str:
    """A label of `season` or `month`."""
    return label if isinstance(label, str) else calendar.month_name[int(label)]


def label_in_words(label: Any) -> str:
    if isinstance(label, np.datetime64):
        return str(np.datetime_as_string(label, "auto")).replace("T", " ")
    return f"{label:g}" if isinstance(label, np.floating) else str(label)


def confidence(result: xr.Dataset) -> str:
    return f"{100 * (1 - result.attrs['alpha']):g}%"


def with_units(text: str, values: xr.DataArray) -> str:
    units = values.attrs.get("units", "1")
    return text if units == "1" else f"{text} {units}"


def rate_units(result: xr.Dataset) -> str:
    """Those of the result's slopes, for a reader: "K per decade"."""
    units = next(result[name].attrs["units"] for name in ("slope", "slope_change", "slope_raw") if name in result)
    own = units.rpartition("/")[0] if result.attrs["per"] in ("century", "decade", "year", "day") else units
    own = own[1:-1] if own != units and own.startswith("(") else own
    return f"{'' if own == '1' else own} per {result.attrs['per']}".lstrip()


def noise_in_words(result: xr.Dataset) -> dict[str, str]:
    """A row for a summary, if the noise was learnt from unforced data."""
    if "noise_records" not in result:
        return {}
    lacking = int(((result.status == Status.TESTED) & (result.noise_records == 0)).sum())
    lack = "too few values" + " or no plain cycle" * (result.attrs.get("quantity") == "cycle")
    rest = f"; but they have {lack} for {lacking:,} tested components" if lacking else ""
    return {"Noise": f"learnt from {result.attrs['noise']}{rest}"}


def members_in_words(result: xr.Dataset, sign: str = "the sign", things: str = "components") -> dict[str, str]:
    """A row for a summary, if the mean of an ensemble's members was tested."""
    if "agreement" not in result:
        return {}
    text = f"{result.attrs['n_members']} along {result.attrs['members']!r}, whose spread gives the noise"
    shares = result.agreement.values[result.agreement.notnull().values]
    if shares.size > 1:
        return {"Members": f"{text}; all agree on {sign} at {np.mean(shares == 1):.0%} of the {things}"}
    return {"Members": text + f"; {shares.sum():.0%} agree on {sign}" * shares.size}


def time_in_words(label: Any, axis: xr.DataArray) -> str:
    """A time label, as finely as the time `axis` needs: 1899, 1972-10, 2001-03-05 or 2001-03-05 06:00."""
    if axis.dtype.kind in "iuf":
        return f"{float(label):.10g}" + f" {age_units(axis)}" * has_ages(axis)
    if axis.dtype.kind == "m":
        return str(pd.Timedelta(label))
    texts = [str(each).replace("T", " ") for each in axis.values]
    width = next((width for width in (4, 7, 10, 16) if len({text[:width] for text in texts}) == len(texts)), None)
    return str(label).replace("T", " ")[:width]


def has_ages(axis: xr.DataArray) -> bool:
    """Whether the labels of a result's time axis fall as time goes on."""
    return axis.dtype.kind in "iuf" and axis.size > 1 and bool(axis.values[0] > axis.values[-1])


def age_units(axis: xr.DataArray) -> str:
    """Such as "years BP", or "ka" if only the axis's name tells."""
    years, units = years_per_unit(axis) or 1, str(axis.attrs.get("units", ""))
    if are_ages(xr.DataArray(axis.values, attrs={"units": units}, name="time")):
        return units
    return {1e3: "ka", 1e6: "Ma", 1e9: "Ga"}.get(years, "years ago")


def date_in_words(result: xr.Dataset) -> str:
    """For a result of one change: its date and interval."""
    axis, names = result[result.attrs["dim"]], ("change_time", "change_time_low", "change_time_high")
    time, low, high = (time_in_words(result[name].values[()], axis) for name in names)
    return f"from {time} ({confidence(result)} interval {low} to {high})"


def best_date(result: xr.Dataset) -> str:
    """For one series: where a change fits best, whether or not it was found."""
    axis = result[result.attrs["dim"]]
    return f"from {time_in_words(axis.values[int(result.change_index)], axis)}"


def record_in_words(result: xr.Dataset) -> str:
    axis = result[result.attrs["dim"]]
    text = f"{axis.size:,} steps, {time_in_words(axis.values[0], axis)} to {time_in_words(axis.values[-1], axis)}"
    if result.attrs["absent_steps"]:
        text += f"; {result.attrs['absent_steps']:,} absent steps count as gaps"
    if lacking := result.attrs.get("steps_without_regressors"):
        text += f"; {lacking:,} of them lack a regressor, and count as gaps"
    return text if result.attrs["time_axis"] == "regular" else f"{text}; {result.attrs['time_axis']}"


def untested_in_words(counts: Mapping[str, Any]) -> str:
    reasons = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts["untested_because"].items())
    return f"{counts['untested']:,} untested" + f" ({reasons})" * bool(reasons)


def steps_in_words(result: xr.Dataset, indices: np.ndarray) -> str:
    """The range and the median of some places on the time axis."""
    axis, places = result[result.attrs["dim"]], np.quantile(indices, [0, 0.5, 1], method="nearest")
    first, middle, last = (time_in_words(axis.values[place], axis) for place in places)
    return first if first == last else f"{first} to {last}, median {middle}"


def shifts_in_words(result: xr.Dataset, found: np.ndarray) -> str:
    """The range and the median of the shifts that were `found`."""
    low, median, high = np.quantile(result["shift"].values[found], [0, 0.5, 1])
    sizes = f"{low:+.4g}" if found.sum() == 1 else f"{low:+.3g} to {high:+.3g}, median {median:+.3g}"
    return with_units(sizes, result["shift"])


def alternative_in_words(result: xr.Dataset) -> str:
    steps = result.attrs.get("max_changes", 1)
    return f"against {'one step' if steps == 1 else f'up to {steps} steps'} at any time"


def resampling_in_words(result: xr.Dataset) -> str:
    return f"{result.attrs['n_resamples']:,} replicates, seed {result.attrs['seed']}"


def median_persistence(result: xr.Dataset) -> float:
    return float(np.nanmedian(result.persistence.values[result.status.values == Status.TESTED], overwrite_input=True))


def shortness(result: xr.Dataset, persistence: float, enough: int) -> str:
    """The start of a sentence, if a series is worth fewer than `enough` independent values. Else empty."""
    effective = result.sizes[result.attrs["dim"]] * (1 - persistence) / (1 + max(persistence, 0))
    text = f"With a median persistence of {persistence:.2f}, a series is worth about {effective:.0f} independent values"
    return text if effective < enough else ""


def plug_in_notes(result: xr.Dataset, tested: int, persistence: float) -> list[str]:
    """For a published method, if it is out of its depth."""
    note = (
        f"The method {result.attrs['method']!r} takes each estimated long-run variance as exact. With many components, "
        "a short record or persistent noise it is out of its depth, and raises false alarms far above the level. The "
        "default method allows for the estimate's error."
    )
    is_published = result.attrs["method"] not in ("mixture", "sieve", "scan")
    return [note] if is_published and (tested > FEW_ENOUGH or persistence > PERSISTENT) else []


def season_notes(result: xr.Dataset, record: str = "record") -> list[str]:
    note = f"The {record} is too short to remove the annual cycle, which may hide a change or pass for one."
    return [note] if str(result.attrs["season"]).startswith("not removed") else []
