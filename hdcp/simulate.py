"""Seeded, lazy panels with known dependence and planted changes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal

from hdcp.checks import check_between, check_integer
from hdcp.engine.blocks import generate
from hdcp.errors import InputError
from hdcp.stats.draws import normals

__all__ = ["AR", "ARMA", "GARCH", "Factor", "Step", "panel"]

_FORGOTTEN = 1e-3  # The burn-in lasts until the start has decayed to this.
_LONGEST_MEMORY = 20_000


def _memory(decay: float) -> int:
    return min(math.ceil(math.log(_FORGOTTEN) / math.log(decay)), _LONGEST_MEMORY) if decay > 0 else 0


@dataclass(frozen=True)
class ARMA:
    """x[t] = ar[0] x[t-1] + ... + e[t] + ma[0] e[t-1] + ..., with Gaussian e, scaled to variance one.

    Examples
    --------
    >>> from hdcp import simulate
    >>> simulate.panel(200, 10, noise=simulate.ARMA(ar=[0.2, -0.3], ma=[0.6])).shape
    (200, 10)
    """

    ar: Sequence[float] = ()
    ma: Sequence[float] = ()

    def __post_init__(self) -> None:
        for name in ("ar", "ma"):
            object.__setattr__(self, name, tuple(float(value) for value in np.atleast_1d(getattr(self, name))))
        if not np.isfinite([*self.ar, *self.ma]).all() or self._decay >= 1:
            raise InputError(f"ar={self.ar} and ma={self.ma} are not a stationary process. Use smaller coefficients.")

    @property
    def _polynomials(self) -> tuple[list[float], list[float]]:
        return [1.0, *self.ma], [1.0, *(-value for value in self.ar)]

    @property
    def _decay(self) -> float:
        return float(np.abs(np.roots(self._polynomials[1])).max(initial=0))

    @property
    def _burn_in(self) -> int:
        return _memory(self._decay) + len(self.ar) + len(self.ma)

    def _colour(self, shocks: np.ndarray, seed: int) -> np.ndarray:
        response = signal.lfilter(*self._polynomials, signal.unit_impulse(self._burn_in + 1))
        return signal.lfilter(*self._polynomials, shocks) / np.linalg.norm(response)


class AR(ARMA):
    """`ARMA` without a moving average. `AR()` is white noise.

    Examples
    --------
    >>> from hdcp import simulate
    >>> simulate.AR(0.3, 0.3).ar
    (0.3, 0.3)
    """

    def __init__(self, *coefficients: float) -> None:
        super().__init__(np.ravel(coefficients).tolist())


@dataclass(frozen=True)
class GARCH:
    """Uncorrelated noise of variance one in bursts: s[t]^2 = 1 - arch - garch + arch x[t-1]^2 + garch s[t-1]^2.

    Examples
    --------
    >>> from hdcp import simulate
    >>> simulate.panel(200, 10, noise=simulate.GARCH(arch=0.1, garch=0.85)).shape
    (200, 10)
    """

    arch: float = 0.1
    garch: float = 0.8

    def __post_init__(self) -> None:
        check_between("arch", self.arch, 0, 1, "[)")
        check_between("garch", self.garch, 0, 1 - self.arch, "[)")

    @property
    def _burn_in(self) -> int:
        return _memory(self.arch + self.garch)

    def _colour(self, shocks: np.ndarray, seed: int) -> np.ndarray:
        values, variance = shocks.T.copy(), np.ones(len(shocks))
        for row in values:
            row *= np.sqrt(variance)
            variance = 1 - self.arch - self.garch + self.arch * row**2 + self.garch * variance
        return values.T


@dataclass(frozen=True)
class Factor:
    """Noise of variance one, of which the part `share` is one series that all components have in common.

    Examples
    --------
    >>> from hdcp import simulate
    >>> simulate.panel(200, 10, noise=simulate.Factor(share=0.7, noise=simulate.AR(0.5))).shape
    (200, 10)
    """

    share: float = 0.5
    noise: ARMA | GARCH = ARMA()

    def __post_init__(self) -> None:
        check_between("share", self.share, 0, 1, "[]")

    @property
    def _burn_in(self) -> int:
        return self.noise._burn_in

    def _colour(self, shocks: np.ndarray, seed: int) -> np.ndarray:
        common = self.noise._colour(normals(seed, "factor", range(1), shocks.shape[1]), seed)
        return np.sqrt(self.share) * common + np.sqrt(1 - self.share) * self.noise._colour(shocks, seed)


@dataclass(frozen=True)
class Step:
    """A planted change.

    Parameters
    ----------
    at
        The number of time steps before it.
    size
        What it adds to the mean, in standard deviations of the noise.
    share
        The share of the components that change: the first ones, in C order.
    scale
        What it multiplies the noise by.

    Examples
    --------
    >>> from hdcp import simulate
    >>> simulate.panel(100, 4, changes=[simulate.Step(at=50, size=1, share=0.5)]).planted.values
    array([ True,  True, False, False])
    """

    at: int
    size: float = 0.0
    share: float = 1.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        check_integer("at", self.at, 1)
        check_between("size", self.size, -np.inf, np.inf)
        check_between("share", self.share, 0, 1, "[]")
        check_between("scale", self.scale, 0, np.inf)


def panel(
    time: int | Sequence[Any] | pd.Index,
    components: int | Sequence[int] | Mapping[str, int],
    *,
    noise: ARMA | GARCH | Factor = ARMA(),
    changes: Sequence[Step] = (),
    seed: int = 0,
) -> xr.DataArray:
    """A lazy float32 panel. A component's values depend only on the seed and on its place.

    Parameters
    ----------
    time
        The number of time steps, or their labels.
    components
        A number of cells, a shape, or the names and sizes of the dimensions. `()` gives one series.
    noise
        By default white.
    changes
        If there are any, the coordinate `planted` marks the components that have one.

    Examples
    --------
    >>> from hdcp import simulate
    >>> simulate.panel(480, {"lat": 180, "lon": 360}, noise=simulate.AR(0.5)).sizes
    Frozen({'time': 480, 'lat': 180, 'lon': 360})
    """
    check_integer("seed", seed, 0)
    if np.ndim(time) == 0:
        check_integer("time", time, 1)
    labels = np.arange(time) if isinstance(time, int | np.integer) else time
    sizes = _sizes(components)
    if not isinstance(noise, ARMA | GARCH | Factor):
        raise InputError(f"noise must be an AR, ARMA, GARCH or Factor from hdcp.simulate, but is {noise!r}.")
    changes = [changes] if isinstance(changes, Step) else changes
    for change in changes:
        check_integer("at", change.at, 1, len(labels) - 1)
    shape = (len(labels), *sizes.values())
    values = generate(_chunk, shape, np.float32, shape, noise, tuple(changes), seed)
    data = xr.DataArray(values, {"time": labels}, ("time", *sizes), "simulated", {"units": "1"})
    if not changes:
        return data
    count = round(max(change.share for change in changes) * math.prod(shape[1:]))
    return data.assign_coords(planted=(tuple(sizes), (np.arange(math.prod(shape[1:])) < count).reshape(shape[1:])))


def _sizes(components: Any) -> dict[str, int]:
    if not isinstance(components, Mapping):
        shape = [components] if np.ndim(components) == 0 else components
        names = {1: ["cell"], 2: ["y", "x"]}.get(len(shape), [f"component_{axis}" for axis in range(len(shape))])
        components = dict(zip(names, shape, strict=True))
    for name, size in components.items():
        check_integer(f"The size of {name!r}", size, 1)
    return dict(components)


def _chunk(
    window: tuple[slice, ...], shape: tuple[int, ...], noise: ARMA | GARCH | Factor, changes: Sequence[Step], seed: int
) -> np.ndarray:
    # The engine splits the outer dimensions first, so a chunk's components follow one another.
    extents = [part.stop - part.start for part in window]
    first = int(np.ravel_multi_index([part.start for part in window], shape[1:])) if window else 0
    places = range(first, first + math.prod(extents))
    values = noise._colour(normals(seed, "noise", places, noise._burn_in + shape[0]), seed)[:, -shape[0] :]
    affected = [slice(max(round(change.share * math.prod(shape[1:])) - first, 0)) for change in changes]
    for change, rows in zip(changes, affected, strict=True):
        values[rows, change.at :] *= change.scale
    for change, rows in zip(changes, affected, strict=True):
        values[rows, change.at :] += change.size
    return np.ascontiguousarray(values.T, np.float32).reshape(shape[0], *extents)
