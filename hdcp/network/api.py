"""`homogenise`: check the options, and run the analysis."""

from typing import Any

import numpy as np
import xarray as xr

from hdcp.checks import MOST_CHANGES, check_choice, check_integer, check_level
from hdcp.errors import InputError
from hdcp.network.analysis import analyse
from hdcp.network.histories import read_known
from hdcp.network.neighbourhood import Settings
from hdcp.network.scales import SCALES
from hdcp.network.steps import YEARS_BETWEEN_BREAKS, Steps
from hdcp.panel.inputs import Data, Panel, as_panel
from hdcp.panel.rates import Rate
from hdcp.panel.results import attributes


def homogenise(
    data: Data,
    *,
    known: Any = None,
    kind: str = "additive",
    dim: str = "time",
    alpha: float = 0.05,
    max_changes: int | None = None,
    season: str | float | None = "auto",
    per: str = "decade",
    seed: int = 0,
) -> xr.Dataset:
    """Find where stations moved or changed their instruments, by comparing them with their neighbours, and adjust them.

    A change that all stations share cannot be found this way. It stays in the data, whether it is the climate's or
    that of new instruments everywhere.

    Parameters
    ----------
    data
        Time by station, with NaN for gaps. Data that are finer than monthly are judged by their monthly means, and
        adjusted value by value. Latitudes and longitudes, if there are any, limit the search for neighbours.
    known
        Dates from station histories: a mapping such as `{"Kiel": ["1961-05", "1987-10"]}`, a DataFrame with the
        columns station and date, or a boolean DataArray. They need less evidence, but are adjusted only if they show.
    kind
        "additive", or "ratio" for amounts such as rain. A ratio keeps zeros, and makes nothing negative.
    dim
        The time dimension.
    alpha
        The chance that a network without breaks gets one. Intervals have the level 1 - `alpha`.
    max_changes
        The most breaks in one station. By default one for every five years, and at least 5.
    season
        "auto" takes the annual cycle from the dates, and lets breaks differ by season. For monthly data without dates,
        pass 12. With None, there is no cycle, and a break is the same in all seasons.
    per
        The span of time that the trends are given for, as in `mean_trend`.
    seed
        What the draws of the breaks start from.

    Returns
    -------
    xarray.Dataset
        `adjusted` has the input's gaps, and is level with each station's latest segment. It is the input plus
        `adjustment`, or for ratios times it. `outlier` flags values that the fit left out; they are adjusted, and kept.
        `departure` is each station against its reference, which is made of the `neighbours`.

        Dates, `shift` and `change_pvalue` lie over `change`, as from `mean_segments`. For ratios, `shift` is after over
        before. `slope_raw` and `slope_adjusted` are each station's trends. A station whose `status` is not 0, such as
        one without two usable neighbours, stays as it was.

    Notes
    -----
    The null hypothesis is that each station differs from its neighbours only by a fixed annual cycle and by noise,
    which may swing slowly. `global_pvalue` comes from the test of `mean_change` on each station less its reference.

    Where that rejects, the breaks of all stations in a neighbourhood and their sizes are drawn together, and the
    references are cleaned of the average bias. Each proposed break then gets a `change_pvalue` from the same noise
    model, given the station's other breaks and allowing for the search for its date. Breaks are kept by Benjamini and
    Yekutieli's rule at `alpha`. The `known` dates are a family of their own, with its own `alpha`.

    References
    ----------
    Menne and Williams (2009), "Homogenization of temperature series via pairwise comparisons".

    Caussinus and Mestre (2004), "Detection and correction of artificial shifts in climate series".

    Examples
    --------
    >>> import hdcp, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> stations = rng.normal(size=(100, 1)) + 0.2 * rng.normal(size=(100, 6))
    >>> stations[:40, 2] -= 1
    >>> result = hdcp.homogenise(stations)
    >>> result.n_changes.values
    array([0, 0, 1, 0, 0, 0], dtype=int32)
    >>> int(result.change_index[0, 2]), round(float(result.adjustment[0, 2]), 1)
    (40, 1.0)
    """
    check_choice("kind", kind, SCALES)
    check_level(alpha)
    check_integer("seed", seed, 0, 2**63 - 1)
    panel = as_panel(data, dim)
    _check_stations(panel)
    panel.reserve(["change", "neighbour"])
    steps, rate = Steps.of(panel, season), Rate.of(panel, per)
    if max_changes is None:
        max_changes = int(np.clip(round(steps.count * steps.rate * YEARS_BETWEEN_BREAKS / 5), 5, MOST_CHANGES))
    check_integer("max_changes", max_changes, 1, MOST_CHANGES)
    dates = read_known(known, panel)

    settings = Settings(steps, kind, float(alpha), int(max_changes), int(seed))
    done = {"kind": kind, "alpha": alpha, "max_changes": max_changes, "per": rate.name, "seed": seed}
    done |= {"known_dates": len(dates), "judged_by": "monthly means" if steps.are_means else "single values"}
    done |= {"station_dim": str(panel.component_dims[0]), "period": steps.period}
    done |= {"season": f"a cycle of {steps.period} steps" if steps.period > 1 else "none"}
    return analyse(panel, dates, settings, rate, attributes(panel, "homogenise", done))


homogenize = homogenise


def _check_stations(panel: Panel) -> None:
    if not panel.component_dims:
        raise InputError(
            "homogenise compares stations with each other, but the data are one series. Pass at least 3 stations. "
            "mean_segments finds the changes in one series, the climate's among them."
        )
    if len(panel.component_dims) > 1:
        raise InputError(
            f"homogenise takes time by station, but beside {panel.dim!r} the data have the dimensions "
            f"{panel.component_dims}. Select one variable or level with data.sel, or join them with data.stack."
        )
