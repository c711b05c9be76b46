"""The outlines and areas of patches of cells, and GeoJSON as RFC 7946 has it: in longitude and latitude."""

import json
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from hdcp.io.geotiff_writing import Raster
from hdcp.versions import VERSION

Outline = list[list[list[tuple[float, float]]]]
"""Polygons. Each is a list of rings: the outer one, then its holes."""

_POLAR_RADIUS, _ECCENTRICITY = 6_356_752.314, 0.081_819_191  # Of WGS 84.
_DIGITS = 7  # Of a degree: a centimetre.


def outlines_of(numbers: np.ndarray, count: int, raster: Raster) -> list[Outline]:
    """For each number from 1 in the raster's order. Parts that touch at a corner are polygons of their own."""
    outlines: list[Outline] = [[] for _ in range(count)]
    shapes = import_module("rasterio.features").shapes(numbers, numbers > 0, transform=raster.transform)
    for shape, number in shapes:
        outlines[int(number) - 1].append(shape["coordinates"])
    return outlines


def cell_areas(raster: Raster) -> np.ndarray:
    """In square metres, for each row: in the projection's plane, or else on the ellipsoid. NaN without a projection."""
    rows, transform = len(raster.order[0]), raster.transform
    if raster.crs is None or not raster.crs.is_geographic:
        metres = np.nan if raster.crs is None else raster.crs.linear_units_factor[1]
        return np.full(rows, abs(transform.a * transform.e) * metres**2)
    sines = np.sin(np.radians(np.clip(transform.f + transform.e * np.arange(rows + 1), -90, 90)))
    zones = sines / (1 - (_ECCENTRICITY * sines) ** 2) + np.arctanh(_ECCENTRICITY * sines) / _ECCENTRICITY
    return np.abs(np.diff(zones)) * _POLAR_RADIUS**2 / 2 * np.radians(transform.a)


def as_wkt(outline: Outline) -> str:
    def text(part: Any) -> str:
        return f"{part[0]:.15g} {part[1]:.15g}" if isinstance(part, tuple) else f"({', '.join(map(text, part))})"

    return f"MULTIPOLYGON {text(outline)}"


def as_geojson(table: pd.DataFrame, outlines: list[Outline], crs: Any) -> str:
    """A feature for each row of the table."""
    shapes = [{"type": "MultiPolygon", "coordinates": outline} for outline in outlines]
    if shapes and not crs.is_geographic:
        shapes = import_module("rasterio.warp").transform_geom(crs, "EPSG:4326", shapes)
    rows = json.loads(table.to_json(orient="records", date_format="iso", date_unit="s", double_precision=15))
    features = [
        {"type": "Feature", "properties": row, "geometry": _standard(shape)}
        for row, shape in zip(rows, shapes, strict=True)
    ]
    collection = {"type": "FeatureCollection", "hdcp_version": VERSION, "features": features}
    return json.dumps(collection, allow_nan=False)


def _standard(shape: dict[str, Any]) -> dict[str, Any]:
    """With longitudes from -180, outer rings anticlockwise, and holes clockwise."""
    polygons = []
    for polygon in shape["coordinates"] if shape["type"] == "MultiPolygon" else [shape["coordinates"]]:
        turns, rings = np.round(np.mean([point[0] for point in polygon[0]]) / 360), []
        for place, points in enumerate(polygon):
            ring = np.array(points) - (360 * turns, 0)
            x, y = (ring - ring[0]).T
            is_anticlockwise = x[:-1] @ y[1:] > x[1:] @ y[:-1]
            rings.append(ring[:: 1 if is_anticlockwise == (place == 0) else -1].round(_DIGITS).tolist())
        polygons.append(rings)
    return {"type": "MultiPolygon", "coordinates": polygons}
