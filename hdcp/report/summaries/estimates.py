"""The summary of an estimate with an interval: how large it is, how sure, and what could have been seen."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from hdcp.patterns import Pattern
from hdcp.report import wording as words
from hdcp.report.estimates import Estimate, grades_of_evidence, units_of
from hdcp.report.regional import area_weights
from hdcp.report.selections import split_dim
from hdcp.report.summary import Summary
from hdcp.status import Status


def summarise_estimate(
    result: xr.Dataset,
    estimate: Estimate,
    hypothesis: str,
    method: str,
    findings: Mapping[str, str] | None = None,
    notes: Sequence[str] = (),
) -> Summary:
    """`findings` are further rows, which follow the estimate's own. One with the same name replaces it."""
    figures = words.count_components(result) | {"global_pvalue": float(result.global_pvalue)}
    figures |= ({"misfit": int(result.misfit.sum())} if "misfit" in result else {}) | _shares(result, estimate)
    outcomes = f"No {estimate.noun} was found", f"A {estimate.noun} was found"
    rows = {"Verdict": words.verdict_in_words(result, figures, outcomes=outcomes)}
    if figures["changed"] and result.status.size > 1:
        rising, falling = (_percent(figures[f"share_{name}"]) for name in estimate.shares)
        up, down = estimate.directions
        rows["Significant"] = f"{up} in {rising} of the tested {figures['shares_of']}, and {down} in {falling}"
    rows |= size_rows(result, estimate) | dict(findings or {}) | further_rows(result, estimate)
    rows |= {
        "Components": words.components_in_words(figures),
        "Hypothesis": hypothesis,
        "Record": words.record_in_words(result),
        "Season": result.attrs["season"],
        **words.members_in_words(result),
        **words.noise_in_words(result),
        "Method": method,
    }
    if figures["tested"]:
        notes = [*words.discovery_notes(result, figures), *notes, *words.season_notes(result)]
    return Summary(estimate.title, rows, notes, figures | {"settings": result.attrs})


def size_rows(result: xr.Dataset, estimate: Estimate) -> dict[str, str]:
    """The estimate with its interval, or the spread of many."""
    values, is_tested = result[estimate.name].values, result.status.values == Status.TESTED
    known = values[np.isfinite(values) & (is_tested | ~is_tested.any())]
    if not known.size:
        return {}
    text = with_interval(result, estimate.name, estimate.units) if values.size == 1 else spread(known, estimate.units)
    if not is_tested.any():
        text += ", from too few values to test it"
    elif values.size > 1:
        text += ", over all tested components"
    return {estimate.name.replace("_", " ").capitalize(): text}


def further_rows(result: xr.Dataset, estimate: Estimate) -> dict[str, str]:
    """Those for which the result has the variables: each season, the evidence, what was missed, and the regressors."""
    if not (result.status == Status.TESTED).any():
        return {}
    rows = _each_part_of_the_year(result, estimate) | _evidence(result, estimate) | _detectable(result, estimate)
    return rows | coefficient_rows(result)


def with_interval(result: xr.Dataset, name: str, units: str) -> str:
    """For one series: "+0.21 K per decade (95% interval +0.1 to +0.3)". A result may lack the interval."""
    text = f"{words.number(result[name].item(), '+')} {units}".rstrip()
    return text + interval_in_words(result, name)


def interval_in_words(result: xr.Dataset, name: str) -> str:
    """The end of a clause, which is empty without an interval."""
    if f"{name}_low" not in result or result[f"{name}_low"].isnull():
        return ""
    low, high = (words.number(result[f"{name}_{end}"].item(), "+") for end in ("low", "high"))
    return f" ({words.confidence(result)} interval {low} to {high})"


def spread(values: np.ndarray, units: str) -> str:
    low, median, high = (words.number(each, "+") for each in np.quantile(values, [0, 0.5, 1]))
    return f"median {median} {units}".rstrip() + f", from {low} to {high}"


def _shares(result: xr.Dataset, estimate: Estimate) -> dict[str, Any]:
    """Of the tested area on a grid with latitudes, and else of the tested components."""
    areas = area_weights(result.status) if result.status.ndim > 1 else None
    weights = (result.status == Status.TESTED) * (1.0 if areas is None else areas)
    total, values = float(weights.sum()) or np.nan, result[estimate.name]
    shares = (float((weights * (result.changed & (side * values > 0))).sum()) / total for side in (1, -1))
    return {f"share_{name}": share for name, share in zip(estimate.shares, shares, strict=True)} | {
        "shares_of": "components" if areas is None else "area"
    }


def _percent(share: float) -> str:
    """Never 0% for some, nor 100% for not all."""
    return "under 1%" if 0 < share < 0.01 else "over 99%" if 0.99 < share < 1 - 1e-9 else f"{share:.0%}"


def _each_part_of_the_year(result: xr.Dataset, estimate: Estimate) -> dict[str, str]:
    if (dim := split_dim(result)) is None:
        return {}
    rows = {}
    for place, label in enumerate(result[dim].values):
        part = result.isel({dim: place})
        tested, values = part.status.values == Status.TESTED, part[estimate.name].values
        if not tested.any():
            clauses = ["not tested"]
        elif tested.size == 1:
            clauses = [with_interval(part, estimate.name, estimate.units)] * bool(np.isfinite(values))
            clauses.append(_finding(part.squeeze(part.status.dims)))
        else:
            known = values[tested & np.isfinite(values)]
            clauses = [f"significant in {int(part.changed.sum()):,} of {tested.sum():,}"]
            clauses += [spread(known, estimate.units)] if known.size else []
        rows[words.part_of_the_year(label)] = "; ".join(clauses)
    return rows


def _finding(one: xr.Dataset) -> str:
    if not one.changed:
        return "significant only taken alone" if one.pvalue <= one.attrs["alpha"] else "not significant"
    if "change_time" not in one:
        return "significant"
    return "significant, " + (
        "a drift" if one.get("pattern") == Pattern.DRIFT and "shift" in one else words.best_date(one)
    )


def _evidence(result: xr.Dataset, estimate: Estimate) -> dict[str, str]:
    """What a "no" means for one series, or how many reach the milder grades that a map marks."""
    if result.changed.where(result.status == Status.TESTED, True).all() or result[estimate.name].isnull().all():
        return {}
    if result.status.size > 1:
        grades = grades_of_evidence(result)
        added = np.diff([int(mask.sum()) for mask in grades.values()])
        more = [f"{count:,} {name}" for name, count in zip(list(grades)[1:], added, strict=True) if count]
        return {"Weaker": "not flagged, but significant: " + ", and ".join(more)} if more else {}
    if (pvalue := result.pvalue.item()) <= result.attrs["alpha"]:
        return {"Doubt": f"Taken alone it is significant (p-value {pvalue:.2g}), but not as one of many tests."}
    noise = "Chance, or a slow natural swing," if result.attrs["method"] == "mixture" else "Chance"
    return {"Doubt": f"{noise} could make a {estimate.noun} of this size. That does not show that there is none."}


def _detectable(result: xr.Dataset, estimate: Estimate) -> dict[str, str]:
    if "detectable" not in result:
        return {}
    sizes = result.detectable.where((result.status == Status.TESTED) & ~result.changed).values
    if not (sizes := sizes[~np.isnan(sizes)]).size:
        return {}
    if np.isinf(size := np.median(sizes)):
        return {"Detectable": f"No {estimate.noun} of any size would have been beyond doubt."}
    where = " in a typical unchanged component" * (result.status.size > 1)
    what = estimate.detectable.format(f"{words.number(size)} {estimate.units}".rstrip(), noun=estimate.noun)
    return {"Detectable": f"{what} would have been beyond doubt{where}: the test finds it in 80% of cases."}


def coefficient_rows(result: xr.Dataset) -> dict[str, str]:
    if "regressors" in result.attrs and result.attrs.get("quantity") == "variance":
        return {"Beside": f"{result.attrs['regressors']}, whose part is taken out of the series first"}
    if "regressor_coefficient" in result:  # Of `regress`, whose `coefficient` is the index's.
        result = result.assign(
            {f"coefficient{end}": result[f"regressor_coefficient{end}"] for end in ("", "_low", "_high")}
        )
    if "coefficient" not in result or "regressor" not in result.coefficient.dims:
        return {}
    rows = {}
    for place, name in enumerate(result.regressor.values):
        own = result.isel(regressor=place)
        units, known = units_of(own.coefficient), np.isfinite(own.coefficient.values)
        if not known.any():
            continue
        if own.coefficient.size == 1:
            rows[f"Beside {name}"] = f"coefficient {with_interval(own, 'coefficient', units)}"
            continue
        clear = int(((own.coefficient_low > 0) | (own.coefficient_high < 0)).sum())
        rows[f"Beside {name}"] = (
            f"coefficient: {spread(own.coefficient.values[known], units)}; taken alone, its interval excludes zero in "
            f"{clear:,} of {known.sum():,}"
        )
    return rows
