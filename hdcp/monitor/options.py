"""The options that both monitors take, and what follows from them for the scan."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hdcp import methods
from hdcp.checks import check_between, check_choice, check_flag, check_integer, check_resampling
from hdcp.errors import InputError
from hdcp.methods._base import Method
from hdcp.noise.windows import Ladder
from hdcp.panel.calendars import days_in_year
from hdcp.panel.decision import Rule
from hdcp.panel.time_axis import TimeAxis

LONGEST_HORIZON = 1_000_000  # A state reserves 12 bytes for each step of the horizon. This is a century of hours.

# However short the horizon, the short windows need longer sums for their level. This is the shortest window, 2 steps,
# doubled for each of the five further ones.
_LEVEL_STEPS = 64

SIDES = {"two-sided": 0.0, "less": -1.0, "greater": 1.0}


def check_interest(alternative: Any, min_shift: Any) -> None:
    check_choice("alternative", alternative, SIDES)
    check_between("min_shift, which is a size without a sign,", min_shift, 0, np.inf, "[)")


@dataclass(frozen=True)
class Options:
    horizon: int | None
    alpha_per: int | str | None
    method: Method
    rule: Rule
    season: Any
    harmonics: int | None
    trend: bool
    n_resamples: int
    seed: int
    alternative: str = "two-sided"
    min_shift: float = 0.0

    def __post_init__(self) -> None:
        self._check_horizon()
        check_flag("trend", self.trend)
        check_interest(self.alternative, self.min_shift)
        if (self.alternative != "two-sided" or self.min_shift) and not isinstance(self.method, methods.Scan):
            raise InputError(
                f"The method {self.method.name!r} takes no `alternative` and no `min_shift`. Use 'scan' or 'scene'."
            )
        resamples = isinstance(self.method, methods.Sieve | methods.MonitorGaussian | methods.Scan)
        check_resampling(
            self.n_resamples, self.seed, self.rule.alpha if resamples and self.rule.control == "fwer" else None
        )

    def _check_horizon(self) -> None:
        if self.horizon is not None:
            check_integer("horizon, unless it is None,", self.horizon, 1, LONGEST_HORIZON)
            if self.alpha_per is not None:
                raise InputError(
                    f"alpha_per={self.alpha_per!r} needs horizon=None. With horizon={self.horizon} the level holds "
                    "over the whole horizon."
                )
        elif not isinstance(self.method, methods.Scan | methods.Scene):
            raise InputError(f"The method {self.method.name!r} needs a horizon. Give one, or use method='scan'.")
        elif isinstance(self.alpha_per, str):
            check_choice("alpha_per, unless it is a number of steps,", self.alpha_per, ("year",))
        elif self.alpha_per is not None:
            check_integer("alpha_per", self.alpha_per, 1, LONGEST_HORIZON)

    def level_steps(self, time: TimeAxis) -> tuple[int, dict[str, Any]]:
        """The number of steps over which the level holds, and the result's attributes that say so."""
        if self.horizon is not None:
            return int(self.horizon), {"horizon": int(self.horizon)}
        per = self.alpha_per or ("year" if time.is_sub_yearly else len(time))
        if not isinstance(per, str):
            return int(per), {"alpha_per": f"{per} steps", "alpha_per_steps": int(per)}
        if not time.has_dates:
            raise InputError(
                f"alpha_per='year' needs dates, but the times are like {time.labels[0]}. Give a number of steps."
            )
        steps = max(round((len(time) - 1) * days_in_year(time.labels) / time.elapsed[-1]), 1)
        return steps, {"alpha_per": per, "alpha_per_steps": steps}

    def ladder(self, time: TimeAxis) -> tuple[Ladder, int]:
        """The scan's windows, and the number of values that confirm an alarm: no more than the horizon has."""
        assert isinstance(self.method, methods.Scan)
        confirm = int(min(self.method.confirm, self.horizon or np.inf))
        # Beyond twice the history, the error of its mean leaves a longer window little to gain.
        longest = min(2 * len(time), max(self.horizon or np.inf, min(len(time), _LEVEL_STEPS)))
        return Ladder.up_to(int(longest), min(confirm, 2), self.level_steps(time)[0]), confirm
