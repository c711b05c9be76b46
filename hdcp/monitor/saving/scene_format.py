"""The stored state of a scene monitor: that of the scan on its references, some small arrays, and the tiles.

Each tile is one uncompressed chunk of a Zarr array (row, y, x). So a tile that is in a file is saved and loaded as a
link to that file, where the disk allows it.
"""

import dataclasses
import itertools
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from hdcp.engine.scratch import Scratch
from hdcp.monitor.saving import format as plain
from hdcp.monitor.saving.revisions import TILED, Content
from hdcp.monitor.scene import learning, tiles
from hdcp.monitor.scene.bands import Bands
from hdcp.monitor.scene.charts import Charts
from hdcp.monitor.scene.layout import Layout
from hdcp.monitor.scene.state import SceneState, Strata
from hdcp.monitor.scene.tiles import TileFile, Tiles
from hdcp.monitor.scene.watching import running_rows

_PREFIX = "hdcp_scene_"
_ARRAYS = ("laws", "frames", "census", "ratios", "compared")


def encode(state: SceneState) -> Content:
    small = {name: getattr(state, name) for name in _ARRAYS} | state.strata._asdict()
    variables = {_PREFIX + name: (plain.dims_of(f"scene_{name}", values), values) for name, values in small.items()}
    coords, grid = plain.encode_grid(state.grid)
    about = {"result": state.attrs, "units": state.units, "grid": grid}
    about |= {"bands": dataclasses.asdict(state.bands), "charts": dataclasses.asdict(state.charts)}

    def write_tiles(folder: Path) -> dict[Path, int]:
        checksums: dict[Path, int] = {}
        zarr.create_group(folder, zarr_format=3)
        for name, own in (("fixed", state.fixed), ("running", state.running)):
            checksums |= {} if own is None else _write_array(own, state.layout, folder / name)
        return checksums

    arrays = plain.encode(state.references).assign(variables).assign_coords(coords).assign_attrs(scene=about)
    return Content(arrays, write_tiles)


def decode(arrays: xr.Dataset, folder: Path, checksums: dict[str, int]) -> SceneState:
    """`folder` is the revision, which may be gone once this returns."""
    about: dict[str, Any] = arrays.attrs["scene"]
    layout = Layout(plain.decode_grid(arrays, about["grid"]), about["result"]["method_window"])
    charts, references = Charts(**plain.with_tuples(about["charts"])), plain.decode(arrays)
    small = {name: np.array(arrays[_PREFIX + name].values, order="C") for name in (*_ARRAYS, *Strata._fields)}

    def stored(name: str, rows: int) -> Tiles:
        places = [f"{TILED}/{name}/{place}" for place in _chunk_names(layout)]
        shapes = [(rows, *shape) for shape in itertools.product(*layout.chunks)]
        files = (
            TileFile(folder / at, shape, layout.tile_shape, checksums[at])
            for at, shape in zip(places, shapes, strict=True)
        )
        return _taken(list(files), 4 * rows * layout.grid.size)

    return SceneState(
        attrs=about["result"],
        bands=Bands(**plain.with_tuples(about["bands"])),
        units=tuple(about["units"]),
        layout=layout,
        charts=charts,
        strata=Strata(*(small[name] for name in Strata._fields)),
        fixed=stored("fixed", learning.FIRST_BAND + learning.BAND_ROWS * charts.bands),
        running=stored("running", running_rows(charts)) if references.clock.seen else None,
        references=references,
        **{name: small[name] for name in _ARRAYS},
    )


def _chunk_names(layout: Layout) -> list[str]:
    return [f"c.0.{down}.{across}" for down, across in np.ndindex(*map(len, layout.chunks))]


def _write_array(own: Tiles, layout: Layout, folder: Path) -> dict[Path, int]:
    """Returns the checksums of the chunks."""
    rows, checksums = own.members[0].shape[0], {}
    zarr.create_array(
        folder,
        shape=(rows, *layout.shape),
        chunks=(rows, *layout.tile_shape),
        dtype="<f4",
        compressors=None,
        chunk_key_encoding={"name": "default", "configuration": {"separator": "."}},
        dimension_names=[f"{folder.name}_row", *["hdcp_line", *map(str, layout.dims)][-2:]],
    )
    for name, tile in zip(_chunk_names(layout), own.members, strict=True):
        if isinstance(tile, TileFile):
            tiles.link_or_copy(tile.path, folder / name)
        else:
            tile = TileFile.write(tile, folder / name, layout.tile_shape)
        checksums[folder / name] = tile.checksum
    return checksums


def _taken(files: list[TileFile], size: int) -> Tiles:
    """The monitor's own copies, which outlast the revision."""
    if size <= tiles.MOST_IN_MEMORY:
        return Tiles([tiles.read(file) for file in files])
    scratch = Scratch(0)
    members = [dataclasses.replace(file, path=scratch.path / str(number)) for number, file in enumerate(files)]
    with scratch.needing_room():
        for file, own in zip(files, members, strict=True):
            tiles.link_or_copy(file.path, own.path)
    return Tiles(list(members), scratch)
