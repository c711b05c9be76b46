"""`RegressionMonitor`."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from hdcp import methods
from hdcp.methods._base import Method, resolve
from hdcp.monitor.base import Monitor
from hdcp.monitor.boundary import boundary_weights, read_etas, read_trimming
from hdcp.monitor.design import read_lags
from hdcp.monitor.fitting import Options, fit_state
from hdcp.panel.decision import Rule
from hdcp.panel.inputs import Data, as_panel


class RegressionMonitor(Monitor):
    """Watch one regression for each component, with the weighted CUSUM of Ghezzi, Rossi and Trapani.

    It alarms when the forecast errors drift from zero. With the defaults, an unchanged field raises any alarm within
    the horizon in at most `alpha` of cases.

    Examples
    --------
    >>> import hdcp
    >>> driver = hdcp.simulate.panel(160, (), seed=1)
    >>> data = 3 * driver + hdcp.simulate.panel(160, (), changes=[hdcp.simulate.Step(at=130, size=-6)])
    >>> monitor = hdcp.RegressionMonitor.fit(data[:100], horizon=60, regressors=driver)
    >>> result = monitor.update(data[100:], regressors=driver)
    >>> float(result.change_time), int(result.direction)
    (130.0, -1)
    """

    @classmethod
    def fit(
        cls,
        history: Data,
        *,
        horizon: int,
        regressors: Any = None,
        lags: int | Sequence[int] = 0,
        eta: float | Sequence[float] = (0.2, 0.45, 0.65, 0.85, 0.9),
        trimming: int | str = "loglog",
        dim: str = "time",
        alpha: float = 0.05,
        method: str | Method = "sieve",
        control: str = "fwer",
        season: str | float | None = "auto",
        harmonics: int | None = None,
        trend: bool = False,
        n_resamples: int = 999,
        seed: int = 0,
    ) -> "RegressionMonitor":
        """Fit each component's regression, which always has a constant, on a stable history. Dask input is computed.

        Parameters
        ----------
        regressors
            A DataArray over `dim` and `regressor`, and over component dimensions too if components have their own.
            Or a Dataset, a pandas object or an array with time first. Steps are matched by label.
        lags
            The lagged responses: a number p for the lags 1 to p, or a list such as (1, 12).
        eta
            The boundary's weight, from 0 to 1. Weights above 1/2 find early changes fastest, those below late ones.
            With several, any one of them raises the alarm: the veto rule.
        trimming
            a_m, the first step at which weights above 1/2 count: a number, or "loglog", "log" or "log2" for ln ln m,
            ln m or (ln m)^2, rounded down.
        method
            "sieve", or "asymptotic", which is the paper's. Or its class from `hdcp.methods`, with settings.
        trend
            Add a linear trend to the regression.
        history, horizon, dim, alpha, control, season, harmonics, n_resamples, seed
            As for `MeanMonitor.fit`.

        Examples
        --------
        >>> import hdcp
        >>> hdcp.RegressionMonitor.fit(hdcp.simulate.panel(100, 50), horizon=60, lags=1, trend=True)
        <hdcp.RegressionMonitor of 50 components: 0 of 60 steps seen, up to 99; 0 alarmed>
        """
        settings = resolve(method, (methods.Sieve, methods.RegressionAsymptotic))
        options = Options(horizon, settings, Rule(alpha, control), season, harmonics, trend, n_resamples, seed)
        panel, etas = as_panel(history, dim), read_etas(eta)
        length, first = len(panel.time), read_trimming(trimming, len(panel.time))
        weights, lagged = boundary_weights(etas, first, length, horizon, alpha), read_lags(lags, length)
        about = {"eta": ", ".join(f"{e:g}" for e in etas), "trimming": first, "lags": ", ".join(map(str, lagged))}
        return cls(fit_state("regression_monitor", panel, options, weights, about, regressors, lagged))

    def update(self, new: Any, *, regressors: Any = None) -> xr.Dataset:
        """Take one or more new steps. After an error the monitor is as it was.

        Parameters
        ----------
        new
            As for `MeanMonitor.update`, which also describes the result.
        regressors
            Those that it was fitted with, at the new steps at least. A step with a NaN among them is a gap.

        Examples
        --------
        >>> import hdcp
        >>> data = hdcp.simulate.panel(110, 50)
        >>> int(hdcp.RegressionMonitor.fit(data[:100], horizon=60, lags=2).update(data[100:]).steps_seen)
        10
        """
        return self._update(new, regressors)
