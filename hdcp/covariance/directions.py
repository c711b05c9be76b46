"""The kinds of projection. Each is a recipe, which becomes vectors once it meets the data."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.covariance.vectors import DIM, as_vectors
from hdcp.engine.blocks import Array
from hdcp.engine.graph import Lazy, lazy
from hdcp.engine.sampling import numbers_in
from hdcp.errors import InputError
from hdcp.noise.cycle import Season
from hdcp.panel.inputs import Panel
from hdcp.panel.weights import read_weights
from hdcp.stats.draws import normals, uniforms

MOST_PROJECTIONS = 200  # A bound on time and on the size of the result: they make 20,100 pairs.


@dataclass(frozen=True)
class Directions:
    """Vectors on the grid of the data."""

    labels: np.ndarray
    weights: Array
    """(projection, *components). NaN counts as zero."""
    are_averages: bool = False
    """If so, each is divided by its sum over the components that have data."""
    learnt: Lazy | None = None
    """What has to be computed before the data can be projected."""
    lags: np.ndarray | None = None
    """The number of steps by which each projected series is delayed."""


@dataclass(frozen=True, eq=False)
class Projection(ABC):
    name: ClassVar[str]

    def default_learning(self, panel: Panel) -> slice:
        """The time steps to learn from if the user names none."""
        return slice(0, 0)

    def settings(self) -> dict[str, Any]:
        """Attributes for a result."""
        plain = {key: value for key, value in vars(self).items() if isinstance(value, int | float | str)}
        return {"projections": self.name} | {f"projections_{key}": value for key, value in plain.items()}

    @abstractmethod
    def directions(self, panel: Panel, learning: slice, season: Season | None) -> Directions:
        """The vectors for this panel. Nothing lazy of the panel is computed."""


@dataclass(frozen=True, eq=False)
class Given(Projection):
    name = "given"
    vectors: Any

    def directions(self, panel: Panel, learning: slice, season: Season | None) -> Directions:
        vectors = as_vectors(self.vectors, panel)
        check_count(vectors.sizes[DIM])
        labels = _storable(vectors[DIM].to_numpy())
        if len(set(labels)) < len(labels):
            raise InputError(f"The projections' labels repeat: {labels.tolist()}. Give each its own.")
        if vectors.chunks is None:
            check_not_zero(labels, np.array([np.any(np.abs(vector) > 0) for vector in vectors.data]))
        return Directions(labels, vectors.data)


@dataclass(frozen=True, eq=False)
class Mean(Projection):
    name = "mean"
    weights: Any

    def directions(self, panel: Panel, learning: slice, season: Season | None) -> Directions:
        return Directions(np.array(["mean"]), cell_weights(self.weights, panel)[None], are_averages=True)


@dataclass(frozen=True, eq=False)
class Groups(Projection):
    name = "groups"
    labels: Any
    weights: Any

    def directions(self, panel: Panel, learning: slice, season: Season | None) -> Directions:
        labels = panel.on_grid(self.labels, "group labels").set_dims(panel.grid.sizes).to_numpy()
        flat = pd.Series(labels.ravel())
        codes, names = pd.factorize(flat.mask(flat == ""), sort=True)
        if not len(names):
            raise InputError("The group labels are all missing, so there is no group. Label some components.")
        check_count(len(names))
        membership = xr.DataArray(codes.reshape(labels.shape), dims=panel.component_dims)
        if panel.is_lazy:  # So that no array of groups x components is ever whole.
            membership = membership.chunk({dim: panel.data.chunksizes[dim] for dim in panel.component_dims})
        members = (xr.DataArray(np.arange(len(names)), dims=DIM) == membership).data
        weights = members if self.weights is None else members * cell_weights(self.weights, panel)
        return Directions(_storable(np.asarray(names)), weights, are_averages=True)


@dataclass(frozen=True, eq=False)
class Each(Projection):
    name = "each"

    def directions(self, panel: Panel, learning: slice, season: Season | None) -> Directions:
        check_count(panel.components)
        labels = np.arange(panel.components)
        if len(panel.component_dims) == 1 and panel.data.get_index(panel.component_dims[0]).is_unique:
            labels = _storable(panel.data[panel.component_dims[0]].to_numpy())
        return Directions(labels, np.eye(panel.components).reshape(-1, *panel.data.shape[1:]))


@dataclass(frozen=True, eq=False)
class Random(Projection):
    name = "random"
    count: int
    distribution: str
    seed: int

    def directions(self, panel: Panel, learning: slice, season: Season | None) -> Directions:
        is_dirichlet, draws = self.distribution == "dirichlet", (self.seed, "projections", range(self.count))
        if is_dirichlet:
            weights = -np.log(uniforms(*draws, panel.components))
        else:
            weights = normals(*draws, panel.components)
            weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        shape = self.count, *panel.grid.shape
        placed = lazy(np.reshape, lazy(np.take, weights, lazy(numbers_in, panel.grid.numbering()), 1), shape)
        return Directions(np.arange(self.count), placed.array(np.float64, shape), is_dirichlet)


@dataclass(frozen=True, eq=False)
class Lags(Projection):
    name = "lags"
    longest: int

    def directions(self, panel: Panel, learning: slice, season: Season | None) -> Directions:
        if panel.components != 1:
            raise InputError(
                f"Lags are those of one series, but the data have {panel.components:,}. Select one, or average them."
            )
        if 2 * self.longest > len(panel.time):
            raise InputError(f"A lag of {self.longest} is more than half of the {len(panel.time)} steps. Use fewer.")
        lags = np.arange(self.longest + 1)
        return Directions(lags, np.ones((len(lags), *panel.data.shape[1:])), lags=lags)


def cell_weights(weights: Any, panel: Panel) -> Array:
    """The option `weights` as an array over the components."""
    return read_weights(panel, "equal" if weights is None else weights).set_dims(panel.grid.sizes).data


def check_count(count: int) -> None:
    if not 1 <= count <= MOST_PROJECTIONS:
        raise InputError(
            f"There are {count:,} projections, and from 1 to {MOST_PROJECTIONS} can be tested in pairs. "
            "Use a few groups, or 'pca'."
        )


def check_not_zero(labels: np.ndarray, has_weight: np.ndarray) -> None:
    if not has_weight.all():
        raise InputError(
            f"The projection {labels[has_weight.argmin()].item()!r} is zero or missing everywhere, so it has no "
            "variance to test. Drop it, or give some component a weight."
        )


def _storable(labels: np.ndarray) -> np.ndarray:
    """Numbers, or else text. Whole floats, as from a mask with NaN, become integers."""
    labels = np.asarray(pd.Series(labels).infer_objects())
    if labels.dtype.kind == "f" and np.all(np.abs(labels) < 2**53) and np.all(labels == np.round(labels)):
        return labels.astype(np.int64)
    return labels if labels.dtype.kind in "iuf" else np.array([str(label) for label in labels])
