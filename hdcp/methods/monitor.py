"""The methods of the monitors.

The published ones are those of Gösmann, Stoehr, Heiny and Dette, "Sequential change point detection in high
dimensional time series", and of Ghezzi, Rossi and Trapani, "Fast online changepoint detection".
"""

from dataclasses import dataclass

from hdcp.checks import check_between, check_flag, check_integer
from hdcp.methods._base import Method


@dataclass(frozen=True, kw_only=True)
class Scan(Method):
    """Watch windows of the latest forecast errors, from a few steps long to the length of the horizon.

    Each window's bound is averaged over the spectra that the noise may have, as with `Mixture`.

    Parameters
    ----------
    confirm
        The number of large values in a row that it takes before they count in full. Until then each counts as 2.5
        standard deviations, so fewer outliers than this, such as missed clouds, raise no alarm by their size. With 1,
        a single value can.

    Examples
    --------
    >>> import hdcp
    >>> data = hdcp.simulate.panel(120, 50, changes=[hdcp.simulate.Step(at=110, size=20, share=0.1)])
    >>> for confirm in (1, 2, 3):
    ...     monitor = hdcp.MeanMonitor.fit(data[:100], horizon=20, method=hdcp.methods.Scan(confirm=confirm))
    ...     print(float(monitor.update(data[100:]).alarm_time.max()))
    110.0
    111.0
    112.0
    """

    name = "scan"
    confirm: int = 2

    def __post_init__(self) -> None:
        check_integer("confirm", self.confirm, 1, 100)


@dataclass(frozen=True, kw_only=True)
class Scene(Method):
    """Watch each pixel of an image against like pixels near it, on the same date.

    Haze, sun angle, drought and the season move those too, and a disturbance does not. So it needs no seasonal model
    and no regular dates. A date on which the pixels differ much, as in haze, counts for less.

    Parameters
    ----------
    window
        The side, in pixels, of the tiles within which pixels are compared. A clearing must cover well under half of
        one. A task holds all dates of a tile in memory.
    confirm
        The number of values that a departure must have lasted before it can raise an alarm.

    Notes
    -----
    The hypothesis is that each pixel keeps its distance from the median of its like. Capped CUSUMs add up its
    departures. Their p-values are simulated from the pooled history: the distribution of all pixels' departures, and
    their memory. So the level rests on later departures being like those, and it holds on average over the pixels.
    The medians are watched by `Scan`, which gives `scene_changed`.

    References
    ----------
    Page, "Continuous inspection schemes". Au and Beck, "Estimation of small failure probabilities in high dimensions by
    subset simulation".

    Examples
    --------
    >>> import hdcp, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> images = rng.normal(size=(30, 20, 20)) + rng.normal(0, 10, (30, 1, 1))  # Haze moves each image as a whole.
    >>> images[24:, :4, :5] -= 6
    >>> monitor = hdcp.MeanMonitor.fit(images[:20], horizon=10, method="scene", alternative="less")
    >>> result = monitor.update(images[20:])
    >>> int(result.changed.sum()), float(result.change_time.median())
    (20, 24.0)
    """

    name = "scene"
    window: int = 256
    confirm: int = 2

    def __post_init__(self) -> None:
        check_integer("window", self.window, 16, 2048)
        check_integer("confirm", self.confirm, 1, 20)


@dataclass(frozen=True, kw_only=True)
class QuadraticSpectral(Method):
    bandwidth: float | None = None

    def __post_init__(self) -> None:
        if self.bandwidth is not None:
            check_between("bandwidth", self.bandwidth, 0, float("inf"))


@dataclass(frozen=True, kw_only=True)
class MonitorGumbel(QuadraticSpectral):
    """The extreme-value limit of Gösmann et al.'s Theorem 3.6. For one series, the exact law of the Brownian range.

    Parameters
    ----------
    bandwidth
        H_m, of the quadratic-spectral variance (4.2). By default log10 of the history's length.

    Examples
    --------
    >>> import hdcp
    >>> monitor = hdcp.MeanMonitor.fit(hdcp.simulate.panel(100, 100), horizon=100, method="gumbel")
    >>> round(float(monitor.result.critical_value), 4)
    2.8497
    """

    name = "gumbel"


@dataclass(frozen=True, kw_only=True)
class MonitorGaussian(QuadraticSpectral):
    """Gaussian replicates with the history's long-run correlations, (3.14). Settings as for `MonitorGumbel`.

    Examples
    --------
    >>> import hdcp
    >>> hdcp.methods.MonitorGaussian(bandwidth=4)
    MonitorGaussian(bandwidth=4)
    """

    name = "gaussian"


@dataclass(frozen=True, kw_only=True)
class MonitorGaussianIndependent(QuadraticSpectral):
    """The law for independent Gaussian components, as in Gösmann et al.'s Table 2.

    Parameters
    ----------
    bandwidth
        As for `MonitorGumbel`.
    studentised
        Divide each Gaussian series by its own estimate (4.2). Table 2 comes out only so; (3.14) as printed does not.

    Examples
    --------
    >>> import hdcp
    >>> monitor = hdcp.MeanMonitor.fit(hdcp.simulate.panel(100, 100), horizon=100, method="gaussian_independent")
    >>> round(float(monitor.result.critical_value), 1)
    2.9
    """

    name = "gaussian_independent"
    studentised: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_flag("studentised", self.studentised)


@dataclass(frozen=True, kw_only=True)
class RegressionAsymptotic(Method):
    """The limit laws of Ghezzi et al., with the components taken as independent.

    Parameters
    ----------
    lags
        H, of the Bartlett variance (12). By default floor(m^(2/5)) for a history of m steps.

    Examples
    --------
    >>> import hdcp
    >>> history = hdcp.simulate.panel(300, ())
    >>> monitor = hdcp.RegressionMonitor.fit(history, horizon=300, eta=0, method="asymptotic")
    >>> round(float(monitor.result.critical_value), 2)
    2.24
    """

    name = "asymptotic"
    lags: int | None = None

    def __post_init__(self) -> None:
        if self.lags is not None:
            check_integer("lags", self.lags, 0)
