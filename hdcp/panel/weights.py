"""The option `weights`: how much each component counts in a mean."""

from typing import Any

import numpy as np
import xarray as xr

from hdcp.errors import InputError
from hdcp.panel.inputs import Panel
from hdcp.panel.places import find_place


def cosine_of_latitude(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    latitude = find_place(data, "latitude")
    if latitude is None:
        raise InputError(
            f"Area weights need a latitude, and none of the coordinates {list(data.coords)} is one. "
            "Name it 'lat', or pass the cells' areas as weights."
        )
    cosine: Any = np.cos(np.deg2rad(latitude.astype(np.float64)))
    return cosine.clip(min=0).rename("area_weight").drop_attrs(deep=False)


def read_weights(panel: Panel, weights: Any) -> xr.Variable:
    """From "equal", "area", the name of a coordinate, or values. Over some or all of the component dimensions."""
    if isinstance(weights, str) and weights == "equal":
        return xr.Variable((), 1.0)
    is_area = isinstance(weights, str) and weights == "area" and "area" not in panel.data.coords
    values = panel.numbers_on_grid(cosine_of_latitude(panel.data) if is_area else weights, "weights")
    values = values.astype(np.float64).fillna(0)
    if values.chunks is None and not (values.min() >= 0 and 0 < values.max() < np.inf):
        raise InputError(
            f"The weights must be finite, not negative and not all zero, but run from {float(values.min()):g} to "
            f"{float(values.max()):g}. Give a component the weight 0 to leave it out."
        )
    return values


def check_weights(weights: np.ndarray) -> None:
    """Those of a block, in which lazy ones are first seen."""
    if not 0 <= weights.min() <= weights.max() < np.inf:
        raise InputError(
            f"The weights must be finite and not negative, but reach {weights.min():g} and {weights.max():g}."
        )
