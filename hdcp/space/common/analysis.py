"""The outline of `common_change`."""

import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from hdcp.engine.graph import lazy
from hdcp.engine.merging import Arrays, added, stacked
from hdcp.engine.sampling import sample_ranks
from hdcp.noise.model import SAMPLE
from hdcp.noise.moments import NoiseWithMoments, learn_with_moments
from hdcp.noise.preparation import Model
from hdcp.noise.spectra import Spectra
from hdcp.panel import results
from hdcp.panel.decision import NOTHING_TESTED
from hdcp.panel.inputs import Panel
from hdcp.space.common.contrasts import Frame
from hdcp.space.common.dating import Change, Dating, refine, step_gains
from hdcp.space.common.labels import variables_of
from hdcp.space.common.search import Candidate, Search, Survey
from hdcp.space.digest import bins_of, count_tested, digest
from hdcp.status import Status

_LEVEL = 3  # The values that make a level, and at least two bins, as for a single series.


def analyse(panel: Panel, model: Model, spectra: Spectra, attrs: Mapping[str, Any]) -> xr.Dataset:
    """Bin the components, search for one date after another, describe those, and go back to the data for the shifts."""
    blocks, most = panel.blocks(), attrs["max_changes"]
    cells = blocks.map(digest, model, blocks.numbers())
    sample, tested = cells.map(_sample).reduce(_merge_samples), cells.map(count_tested).reduce(sum)
    noise = lazy(_learn, sample, spectra, model.trend)
    field = lazy(Field, model, noise, tested, attrs["n_resamples"], attrs["seed"], attrs["alpha"])

    candidates = lazy(list)
    for number in range(most):
        search = lazy(Field.search, field, candidates, number)
        survey = cells.map(_survey, search).reduce(Survey.merge)
        candidates = lazy(_extend, candidates, search, survey, cells.map(_add_up, search, survey).reduce(added))

    datings = lazy(Field.datings, field, candidates)
    examined = cells.map(_examine, datings)
    each = examined.map(operator.getitem, 0)
    changes = lazy(_conclude, datings, examined.map(operator.getitem, 1).reduce(added), attrs["alpha"])
    gains = None
    if model.binning.width > 1:
        gains = blocks.after(changes).map(step_gains, model, each.map(dict.get, "weight"), changes).reduce(added)
    changes = lazy(refine, changes, model, gains, attrs["alpha"])

    variables = variables_of(panel, blocks.after(changes), each, (candidates, datings, changes), model, attrs)
    overall = lazy(lambda found: found[0].pvalue if found else np.nan, candidates)
    concerns = lazy(lambda count: [] if count else [NOTHING_TESTED], tested)
    return results.finish(panel, results.assemble(panel, variables, attrs), overall, concerns)


@dataclass(frozen=True, eq=False)
class Field:
    """What all searches share."""

    model: Model
    noise: NoiseWithMoments
    tested: int
    n_resamples: int
    seed: int
    alpha: float

    def search(self, earlier: list[Candidate], number: int) -> Search | None:
        """None once a search has failed, or if no date is left."""
        frame, is_open = self._beside(earlier)
        if not self.tested or sum(each.pvalue <= self.alpha for each in earlier) < number or not is_open.any():
            return None
        return Search(frame, is_open, self.tested, self.n_resamples, self.seed, self.alpha)

    def datings(self, candidates: list[Candidate]) -> list[Dating]:
        """For the significant candidates in order of time, or else for the best one."""
        found = [each for each in candidates if each.pvalue <= self.alpha] or candidates
        found, datings, dates = sorted(found, key=lambda each: each.date), [], np.arange(self.model.binning.size)
        for candidate in found:
            frame, is_open = self._beside(others := [each for each in found if each is not candidate])
            for other in others:  # Up to half way, so that the dates keep their order.
                is_open &= np.abs(dates - candidate.date) < np.abs(dates - other.date)
            datings.append(Dating(candidate, frame, is_open))
        return datings

    def _beside(self, others: list[Candidate]) -> tuple[Frame, np.ndarray]:
        """A step may lie within the bin on either side of its date, so these bins get levels of their own."""
        size, width = self.model.binning.size, self.model.binning.width
        margin, reach, dates = max(math.ceil(_LEVEL / width), 2), int(width > 1), np.arange(size)
        known = {other.date + offset for other in others for offset in range(-reach, reach + 1)}
        is_open = np.abs(dates - np.array([0, *known, size])[:, None]).min(axis=0) >= margin
        return Frame(self.noise, size, tuple(sorted(known))), is_open


def _sample(cells: Arrays) -> Arrays:
    """Tested components, chosen by their numbers, so that chunks do not matter."""
    tested = np.flatnonzero(cells["status"] == Status.TESTED)
    chosen = tested[np.argsort(sample_ranks(cells["number"][tested]))[:SAMPLE]]
    return {name: cells[name][chosen] for name in ("status", "number", "sums", "counts", "roughness")}


def _merge_samples(parts: list[Arrays]) -> Arrays:
    return _sample(stacked(parts))


def _learn(sample: Arrays, spectra: Spectra, trend: bool) -> NoiseWithMoments:
    return (
        learn_with_moments(bins_of(sample)[0], spectra, trend)
        if len(sample["status"])
        else NoiseWithMoments.unlearnt(spectra, trend)
    )


def _survey(cells: Arrays, search: Search | None) -> Survey:
    return search.survey(cells) if search else Survey({}, np.zeros(0))


def _add_up(cells: Arrays, search: Search | None, survey: Survey) -> Arrays:
    return search.add_up(cells, survey) if search else {}


def _extend(candidates: list[Candidate], search: Search | None, survey: Survey, sums: Arrays) -> list[Candidate]:
    return [*candidates, search.conclude(survey, sums)] if search else candidates


def _examine(cells: Arrays, datings: list[Dating]) -> tuple[Arrays, Arrays]:
    """With the change first in all but `status`."""
    parts, shape = [dating.examine(cells) for dating in datings], (len(datings), len(cells["status"]))
    each = {name: np.reshape([part[0][name] for part in parts], shape) for name in ("pvalue", "weight")}
    sums = {name: np.array([part[1][name] for part in parts]) for name in (parts[0][1] if parts else ())}
    return each | {"status": cells["status"]}, sums


def _conclude(datings: list[Dating], sums: Arrays, alpha: float) -> list[Change]:
    return [dating.conclude({name: sums[name][place] for name in sums}, alpha) for place, dating in enumerate(datings)]
