"""The options that the analyses on the linear model share, checked and turned into that model."""

import dataclasses
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdcp.checks import check_resampling
from hdcp.engine.blocks import Array, Blocks
from hdcp.errors import InputError
from hdcp.methods._base import Method, settings_of
from hdcp.methods.mean import Limit, Published
from hdcp.noise.members import check_members, stacked
from hdcp.noise.preparation import Model, anomalies_of, choose_model
from hdcp.noise.terms import check_shared
from hdcp.noise.unforced import Unforced, noise_attributes
from hdcp.panel.decision import Rule
from hdcp.panel.inputs import Panel
from hdcp.panel.regressors import REGRESSOR, Regressor, read_regressors
from hdcp.panel.results import attributes
from hdcp.panel.screening import FEWEST_VALUES


@dataclass(frozen=True)
class Question:
    """What is asked of which data."""

    panel: Panel
    """Its labels are the result's, and so lack the members."""
    model: Model
    method: Method
    rule: Rule
    n_resamples: int
    seed: int
    unforced: Unforced | None
    values: Array
    """The members one below the other, and below them those of the terms that differ between the components."""
    about: dict[str, Any]

    @classmethod
    def of(
        cls,
        panel: Panel,
        method: Method,
        rule: Rule,
        n_resamples: int,
        seed: int,
        *,
        season: Any,
        trend: bool,
        quantity: str = "mean",
        noise: Any = None,
        regressors: Any = None,
        members: Hashable | None = None,
        shape: tuple[Regressor, Sequence[Array]] | None = None,
        in_true_time: bool = False,
    ) -> "Question":
        """`shape` is the model's, with its values if they differ between the components. `in_true_time` is for
        known shapes and slopes: see `choose_model`.
        """
        check_resampling(
            n_resamples, seed, rule.alpha if rule.control == "fwer" and not isinstance(method, Limit) else None
        )
        for use, value in (("learn from noise", noise), ("fit regressors", regressors), ("use members", members)):
            if value is not None and isinstance(method, Published):
                raise InputError(f"The method {method.name!r} cannot {use}=. Use 'mixture' or 'sieve'.")
        if noise is not None and quantity == "variance":
            raise InputError(
                "noise= serves tests of the mean and the cycle, but quantity is 'variance'. Leave one out."
            )
        if members is not None and quantity == "variance":
            raise InputError("members= serves tests of the mean, but quantity is 'variance'. Leave one out.")
        model, about = choose_model(panel, method, season, trend, quantity, in_true_time)
        if members is not None:
            model = dataclasses.replace(model, members=check_members(panel, members, noise=noise))
            about |= {"members": str(members), "n_members": model.members}
        unforced = None if noise is None else Unforced.of(noise, panel, model.season)
        drivers, own = read_regressors(regressors, panel)
        if drivers:
            panel.reserve([REGRESSOR])
            # Seasons with different scales would give a regressor a different coefficient in each.
            model = dataclasses.replace(model, regressors=drivers, scales_seasons=False)
            about["regressors"] = ", ".join(each.name for each in drivers)
            if lacking := int(np.isnan(sum(each.shared for each in drivers if each.shared is not None)).sum()):
                about["steps_without_regressors"] = lacking
        if shape is not None:
            model, own = dataclasses.replace(model, shape=shape[0]), [*own, *shape[1]]
        _check_shared(model, warns=quantity == "mean" and shape is None)
        panel, values = stacked(panel, members, *own)
        about |= noise_attributes(unforced)
        return cls(panel, model, method, rule, int(n_resamples), int(seed), unforced, values, about)

    def blocks(self) -> Blocks:
        """As `prepare` takes them."""
        return Blocks(self.values, self.panel.grid.numbering())

    def attributes(self, analysis: str, **own: Any) -> dict[str, Any]:
        """For the result."""
        settings = settings_of(self.method) | self.rule.settings(self.n_resamples, self.seed)
        return attributes(self.panel, analysis, settings | self.about | own)


def _check_shared(model: Model, warns: bool) -> None:
    if shared := [(each.name, each.shared) for each in model.terms if each.shared is not None]:
        values = np.column_stack([values for _, values in shared])
        values[np.isnan(values).any(axis=1)] = np.nan
        if len(values) >= FEWEST_VALUES + len(shared):
            check_shared([name for name, _ in shared], anomalies_of(values, model), model.times, model.trend, warns)
