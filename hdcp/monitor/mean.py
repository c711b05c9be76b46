"""`MeanMonitor`."""

from typing import Any

import xarray as xr

from hdcp import methods
from hdcp.errors import InputError
from hdcp.methods._base import Method, resolve
from hdcp.monitor.base import Monitor
from hdcp.monitor.boundary import RUNNING_MEAN
from hdcp.monitor.fitting import Options, fit_state
from hdcp.panel.decision import Rule
from hdcp.panel.inputs import Data, as_panel

METHODS = (methods.Sieve, methods.MonitorGumbel, methods.MonitorGaussian, methods.MonitorGaussianIndependent)


class MeanMonitor(Monitor):
    """Watch the mean of each component as data arrive, with the detector of Gösmann, Stoehr, Heiny and Dette.

    With the defaults, an unchanged field raises any alarm within the horizon in at most `alpha` of cases.

    Examples
    --------
    >>> import hdcp
    >>> data = hdcp.simulate.panel(160, 50, changes=[hdcp.simulate.Step(at=120, size=5, share=0.1)])
    >>> monitor = hdcp.MeanMonitor.fit(data[:100], horizon=60)
    >>> result = monitor.update(data[100:])
    >>> int(result.changed.sum()), float(result.change_time.median())
    (5, 120.0)
    """

    @classmethod
    def fit(
        cls,
        history: Data,
        *,
        horizon: int,
        dim: str = "time",
        alpha: float = 0.05,
        method: str | Method = "sieve",
        control: str = "fwer",
        season: str | float | None = "auto",
        harmonics: int | None = None,
        trend: bool = False,
        n_resamples: int = 999,
        seed: int = 0,
    ) -> "MeanMonitor":
        """Learn each component's mean, cycle and noise from a stable history. Dask input is computed.

        Parameters
        ----------
        history
            As the data of `mean_change`. NaN is a gap; a series needs 12 values.
        horizon
            The number of steps that will be monitored. The level holds over all of them together.
        method
            "sieve", or one of the paper's: "gumbel", "gaussian" and "gaussian_independent". Or its class from
            `hdcp.methods`, with settings.
        season
            "auto" learns the annual cycle of sub-yearly dates. A number is a period in time steps. None learns none.
        harmonics
            The pairs of sines and cosines in the cycle. By default 6, which give each month its own mean, or as many
            as the period and the history's length allow.
        trend
            Let the history's linear trend go on, and watch for a departure from it. Only the sieve can.
        dim, alpha, control, n_resamples, seed
            As for `mean_change`.

        Examples
        --------
        >>> import hdcp
        >>> hdcp.MeanMonitor.fit(hdcp.simulate.panel(100, 50), horizon=60)
        <hdcp.MeanMonitor of 50 components: 0 of 60 steps seen, up to 99; 0 alarmed>
        """
        is_gumbel = method is methods.Gumbel or (isinstance(method, methods.Gumbel) and method == methods.Gumbel())
        settings = resolve("gumbel" if is_gumbel else method, METHODS)
        options = Options(horizon, settings, Rule(alpha, control), season, harmonics, trend, n_resamples, seed)
        if trend and not isinstance(settings, methods.Sieve):
            raise InputError(f"The method {settings.name!r} has no theory for trend=True. Use method='sieve'.")
        return cls(fit_state("mean_monitor", as_panel(history, dim), options, RUNNING_MEAN, {}))

    def update(self, new: Any) -> xr.Dataset:
        """Take one or more new steps. After an error the monitor is as it was.

        Parameters
        ----------
        new
            One map or several, on the history's grid, in its units, and later than all that was seen. Cells are
            matched by label. NaN is a gap. Dask input is computed.

        Returns
        -------
        xarray.Dataset
            For each component `changed`, `alarm_time` (when the change was noticed), `change_time` (when it began),
            `direction`, `shift`, p-values and `status`. An alarm and its dates are final.

        Examples
        --------
        >>> import hdcp
        >>> data = hdcp.simulate.panel(101, 50)
        >>> int(hdcp.MeanMonitor.fit(data[:100], horizon=60).update(data[100]).steps_seen)
        1
        """
        return self._update(new, None)
