"""The test of a change of slope: the evidence for a bend at any date, against one straight line."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hdcp.engine.merging import Arrays
from hdcp.kernels.fitting.bends import fit_bends
from hdcp.kernels.weighing.binned import bend_margins
from hdcp.noise.bins import Bins
from hdcp.noise.contrasts import agreement_about
from hdcp.noise.differing import allow_for_models
from hdcp.noise.evidence import SECOND_TEST, Evidence, weigh_evidence
from hdcp.noise.likelihoods import ANY_CHANGE, MOSTLY_ONE_BEND
from hdcp.noise.model import NoiseModel, learn
from hdcp.noise.outline import ENDS, Procedure, Variable
from hdcp.noise.preparation import Series, allow_for_cycle_and_ties
from hdcp.noise.residuals import lag_one
from hdcp.noise.sizes import fit_terms, refit_regressors
from hdcp.panel import results
from hdcp.panel.inputs import Panel
from hdcp.panel.rates import Rate
from hdcp.panel.tiles import Tile, for_lanes
from hdcp.patterns import Pattern

_SLOPES = ("slope_before", "slope_after", "slope_change")
_RAMPS_SHARE = 0.1  # Of the level, which holds for any share by Bonferroni's rule.
_SMOOTH = 0.5  # Bins with a smaller lag-one correlation about their line hold no plain ramp.


@dataclass(frozen=True)
class Bend(Procedure):
    """One change of slope, with a step at the same date if it `jumps`."""

    rate: Rate
    jumps: bool

    def learn(self, sample: np.ndarray) -> NoiseModel:
        return learn(self.sampled_bins(sample), self.spectra, True, MOSTLY_ONE_BEND, 1 + self.jumps)

    def figures(self) -> dict[str, tuple[int, ...]]:
        sizes = (name + end for name in (*_SLOPES, "shift") for end in ENDS)
        others = "pattern", "misfit", "persistence", *["agreement"] * (self.model.members > 1)
        return dict.fromkeys(("change_index", "low_index", "high_index", *sizes, *others), ())

    def variables(self, panel: Panel) -> dict[str, Variable]:
        dates = Variable(panel.time_units, panel.time.labels_or_missing().dtype)
        jump = {"shift": Variable(panel.units, long_name="jump at the change")}
        jump |= {f"shift{end}": Variable(panel.units) for end in ENDS[1:]}
        return {
            **{f"change_time{end}": dates for end in ENDS},
            "change_index": Variable(dtype=np.int32),
            **{name + end: Variable(self.rate.units(panel.units)) for name in _SLOPES for end in ENDS},
            **(jump if self.jumps else {}),
            "pattern": Variable(dtype=np.int8),
            "persistence": Variable(),
            "misfit": Variable(dtype=bool, long_name="steps or further bends fit clearly better"),
        }

    def label(self, cells: Arrays, times: np.ndarray) -> Arrays:
        misfit = np.isin(cells["pattern"], [Pattern.STEP, Pattern.STEPS]) & (not self.jumps)
        return results.date_changes(cells, times, {}) | {"misfit": misfit | (cells["misfit"] & cells["changed"])}

    def examine(self, all_series: Iterator[Series], noise: NoiseModel) -> Iterator[Arrays]:
        return (self._examine(series, noise) for series in all_series)

    def _examine(self, series: Series, noise: NoiseModel) -> Arrays:
        bins, lanes = self.model.bins(series), np.arange(series.tested.width)
        evidence = weigh_evidence(bins, noise, MOSTLY_ONE_BEND, weights := self.weights(series, bins, noise))
        scores, has_more = _with_ramps(evidence, bins, noise, weights)
        series, figures = refit_regressors(series, bins, noise, weights, evidence, self.alpha)
        tile, scores = series.tested, allow_for_cycle_and_ties(scores, series)

        # The bins tell where the bend may be. The values themselves then date it.
        below, reach, lengths = evidence.bends.cumsum(axis=1), bins.counts.max(axis=1) - 1, tile.lengths[0, lanes]
        first, last = (
            np.argmax(below >= share * below[:, -1:], axis=1) for share in (self.alpha / 2, 1 - self.alpha / 2)
        )
        ends = np.array([bins.edges[lanes, first] - reach, bins.edges[lanes, last] + reach])
        ends = np.where(below[:, -1] > 0, ends, np.array([[0], [np.inf]]))
        ends = np.clip(ends, bend_margins(lengths), lengths - bend_margins(lengths)).astype(np.int64)
        times = self.model.times / self.rate.span
        fitted, residuals = fit_bends(tile.values, tile.lengths, tile.steps, times, ends, self.jumps)
        before, after, step = fitted[1:] * tile.scale[lanes]
        index, low, high = tile.steps[np.array([fitted[0], *ends], int), lanes]

        if series.departures is not None:
            last = times[tile.steps[for_lanes(fitted[0]).astype(int) - 1, np.arange(tile.steps.shape[1])]]
            since = times[tile.steps] - last
            fit = np.maximum(since, 0) * for_lanes(after - before) + (since > 0) * for_lanes(step) * self.jumps
            scores = allow_for_models(scores, series, fit, self.model, noise)

        figures |= {"change_index": index, "low_index": low, "high_index": high, "shift": step}
        figures |= {"slope_before": before, "slope_after": after, "slope_change": after - before}
        rest = self.model.with_terms(self.model.binning.reduce(tile._replace(values=residuals), False), series)
        figures |= self._intervals(series, rest, fitted[0], figures, noise, weights, scores)
        return figures | {
            "score": scores,
            "pattern": evidence.patterns,
            "misfit": has_more,
            "persistence": lag_one(residuals[:, lanes]),
        }

    def _intervals(
        self,
        series: Series,
        residuals: Bins,
        rows: np.ndarray,
        figures: Arrays,
        noise: NoiseModel,
        weights: np.ndarray,
        scores: np.ndarray,
    ) -> Arrays:
        """For the sizes of the bends before these `rows`; and the members' agreement on them.

        To move a bend a little is to add a step at its date. So that step is fitted too, for the date's uncertainty.
        """
        tile, found = series.tested, Arrays()
        times = (self.model.times / self.model.times[-1])[tile.steps]
        times -= times[for_lanes(rows).astype(int) - 1, np.arange(times.shape[1])]
        shapes = np.minimum(times, 0), np.maximum(times, 0), times > 0
        before, after, step = (self._term(tile, each) for each in shapes)
        if series.departures is not None:
            found["agreement"] = agreement_about(tile, [times, *shapes[1 : 2 + self.jumps]], series.departures)[1]
        for_slopes = tile.scale[: tile.width] * self.rate.span / self.model.times[-1]
        plain = replace(noise, trend=False, bends=0)
        for terms, names in (
            ((step, before, after), ("shift", *_SLOPES[:2])),
            ((step, before + after, after), _SLOPES[2:]),
        ):
            sizes = fit_terms(residuals.beside(np.hstack(terms)), plain, weights, series.retained[0, : tile.width])
            for term, name in enumerate(names, -len(names)):
                units, estimates = tile.scale[: tile.width] if name == "shift" else for_slopes, figures[name]
                # The best of all dates always shows some change. So no interval excludes 0 against the p-value.
                is_free = (scores >= -2 * np.log(self.alpha)) | (name in _SLOPES[:2])
                ends = sizes.of_term(term, estimates / units, units).interval(
                    self.alpha, estimates, estimates * is_free
                )
                found |= {f"{name}_low": ends[0], f"{name}_high": ends[1]}
        return found

    def _term(self, tile: Tile, values: np.ndarray) -> np.ndarray:
        is_present = np.arange(len(values))[:, None] < tile.lengths
        return self.model.binning.reduce(tile._replace(values=(values * is_present).astype(np.float32)), False).as_term


def _with_ramps(
    evidence: Evidence, bins: Bins, noise: NoiseModel, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The scores after a second test, for any change beside a line; and whether that one has clearly more evidence.

    Bends are fitted one at a time. Of a rise between two level stretches neither bend explains anything alone, so it
    would pass for slow noise. The second test has it as one shape, a ramp.
    """
    second = np.zeros_like(evidence.scores)
    if len(smooth := np.flatnonzero(lag_one(bins.means.T) > _SMOOTH)):
        second[smooth] = weigh_evidence(bins.take(smooth), replace(noise, bends=0), ANY_CHANGE, weights[smooth]).scores
    scores = np.maximum(evidence.scores + 2 * np.log(1 - _RAMPS_SHARE), second + 2 * np.log(_RAMPS_SHARE))
    return np.maximum(scores, 0), second > evidence.scores + SECOND_TEST
