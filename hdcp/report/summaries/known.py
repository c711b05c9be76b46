"""The summary of `period_change` and `regress`."""

import numpy as np
import xarray as xr

from hdcp.report import wording as words
from hdcp.report.estimates import Estimate, units_of
from hdcp.report.summaries.estimates import spread, summarise_estimate, with_interval
from hdcp.report.summaries.trend import method_in_words
from hdcp.report.summary import Summary


def estimate_of(result: xr.Dataset) -> Estimate:
    if result.attrs["analysis"] == "period_change":
        period, baseline = (period_in_words(result, name) for name in ("period", "baseline"))
        title = f"Change{words.subject(result)}, {period} minus {baseline}"
        return Estimate("shift", "change", title, units_of(result["shift"]))
    title, units = f"Regression{words.subject(result)} on {result.attrs['on']}", units_of(result.coefficient)
    directions, shares = ("a positive link", "a negative one"), ("positive", "negative")
    return Estimate("coefficient", "link", title, units, directions, shares, "A coefficient of {}")


def steps_of(result: xr.Dataset, name: str) -> slice:
    """The time steps of the "baseline" or the "period"."""
    return slice(int(result.attrs[f"{name}_start"]), int(result.attrs[f"{name}_stop"]))


def period_in_words(result: xr.Dataset, name: str) -> str:
    axis = result[result.attrs["dim"]]
    return " to ".join(words.time_in_words(label, axis) for label in axis.values[steps_of(result, name)][[0, -1]])


def summarise(result: xr.Dataset) -> Summary:
    whose, findings, notes = "The series" if result.status.size == 1 else "Each component", {}, []
    if result.attrs["analysis"] == "period_change":
        hypothesis = f"{whose} has the same mean in both periods, against a higher or a lower one in the period."
    else:
        beside = " beside a straight line" * bool(result.attrs["trend"])
        hypothesis = f"{whose} is unrelated to {result.attrs['on']}{beside}, against a linear dependence on it."
        if (known := result.correlation.values[np.isfinite(result.correlation.values)]).size:
            is_one = result.status.size == 1
            findings["Correlation"] = with_interval(result, "correlation", "") if is_one else spread(known, "")
        if result.changed.any() and not result.attrs["trend"]:
            notes.append(
                "Any two series with a trend go together. With trend=True (--trend), their trends do not count."
            )
    return summarise_estimate(result, estimate_of(result), hypothesis, method_in_words(result), findings, notes)
