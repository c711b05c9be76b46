"""The outline of every test of each component: sample, learn the noise, describe and resample, decide, label."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import xarray as xr

from hdcp.engine.blocks import Blocks, Call
from hdcp.engine.graph import Lazy, Parts, lazy
from hdcp.engine.merging import Arrays
from hdcp.engine.sampling import sample_size
from hdcp.noise import dependence
from hdcp.noise.bins import Bins, join
from hdcp.noise.differing import with_excesses
from hdcp.noise.likelihoods import shares_of
from hdcp.noise.members import Ensemble
from hdcp.noise.model import SAMPLE, NoiseModel, learn
from hdcp.noise.own_spectra import learn_own_spectra, own_weights, records_of
from hdcp.noise.preparation import Model, Series, choose_spectra, prepare
from hdcp.noise.question import Question
from hdcp.noise.spectra import Spectra
from hdcp.noise.spread import Noise, departure_bins, one_departure
from hdcp.noise.unforced import Unforced
from hdcp.panel import decision, results
from hdcp.panel.inputs import Panel
from hdcp.panel.regressors import REGRESSOR
from hdcp.panel.tiles import by_column
from hdcp.stats.resampled import GROUPS
from hdcp.status import Status

ENDS = ("", "_low", "_high")
"""What follows the name of an estimate, and of the ends of its interval."""


class Variable(NamedTuple):
    """A result's variable over the components."""

    units: str = "1"
    dtype: Any = np.float64
    leading: Mapping[str, int] = {}
    long_name: str | None = None


@dataclass(frozen=True)
class Procedure(ABC):
    """What an analysis supplies. It goes to every task, so it holds no data."""

    model: Model
    spectra: Spectra = field(kw_only=True)
    alpha: float = field(kw_only=True)
    n_resamples: int = field(kw_only=True)
    seed: int = field(kw_only=True)

    sample_size: ClassVar[int] = SAMPLE
    axes: ClassVar[int] = dependence.AXES
    """The directions in time that the test looks along."""
    coefficient_name: ClassVar[str] = "coefficient"
    """That of the regressors' coefficients in the result."""
    merge_tallies = staticmethod(dependence.merge_replicates)

    @classmethod
    def of(cls, question: Question, *own: Any) -> Self:
        return cls(
            question.model,
            *own,
            spectra=choose_spectra(question.method),
            alpha=float(question.rule.alpha),
            n_resamples=question.n_resamples,
            seed=question.seed,
        )

    @abstractmethod
    def examine(self, all_series: Iterator[Series], noise: NoiseModel) -> Iterator[Arrays]:
        """Test the tiles of a block, and give their `figures` in order, with the series on the last axis."""

    @abstractmethod
    def figures(self) -> dict[str, tuple[int, ...]]:
        """The names and the leading shapes of what `examine` gives beside `score` and the regressors' coefficients.

        `detectable` has a row for each of the `levels`. A name that ends in `_index` is a time step.
        """

    @abstractmethod
    def variables(self, panel: Panel) -> dict[str, Variable]:
        """Those of the result, beside the ones that every test has."""

    def label(self, cells: Arrays, times: np.ndarray) -> Arrays:
        """Add what the `variables` still need, once the `cells` hold the decisions. `times` labels the steps."""
        return cells

    def overall(self, found: "Stages") -> dict[str, xr.Variable]:
        """Any further variables, for the whole panel."""
        return {}

    def concerns(self, census: decision.Census) -> list[str]:
        return [] if census.tested else [decision.NOTHING_TESTED]

    def pilot(self, sample: Lazy) -> Lazy | None:
        """The `NoiseModel`, if the method has one."""
        return lazy(self.learn if self.model.members == 1 else self.learn_from_members, sample)

    def learn_from_members(self, sample: np.ndarray) -> NoiseModel:
        """Also how much their signals differ."""
        return with_excesses(self.learn(sample), list(self.prepare(sample)[1]), self.model)

    def learn(self, sample: np.ndarray) -> NoiseModel:
        """From a block of sampled series."""
        return learn(self.sampled_bins(sample), self.spectra, self.model.tests_against_trend)

    def learn_own_spectra(self, unforced: Unforced, blocks: Blocks) -> Parts:
        return learn_own_spectra(unforced, blocks, self.model.binning, self.spectra, self.model.scales_seasons)

    def prepare(self, block: np.ndarray) -> tuple[np.ndarray, Iterator[Series]]:
        """The status of each column, and the tested ones tile by tile."""
        return prepare(block, self.model)

    def describe(self, block: np.ndarray, noise: NoiseModel, learnt: np.ndarray | None) -> Arrays:
        """Figures for each column. `learnt` is what unforced data have told about each, if there are any."""
        (status, all_series), parts = self.prepare(block), defaultdict(list)
        for figures in self.examine((each._replace(learnt=learnt) for each in all_series), noise):
            for name, values in figures.items():
                parts[name].append(values)
        shapes = {"score": (), **self.figures(), **dict.fromkeys(self.coefficients, (len(self.model.regressors),))}
        cells = {name: by_column(parts[name], status == Status.TESTED, *shape) for name, shape in shapes.items()}
        return cells | {"status": status} | ({} if learnt is None else {"noise_records": records_of(learnt)})

    def resampling(self) -> Call | None:
        """What tallies a batch of replicates of a block, if there are any."""
        return resample, self

    @property
    def replicate_length(self) -> int:
        return self.model.binning.size

    def null_law(self, tally: Lazy | None, census: Lazy) -> Lazy:
        """The `NullLaw` of the scores."""
        return lazy(dependence.field_law, tally, census)

    def statistic_of(self, score: np.ndarray) -> np.ndarray:
        return score

    @property
    def levels(self) -> np.ndarray:
        """Those for which `detectable` is worked out, since a component's own is known only in the end."""
        return self.alpha / np.array([1, 300, 1e6])

    def bins(self, series: Series) -> Bins:
        """What the test sees of a tile."""
        return self.model.bins(series)

    def sampled_bins(self, sample: np.ndarray) -> Bins | None:
        """What the noise is learnt from: the series, or their members' departures."""
        pairs = [(series.departures, self.bins(series)) for series in self.prepare(sample)[1]]
        parts = [departure_bins(departures, bins)[0] for departures, bins in pairs if departures]
        if count := sum(len(each.sizes) for each in parts):
            return join(parts).take(np.unique(np.linspace(0, count - 1, SAMPLE).astype(int)))
        return join([bins for _, bins in pairs]) if pairs else None

    def weights(self, series: Series, bins: Bins, noise: NoiseModel) -> np.ndarray:
        """(series, spectrum): the chances before the series themselves are seen, but after their members' spread."""
        weights = self.prior_weights(series, bins, noise)
        if series.departures is None:
            return weights
        found, is_told = Noise.of_members(series.departures, bins, noise)
        return shares_of(np.log(weights) + found.logs * is_told[:, None]) + 1e-30

    def prior_weights(self, series: Series, bins: Bins, noise: NoiseModel) -> np.ndarray:
        return own_weights(series.learnt, series.tested.columns, bins, self.model.binning, noise.weights)

    @property
    def coefficients(self) -> list[str]:
        return [self.coefficient_name + end for end in ENDS if self.model.has_coefficients]


class Stages(NamedTuple):
    """The lazy results of the outline."""

    question: Question
    sample: Lazy
    noise: Lazy | None
    law: Lazy
    census: Lazy


def analyse(question: Question, procedure: Procedure, attrs: Mapping[str, Any]) -> xr.Dataset:
    panel, rule, blocks = question.panel, question.rule, question.blocks()
    sample = blocks.sample(min(procedure.sample_size, sample_size(blocks.length)), procedure.model.is_testable)
    if (noise := procedure.pilot(sample)) is not None:
        blocks = blocks.after(noise)
    learnt = question.unforced and procedure.learn_own_spectra(question.unforced, blocks)

    describing = describe, procedure, noise, learnt
    cells, tally = blocks.map_and_resample(
        describing, procedure.resampling(), procedure.n_resamples, procedure.merge_tallies, procedure.replicate_length
    )
    census = decision.take_census(cells)
    law = procedure.null_law(tally, census)
    cells = decision.decide(cells, law, rule, panel.components)
    cells = cells.map(_label, procedure, lazy(np.asarray, panel.time.labels_or_missing()))

    variables = {
        name: results.variable(
            name, (*leading, *panel.component_dims), cells.field(name, dtype, tuple(leading.values())), units, long_name
        )
        for name, (units, dtype, leading, long_name) in _variables(question, procedure).items()
    }
    variables |= procedure.overall(Stages(question, sample, noise, law, census))
    if panel.components == 1:
        values, meaning = panel.values, "the series"
        if procedure.model.members > 1:
            values = blocks.map(_mean_of_members, procedure.model).field("mean", np.float64, (len(panel.time),))
            meaning = "the mean of the members"
        variables["observed"] = results.variable("observed", panel.data.dims, values, panel.units, meaning)
    result = with_regressors(results.assemble(panel, variables, attrs), procedure.model, panel.dim)
    overall = (
        decision.smallest_adjusted_pvalue(cells) if rule.control == "fdr" else lazy(decision.global_pvalue, law, census)
    )
    return results.finish(panel, result, overall, lazy(procedure.concerns, census))


def describe(block: np.ndarray, procedure: Procedure, noise: NoiseModel, learnt: np.ndarray | None) -> Arrays:
    cells = procedure.describe(block, noise, learnt)
    cells |= {name: np.nan_to_num(cells[name], nan=-1).astype(np.int32) for name in cells if name.endswith("_index")}
    cells |= {"pattern": np.nan_to_num(cells["pattern"]).astype(np.int8)} if "pattern" in cells else {}
    cells |= {"misfit": cells["misfit"] == 1} if "misfit" in cells else {}
    return cells | {"group": np.full(block.shape[1], GROUPS - 1, np.int8)}


def resample(block: np.ndarray, replicates: range, procedure: Procedure) -> Arrays:
    """What the known terms leave tells how the components hang together. A trend that they share is no such thing."""
    model, parts = procedure.model, []
    for series in procedure.prepare(block)[1]:
        bins = model.binning.reduce(series.tested, model.tests_against_trend)
        bins = bins if series.departures is None else one_departure(series.departures, bins)
        parts.append(dependence.directions(bins, model.binning.size))
    return dependence.replicate(parts, replicates, procedure.seed, procedure.axes)


def _mean_of_members(block: np.ndarray, model: Model) -> Arrays:
    """At all times, whatever gaps the terms have."""
    return {"mean": Ensemble.of(block[: model.members * len(model.times)], model.members, (), model.season).mean}


def units_for_each(units: str, of_regressor: str) -> str:
    """Those of a coefficient."""
    return units if of_regressor == "1" else f"({units})/({of_regressor})"


def coefficient_variables(model: Model, units: str, name: str = "coefficient") -> dict[str, Variable]:
    """None without regressors. `units` are the data's."""
    if not model.has_coefficients:
        return {}
    own = {each.units for each in model.regressors}
    units = f"{units} for each unit of the regressor" if len(own) > 1 else units_for_each(units, own.pop())
    return {name + end: Variable(units, leading={REGRESSOR: len(model.regressors)}) for end in ENDS}


def with_regressors(result: xr.Dataset, model: Model, dim: str) -> xr.Dataset:
    """Their names; and, if all are shared, their values along `dim`, so that a plot can take them out of a series."""
    if not model.has_coefficients:
        return result
    names = np.array([each.name for each in model.regressors], object)
    result = result.assign_coords({REGRESSOR: xr.Variable(REGRESSOR, names, {"long_name": "name of the regressor"})})
    if len(shared := [each.shared for each in model.regressors if each.shared is not None]) < len(names):
        return result
    units = {each.units for each in model.regressors}
    about = {"long_name": "the regressor at the data's times", "units": units.pop() if len(units) == 1 else "1"}
    return result.assign(regressor_value=xr.Variable((dim, REGRESSOR), np.column_stack(shared), about))


def _variables(question: Question, procedure: Procedure) -> dict[str, Variable]:
    own = procedure.variables(question.panel)
    own |= coefficient_variables(procedure.model, question.panel.units, procedure.coefficient_name)
    if procedure.model.members > 1:
        own.setdefault("agreement", Variable())
    figures = ["statistic", "critical_value", "pvalue", "pvalue_adjusted", *["noise_records"] * bool(question.unforced)]
    return {
        "changed": Variable(dtype=bool),
        **own,
        **dict.fromkeys(figures, Variable()),
        "status": Variable(dtype=np.int8),
    }


def _label(cells: Arrays, procedure: Procedure, times: np.ndarray) -> Arrays:
    cells = cells | {name: procedure.statistic_of(cells[score]) for name, score in _STATISTICS.items()}
    if "pattern" in cells:
        cells["pattern"] = cells["pattern"] * cells["changed"]
    if "detectable" in cells:  # It grows nearly as the root of the critical score does.
        roots, own = np.sqrt(-2 * np.log(procedure.levels)), np.sqrt(cells["critical_score"])
        (first, middle, last), side = cells["detectable"], np.where(own < roots[1], 0, 2)
        cells["detectable"] = middle + (np.where(side, last, first) - middle) * (own - roots[1]) / (
            roots[side] - roots[1]
        )
    return procedure.label(cells, times)


_STATISTICS = {"statistic": "score", "critical_value": "critical_score"}
