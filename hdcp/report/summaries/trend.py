"""The summary of `mean_trend` and `trend_change`."""

import xarray as xr

from hdcp.report import wording as words
from hdcp.report.estimates import Estimate
from hdcp.report.summaries.estimates import spread, summarise_estimate, with_interval
from hdcp.report.summary import Summary

_ESTIMATORS = {"least_squares": "least squares", "theil_sen": "Theil and Sen's median"}


def estimate_of(result: xr.Dataset) -> Estimate:
    units, subject = words.rate_units(result), words.subject(result)
    if result.attrs["analysis"] == "mean_trend":
        return Estimate("slope", "trend", f"Trend{subject}", units)
    directions, shares = ("a bend upwards", "downwards"), ("upwards", "downwards")
    return Estimate("slope_change", "change of trend", f"Change in the trend{subject}", units, directions, shares)


def summarise(result: xr.Dataset) -> Summary:
    is_trend, estimate = result.attrs["analysis"] == "mean_trend", estimate_of(result)
    if result.status.size == 1:
        findings = _one_trend(result) if is_trend else _one_bend(result, estimate.units)
    else:
        findings = {} if is_trend else _many_bends(result, estimate.units)
    hypothesis, notes = _hypothesis(result, is_trend), _misfit_notes(result, is_trend)
    return summarise_estimate(result, estimate, hypothesis, method_in_words(result), findings, notes)


def _many_bends(result: xr.Dataset, units: str) -> dict[str, str]:
    if not (found := result.changed.values).any():
        return {}
    return {
        "When": words.steps_in_words(result, result.change_index.values[found]),
        "Before": spread(result.slope_before.values[found], units),
        "After": spread(result.slope_after.values[found], units),
    }


def _one_trend(result: xr.Dataset) -> dict[str, str]:
    if result.total_change.isnull():
        return {}
    total = words.with_units(words.number(result.total_change.item(), "+"), result.total_change)
    return {"Total": f"{total} from the first value to the last"}


def _one_bend(result: xr.Dataset, units: str) -> dict[str, str]:
    if result.slope_change.isnull():
        return {}
    one = result.squeeze(result.status.dims)
    rows = {"Change": words.date_in_words(one)} if one.changed else {"Best fit": f"a bend {words.best_date(one)}"}
    rows |= {side.capitalize(): with_interval(one, f"slope_{side}", units) for side in ("before", "after")}
    if "shift" in result:
        rows["Jump"] = words.with_units(words.number(result["shift"].item(), "+"), result["shift"])
    return rows


def _hypothesis(result: xr.Dataset, is_trend: bool) -> str:
    whose = "The series" if result.status.size == 1 else "Each component"
    if is_trend:
        return f"{whose} has a constant mean, against a linear trend."
    jump = "" if result.attrs["continuous"] else ", with a jump,"
    return f"{whose} follows a straight line, against one change of slope{jump} at any time."


def method_in_words(result: xr.Dataset) -> str:
    method, fit = result.attrs["method"], _ESTIMATORS[result.attrs.get("estimator", "least_squares")]
    noise = "slow ones too" if method == "mixture" else "of short memory only"
    return f"{fit}; {method}: averaged over noise spectra, {noise}, {words.resampling_in_words(result)}"


def _misfit_notes(result: xr.Dataset, is_trend: bool) -> list[str]:
    if not (count := int(result.misfit.sum())):
        return []
    where = "" if result.status.size == 1 else f" in {count:,} of the flagged components"
    if is_trend:
        return [f"A step fits better than a trend{where} (`pattern`). mean_change dates and sizes it."]
    return [
        f"A step or several bends fit better than one bend{where} (`pattern`). For a step, continuous=False, or "
        "mean_change with trend=True, dates and sizes it."
    ]
