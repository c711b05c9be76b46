"""The summary of `covariance_change`."""

from typing import Any

import numpy as np
import xarray as xr

from hdcp.report import wording as words
from hdcp.report.pairs import ranked_pairs, with_pair_dimension
from hdcp.report.summary import Summary

_MOST_PAIRS_LISTED, _MOST_NAMES = 6, 8
_KINDS = {
    "given": "given vectors",
    "mean": "the mean",
    "groups": "group means",
    "each": "the series themselves",
    "random": "random directions",
    "pca": "principal directions",
    "sparse_pca": "sparse principal directions",
    "lags": "lags of the series",
}


def summarise(result: xr.Dataset) -> Summary:
    result = with_pair_dimension(result)
    counts, changes = words.count_components(result), _changes(result)
    figures = counts | {"misfit": int(result.misfit.sum()), "global_pvalue": float(result.global_pvalue)}
    rows = {
        "Hypothesis": f"Each pair of projections has a constant covariance, {words.alternative_in_words(result)}.",
        "Verdict": _verdict(result, figures),
        "Pairs": words.components_in_words(counts),
        **_changes_in_words(result, changes),
    }
    if "omnibus_pvalue" in result and counts["tested"]:
        figures["omnibus_pvalue"] = float(result.omnibus_pvalue)
        rows["Omnibus"] = f"Q = {float(result.omnibus_statistic):.3g}, p-value {figures['omnibus_pvalue']:.3g}"
    rows |= _design(result) | {"Season": result.attrs["season"], "Method": _method(result)}
    figures |= {"changes": changes, "settings": result.attrs}
    return Summary(f"Change in the covariance{words.subject(result)}", rows, _notes(result, figures), figures)


def _verdict(result: xr.Dataset, figures: dict[str, Any]) -> str:
    verdict = words.verdict_in_words(result, figures, "pairs")
    if misfit := figures["misfit"]:
        where = words.in_how_many(misfit, figures["tested"])
        verdict += f" But {where}there are further changes, or a doubt about the cause: see the notes."
    return verdict


def _changes(result: xr.Dataset) -> list[dict[str, Any]]:
    """Each change that was found, the clearest pairs first."""
    axis, found = result[result.attrs["dim"]], []
    times = ("change_time", "change_time_low", "change_time_high")
    moments = [f"{name}_{side}" for name in ("covariance", "correlation") for side in ("before", "after")]
    table = {name: result[name].transpose("pair", ...).values.reshape(result.sizes["pair"], -1) for name in moments}
    known = result.change_time.notnull().transpose("pair", ...).values.reshape(table[moments[0]].shape)
    labels = {name: result[name].transpose("pair", ...).values.reshape(known.shape) for name in times}
    texts: dict[Any, str] = {}
    for place in ranked_pairs(result):
        for change in np.flatnonzero(known[place]):
            entry = {"pair": str(result.pair.values[place]), "pvalue_adjusted": float(result.pvalue_adjusted[place])}
            for name in times:
                label = labels[name][place, change]
                entry[name] = texts[label] = texts.get(label) or words.time_in_words(label, axis)
            found.append(entry | {name: float(table[name][place, change]) for name in moments})
    return found


def _changes_in_words(result: xr.Dataset, changes: list[dict[str, Any]]) -> dict[str, str]:
    is_variance = dict(zip(result.pair.values.tolist(), (result.first == result.second).values, strict=True))
    by_pair: dict[str, list[str]] = {}
    for change in changes:
        sizes = words.with_units("{covariance_before:.3g} to {covariance_after:.3g}".format(**change), result["shift"])
        linked = f"covariance {sizes}, " + "correlation {correlation_before:.2f} to {correlation_after:.2f}".format(
            **change
        )
        when = "from {change_time} ({change_time_low} to {change_time_high})".format(**change)
        by_pair.setdefault(change["pair"], []).append(
            f"{when}: {f'variance {sizes}' if is_variance[change['pair']] else linked}"
        )
    rows = {pair: "; ".join(texts) for pair, texts in list(by_pair.items())[:_MOST_PAIRS_LISTED]}
    return rows | ({"...": f"and {len(by_pair) - len(rows):,} more pairs"} if len(by_pair) > len(rows) else {})


def _design(result: xr.Dataset) -> dict[str, str]:
    axis, labels = result[result.attrs["dim"]], [str(label) for label in np.ravel(result.projection.values)]
    names = ", ".join(labels[:_MOST_NAMES]) + f", ... ({len(labels)} in all)" * (len(labels) > _MOST_NAMES)
    rows = {"Projections": f"{_KINDS[result.attrs['projections']]}: {names}", "Record": words.record_in_words(result)}
    start, stop = result.attrs["learning_start"], result.attrs["learning_stop"]
    if stop > start:
        first, last = (words.time_in_words(axis.values[step], axis) for step in (start, stop - 1))
        rows["Learning"] = f"{stop - start:,} steps, {first} to {last}; a change within them is not sought"
    return rows


def _method(result: xr.Dataset) -> str:
    attrs = result.attrs
    weight = f" with weight {attrs['weight']:g}" if attrs["weight"] else ""
    if attrs["method"] == "bootstrap":
        return f"evidence for a step{weight}, averaged over noise spectra, {words.resampling_in_words(result)}"
    cusum = f"CUSUM{weight}" + " standardised at its maximiser" * attrs["method_at_maximiser"]
    centred = "centred" if attrs["method_centre"] else "uncentred"
    return f"asymptotic (Steland): {centred} {cusum}, variance from the {attrs['method_variance']} sample"


def _notes(result: xr.Dataset, figures: dict[str, Any]) -> list[str]:
    further, moved, covered = (int(result[n].sum()) for n in ("further_change", "mean_shifted", "coverage_shifted"))
    is_published = result.attrs["method"] == "asymptotic"
    effect = (
        "That passes for a change in covariance, unless it is removed, as the default 'bootstrap' does."
        if is_published
        else "It was removed before the test; mean_change describes it."
    )
    notes = {
        f"In {further:,} pairs there are more changes than reported (`further_change`), so neither one step nor "
        "'unchanged' is the whole answer there. Raise max_changes.": further,
        f"In {moved:,} pairs the mean of a member has a step or a trend (`mean_shifted`). {effect}": moved,
        f"In {covered:,} changed pairs the share of cells with data shifts at the change (`coverage_shifted`), which "
        "may be its cause. Keep only the cells that are observed throughout.": covered,
        "The method 'asymptotic' takes each estimated long-run variance as exact. With persistent noise or bursts of "
        "volatility it is out of its depth, and raises false alarms above the level. The default 'bootstrap' allows "
        "for both.": is_published and figures["tested"],
    }
    return [note for note, applies in notes.items() if applies] + words.season_notes(result)
