"""`RegressionMonitor`."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from hdcp import methods
from hdcp.errors import InputError
from hdcp.methods._base import Method, resolve
from hdcp.monitor.base import Monitor
from hdcp.monitor.cusum.boundary import boundary_weights, read_etas, read_trimming
from hdcp.monitor.detection.calibration import RUNNING_MEAN
from hdcp.monitor.fitting import fit_state
from hdcp.monitor.model.design import read_lags
from hdcp.monitor.options import Options
from hdcp.panel.decision import Rule
from hdcp.panel.inputs import Data, as_panel

_VETO, _TRIMMING = (0.2, 0.45, 0.65, 0.85, 0.9), "loglog"  # Ghezzi et al.'s veto rule V5, and their shortest trimming.


class RegressionMonitor(Monitor):
    """Watch one regression for each component as data arrive.

    It alarms when the forecast errors drift from zero. With the defaults, an unchanged field raises any alarm within
    the horizon in at most `alpha` of cases. The other methods use the weighted CUSUM of Ghezzi, Rossi and Trapani.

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
        horizon: int | None,
        alpha_per: int | str | None = None,
        regressors: Any = None,
        lags: int | Sequence[int] = 0,
        eta: float | Sequence[float] = _VETO,
        trimming: int | str = _TRIMMING,
        dim: str = "time",
        alpha: float = 0.05,
        method: str | Method | None = None,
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
            "scan" watches windows of the latest forecast errors. The paper's detector, which `eta` and `trimming`
            shape, is calibrated by "sieve" or by the paper's own "asymptotic". Or pass the class from `hdcp.methods`,
            with settings. By default "scan", or "sieve" if you change `eta` or `trimming`.
        trend
            Add a linear trend to the regression.
        history, horizon, alpha_per, dim, alpha, control, season, harmonics, n_resamples, seed
            As for `MeanMonitor.fit`.

        Examples
        --------
        >>> import hdcp
        >>> hdcp.RegressionMonitor.fit(hdcp.simulate.panel(100, 50), horizon=60, lags=1, trend=True)
        <hdcp.RegressionMonitor of 50 components: 0 of 60 steps seen, up to 99; 0 alarmed>
        """
        panel, etas = as_panel(history, dim), read_etas(eta)
        length, first = len(panel.time), read_trimming(trimming, len(panel.time))
        shapes_boundary = etas != _VETO or trimming != _TRIMMING
        if method is None:
            method = "sieve" if shapes_boundary else "scan"
        settings = resolve(method, (methods.Scan, methods.Sieve, methods.RegressionAsymptotic))
        options = Options(
            horizon, alpha_per, settings, Rule(alpha, control), season, harmonics, trend, n_resamples, seed
        )
        lagged, weights = read_lags(lags, length), RUNNING_MEAN
        about: dict[str, Any] = {"lags": ", ".join(map(str, lagged))}
        if not isinstance(settings, methods.Scan):
            weights = boundary_weights(etas, first, length, options.level_steps(panel.time)[0], alpha)
            about |= {"eta": ", ".join(f"{e:g}" for e in etas), "trimming": first}
        elif shapes_boundary:
            raise InputError("The method 'scan' has no eta or trimming. Leave them out, or use method='sieve'.")
        return cls._fitted(*fit_state("regression_monitor", panel, options, weights, about, regressors, lagged))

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

    def relearn(self, data: Any, *, regressors: Any = None) -> xr.DataArray:
        """Fit alarmed components anew on their values since the alarm, and watch them again.

        Parameters
        ----------
        data
            As for `MeanMonitor.relearn`, which also describes the result.
        regressors
            Those that it was fitted with, at the steps of `data`.

        Examples
        --------
        >>> import hdcp
        >>> data = hdcp.simulate.panel(120, 20, changes=[hdcp.simulate.Step(at=70, size=12, share=0.1)])
        >>> monitor = hdcp.RegressionMonitor.fit(data[:60], horizon=None, trend=True)
        >>> int(monitor.update(data[60:]).changed.sum()), int(monitor.relearn(data).sum())
        (2, 2)
        """
        return self._relearn(data, regressors)
