"""A change of the seasonal cycle: a change of the mean in one of the yearly series that describe it.

These are the amplitude and the timing of its first two harmonics. They share the level between them.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from hdcp.engine.blocks import Blocks, Call
from hdcp.engine.graph import Parts
from hdcp.engine.merging import Arrays
from hdcp.mean.harmonics import Harmonics, Years
from hdcp.mean.mixture import OneChange
from hdcp.mean.procedure import PER_CHANGE
from hdcp.noise import dependence
from hdcp.noise.bins import Binning, Bins, join
from hdcp.noise.evidence import weigh_evidence
from hdcp.noise.likelihoods import ANY_CHANGE
from hdcp.noise.model import NoiseModel, learn
from hdcp.noise.outline import Variable
from hdcp.noise.own_spectra import Derived, learn_own_spectra, own_weights, records_of
from hdcp.noise.preparation import Model, allow_for_cycle_and_ties, prepare
from hdcp.noise.residuals import lag_one
from hdcp.noise.unforced import Unforced
from hdcp.panel.inputs import Panel
from hdcp.panel.tiles import by_column
from hdcp.patterns import Pattern
from hdcp.stats.scores import dating_tolerance
from hdcp.status import Status

# Of the level, which holds for any shares by Bonferroni's rule. The first harmonic gets four fifths, since outside the
# tropics it is most of the cycle.
_SHARES = np.array([0.4, 0.4, 0.1, 0.1])
_BATCH = 2**17  # Values at a time, so that the work stays in cache.
_OF_THE_CYCLE = ("amplitude_before", "amplitude_after", "phase_before", "phase_after", "phase_shift")


@dataclass(frozen=True)
class CycleChange(OneChange):
    """Tests for any change of the cycle, and describes it by one date."""

    harmonics: Harmonics

    @cached_property
    def yearly(self) -> Model:
        """That of the yearly series."""
        years = self.harmonics.years
        return Model(years.astype(float), None, False, "mean", Binning.of(years, None), scales_seasons=False)

    @property
    def costs(self) -> np.ndarray:
        """What each yearly series' score pays for its share of the level."""
        shares = _SHARES[: 2 * len(self.harmonics.waves)]
        return -2 * np.log(shares / shares.sum())

    def learn(self, sample: np.ndarray) -> NoiseModel:
        """From a quarter of the sample, which gives as many yearly series as the whole has components."""
        parts = [_side_by_side(years) for _, years in self.batches(sample[:, : self.sample_size // 4])]
        all_bins = self.yearly_bins(np.hstack(parts)) if parts else []
        return learn(join(all_bins) if all_bins else None, self.spectra, False)

    def yearly_bins(self, yearly: np.ndarray) -> list[Bins]:
        return [self.yearly.bins(series) for series in prepare(np.ascontiguousarray(yearly), self.yearly)[1]]

    def learn_own_spectra(self, unforced: Unforced, blocks: Blocks) -> Parts:
        """Those of the yearly series, from the same series of the unforced data."""
        harmonics = Harmonics.of(unforced.time, unforced.year, unforced.season)
        derived = Derived(harmonics.plain_sizes, harmonics.years, len(self.costs))
        return learn_own_spectra(unforced, blocks, self.yearly.binning, self.spectra, derived=derived)

    def resampling(self) -> Call:
        return _resample, self

    def variables(self, panel: Panel) -> dict[str, Variable]:
        units = {"amplitude": panel.units, "phase": self.harmonics.units}
        return super().variables(panel) | {name: Variable(units[name.partition("_")[0]]) for name in _OF_THE_CYCLE}

    def describe(self, block: np.ndarray, noise: NoiseModel, learnt: np.ndarray | None) -> Arrays:
        by_part, parts = [] if learnt is None else np.split(learnt, len(self.costs)), []
        for columns, years in self.batches(block):
            own = np.hstack([each[:, columns] for each in by_part]) if by_part else None  # As `_side_by_side`.
            parts.append(_describe(block[:, columns], years, self, noise, own, self.alpha))
        cells = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        cells |= {"noise_records": np.max([records_of(each) for each in by_part], axis=0)} if by_part else {}
        return cells | {name: cells[name][None] for name in PER_CHANGE}

    def batches(self, block: np.ndarray) -> Iterator[tuple[slice, Years]]:
        width = max(_BATCH // len(block), 1)
        for start in range(0, block.shape[1], width):
            columns = slice(start, start + width)
            yield columns, self.harmonics.by_year(np.ascontiguousarray(block[:, columns]))


def _describe(
    block: np.ndarray, years: Years, procedure: CycleChange, noise: NoiseModel, learnt: np.ndarray | None, alpha: float
) -> Arrays:
    status, found = _test(years, procedure, noise, learnt)
    tested = status == Status.TESTED
    found = {name: values[tested] for name, values in found.items()}
    year, long_run = found.pop("year"), found.pop("long_run")
    values, residuals = block[:, tested].astype(float), years.residuals[:, tested]
    present, harmonics, steps = ~np.isnan(values), procedure.harmonics, np.arange(len(block))[:, None]

    profile = harmonics.profile(residuals, present, year)
    index = profile.argmin(axis=0)
    sides = present & (steps < index), present & (steps >= index)
    noises, counts = harmonics.noise_by_side(residuals, sides), np.sum(sides, axis=1)
    plain = np.sum(noises * counts, axis=0) / counts.sum(axis=0) + 1e-300
    # A yearly size has half the variance that the noise has at the wave's frequency. The years that were left out may
    # be the wettest, so the plain variance is the least. It is known from few years, which Student's law allows for.
    student = special.stdtrit(np.isfinite(years.sizes[:, 0, tested]).sum(axis=0) - 2, alpha / 2) / special.ndtri(
        alpha / 2
    )
    noises *= (variance := np.maximum(2 * long_run, plain) * student**2 / years.retained[tested]) / plain
    # As in `dating.measure`, a noisier side widens the interval towards the other side, and the error of the size.
    profile = np.minimum(profile, harmonics.refitted_profile(residuals, present, np.isfinite(profile)))
    is_plausible = profile <= dating_tolerance(alpha) * np.maximum(np.where(steps < index, *noises[::-1]), variance)
    error = np.sqrt(2 * np.maximum(np.sum(variance / counts, axis=0), np.sum(noises / counts, axis=0)))

    # A step within a year leaves that year between the levels, which looks like a drift. So judge without it.
    is_split = harmonics.years[:, None] == harmonics.year_of_step[index]
    chosen = found.pop("part") * len(tested) + np.flatnonzero(tested)
    yearly = np.where(is_split, np.nan, _side_by_side(years)[:, chosen])
    doubtful = np.flatnonzero((found["score"] >= -2 * np.log(alpha)) & (found["pattern"] != Pattern.STEP))
    if len(doubtful):
        own = None if learnt is None else learnt[:, chosen[doubtful]]
        again = _weigh(np.ascontiguousarray(yearly[:, doubtful]), procedure, noise, own)
        stepped = doubtful[again["pattern"] == Pattern.STEP]
        found["pattern"][stepped], found["misfit"][stepped] = Pattern.STEP, False

    (amplitude, phase), (new_amplitude, new_phase) = (harmonics.first_harmonic(values, side) for side in sides)
    found |= {
        "change_index": index,
        "low_index": is_plausible.argmax(axis=0),
        "high_index": len(block) - 1 - is_plausible[::-1].argmax(axis=0),
        "shift": new_amplitude - amplitude,
        "shift_error": error * years.scales[tested],
        "amplitude_before": amplitude,
        "amplitude_after": new_amplitude,
        "phase_before": phase,
        "phase_after": new_phase,
        "phase_shift": (new_phase - phase + harmonics.length / 2) % harmonics.length - harmonics.length / 2,
        "persistence": lag_one(residuals),
    }
    return {name: by_column([figures], tested) for name, figures in found.items()} | {"status": status}


def _test(
    years: Years, procedure: CycleChange, noise: NoiseModel, learnt: np.ndarray | None
) -> tuple[np.ndarray, Arrays]:
    """The status of each column, and the figures of the yearly series with the most evidence."""
    costs = procedure.costs[:, None]
    found = _weigh(_side_by_side(years), procedure, noise, learnt)
    found = {name: values.reshape(len(costs), -1) for name, values in found.items()}
    best = np.nan_to_num(found["score"] - costs, nan=-np.inf).argmax(axis=0)
    found |= {name: np.maximum(found[name] - costs, 0) for name in ("score", "gaussian_score")}
    found = {name: values[best, np.arange(len(best))] for name, values in found.items()} | {"part": best}
    status = found.pop("status")
    status[status == Status.EMPTY] = Status.TOO_FEW_VALUES
    return np.where(years.status == Status.TESTED, status, years.status).astype(np.int8), found


def _weigh(yearly: np.ndarray, procedure: CycleChange, noise: NoiseModel, learnt: np.ndarray | None) -> Arrays:
    """Figures for each column of a block of yearly series."""
    (status, all_series), parts = prepare(yearly, procedure.yearly), defaultdict(list)
    binning = procedure.yearly.binning
    for series in all_series:
        tile, bins, lanes = series.tested, procedure.yearly.bins(series), np.arange(series.tested.width)
        evidence = weigh_evidence(
            bins, noise, ANY_CHANGE, own_weights(learnt, tile.columns, bins, binning, noise.weights)
        )
        parts["score"].append(allow_for_cycle_and_ties(evidence.scores, series))
        parts["gaussian_score"].append(evidence.gaussian_scores)
        parts["pattern"].append(evidence.patterns)
        parts["misfit"].append(evidence.speaks_against(Pattern.STEP))
        parts["year"].append(procedure.harmonics.years[tile.steps[bins.edges[lanes, evidence.step], lanes]])
        parts["long_run"].append(evidence.long_run * (bins.scales * tile.scale[lanes]) ** 2 * bins.usual_count)
    names = ("score", "gaussian_score", "pattern", "misfit", "year", "long_run")
    return {name: by_column(parts[name], status == Status.TESTED) for name in names} | {"status": status}


def _side_by_side(years: Years) -> np.ndarray:
    return years.sizes.reshape(len(years.sizes), -1)


def _resample(block: np.ndarray, replicates: range, procedure: CycleChange) -> Arrays:
    """The largest score of any of the yearly series, after its cost."""
    sizes = np.concatenate([years.sizes for _, years in procedure.batches(block)], axis=2)
    maxima, size = [], procedure.yearly.binning.size
    for part, cost in enumerate(procedure.costs):
        directions = [dependence.directions(bins, size) for bins in procedure.yearly_bins(sizes[:, part])]
        maxima.append(dependence.replicate(directions, replicates, procedure.seed)["maxima"] - cost)
    return {"maxima": np.maximum(np.max(maxima, axis=0), 0)}
