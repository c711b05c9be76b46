"""`MeanMonitor`."""

from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from hdcp import methods
from hdcp.errors import InputError
from hdcp.methods._base import Method, resolve
from hdcp.monitor.base import Monitor
from hdcp.monitor.detection.calibration import RUNNING_MEAN
from hdcp.monitor.fitting import fit_state
from hdcp.monitor.options import Options
from hdcp.monitor.scene.fitting import fit_scene
from hdcp.panel.decision import Rule
from hdcp.panel.inputs import Data, as_panel

METHODS = (
    methods.Scan,
    methods.Scene,
    methods.Sieve,
    methods.MonitorGumbel,
    methods.MonitorGaussian,
    methods.MonitorGaussianIndependent,
)


class MeanMonitor(Monitor):
    """Watch the mean of each component as data arrive.

    With the defaults, an unchanged field raises any alarm within the horizon in at most `alpha` of cases, and a plain
    jump raises one with its second value. The other methods use the detector of Gösmann, Stoehr, Heiny and Dette.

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
        history: Data | xr.Dataset,
        *,
        horizon: int | None,
        alpha_per: int | str | None = None,
        dim: str = "time",
        alpha: float = 0.05,
        method: str | Method = "scan",
        control: str = "fwer",
        alternative: str | Mapping[Any, str] = "two-sided",
        min_shift: float | Mapping[Any, float] = 0.0,
        classes: Any = None,
        bands: Hashable | None = None,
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
            As the data of `mean_change`. NaN is a gap; a series needs 12 values. The method "scene" also takes a
            Dataset, whose variables are bands.
        horizon
            The number of steps that will be monitored. The level holds over all of them together. With None the
            monitor never ends.
        alpha_per
            With `horizon=None`, the stretch for which the level holds: "year", or a number of steps. By default a year
            of sub-yearly dates, and else as many steps as the history has.
        method
            "scan" watches windows of the latest values. "scene" is for satellite images, and watches each pixel against
            like pixels near it on the same date. The paper's detector is calibrated by "sieve", or by the
            paper's own "gumbel", "gaussian" and "gaussian_independent". Or pass the class from `hdcp.methods`, with
            settings, such as `Scan(confirm=3)`.
        alternative
            "less" watches only for a fall, and "greater" for a rise. With several bands, a mapping gives each its own.
            For "scan" and "scene".
        min_shift
            The smallest shift of interest, in the data's units and without a sign. A change counts only while its
            estimated size is at least this. With several bands, a mapping gives each its own. For "scan" and "scene".
        classes
            For "scene": a map of land cover, or a mask. A pixel is only measured against others of its class. Pixels
            that are NaN or False are left out.
        bands
            For "scene": the dimension of the bands. One that is named "band" needs no mention.
        season
            "auto" learns the annual cycle of sub-yearly dates. A number is a period in time steps. None learns none.
            With "scene", this option and the next two apply only to the watch on the references.
        harmonics
            The pairs of sines and cosines in the cycle. By default 6, which give each month its own mean, or as many
            as the period and the history's length allow.
        trend
            Let the history's linear trend go on, and watch for a departure from it. Only "scan" and "sieve" can.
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
        common = horizon, alpha_per, settings, Rule(alpha, control), season, harmonics, trend, n_resamples, seed
        if isinstance(settings, methods.Scene):
            return cls._fitted(*fit_scene(history, dim, Options(*common), alternative, min_shift, classes, bands))
        if (
            classes is not None
            or bands is not None
            or isinstance(alternative, Mapping)
            or isinstance(min_shift, Mapping)
        ):
            raise InputError(f"Classes and bands belong to method='scene', but the method is {settings.name!r}.")
        options = Options(*common, alternative, min_shift)
        if trend and not isinstance(settings, methods.Scan | methods.Sieve):
            raise InputError(f"The method {settings.name!r} has no theory for trend=True. Use method='scan'.")
        return cls._fitted(*fit_state("mean_monitor", as_panel(history, dim), options, RUNNING_MEAN, {}))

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

    def relearn(self, data: Any) -> xr.DataArray:
        """Give alarmed components a new history, and watch them again, so that a second change is seen.

        Each learns its mean, cycle and noise from its values since its alarm, as does a constant one that has `moved`.
        That takes 12 values, and two cycles if there is a cycle. One with less keeps its alarm; try again later. The
        alarm of the others is cleared and counted in `earlier_alarms`, so save the result first if you need its dates.

        Parameters
        ----------
        data
            Steps that the monitor has seen, on its grid. Those before a component's alarm are ignored.

        Returns
        -------
        xarray.DataArray
            True for the components that were learnt anew.

        Examples
        --------
        >>> import hdcp
        >>> steps = [hdcp.simulate.Step(at=70, size=12), hdcp.simulate.Step(at=130, size=-12)]
        >>> data = hdcp.simulate.panel(150, (), changes=steps)
        >>> monitor = hdcp.MeanMonitor.fit(data[:60], horizon=None)
        >>> float(monitor.update(data[60:120]).change_time)
        70.0
        >>> bool(monitor.relearn(data[:120]))
        True
        >>> float(monitor.update(data[120:]).change_time)
        130.0
        """
        return self._relearn(data, None)
