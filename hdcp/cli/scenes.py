"""What `hdcp monitor` needs for satellite images: bands, a quality layer, classes and patches."""

import dataclasses
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import click
import xarray as xr

from hdcp.cli import options
from hdcp.cli.inputs import named_inputs
from hdcp.cli.outputs import Outputs
from hdcp.errors import InputError
from hdcp.io.saving import PATCH_SUFFIXES
from hdcp.io.targets import check_output

_LARGE, _CHUNK_SIDE = 4_000_000, 1024  # The maps of a result with more pixels are saved piece by piece.


def _each_band(kind: type) -> Callable[[click.Context, click.Parameter, str | None], Any]:
    def read(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
        try:
            if text is None or "=" not in text:
                return text and kind(text)
            return {name.strip(): kind(value.strip()) for name, value in (part.split("=") for part in text.split(","))}
        except ValueError:
            raise click.BadParameter(f"{text!r} is neither one value nor a list such as B4=...,B8=...") from None

    return read


def _codes(context: click.Context, parameter: click.Parameter, text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not whole numbers with commas between.") from None


fitting = options.together(
    click.option(
        "--alternative",
        callback=_each_band(str),
        help="less, greater or two-sided; or for each band: B4=greater,B8=less.  [default: two-sided]",
    ),
    click.option("--min-shift", callback=_each_band(float), help="The smallest shift of interest; or for each band."),
    click.option("--bands", metavar="A,B", help="Scene: the variables to watch together."),
    click.option("--quality", metavar="NAME", help="The quality layer in INPUT. Updates use it too."),
    click.option("--clear", callback=_codes, metavar="4,5", help="The values of --quality that mark a clear pixel."),
    click.option("--classes", metavar="FILE", help="Scene: a map of land cover. Pixels without data are left out."),
    click.option("--only-classes", callback=_codes, metavar="1,2", help="Scene: watch only these of --classes."),
    click.option("--window", type=int, help="Scene: the side of the tiles, in pixels.  [default: 256]"),
)
reporting = options.together(
    click.option("--patches", metavar="FILE", help="Save connected alarms: .geojson, or .csv for a table."),
    click.option("--min-pixels", type=click.IntRange(1), default=1, help="The smallest patch that is saved."),
)


@dataclass(frozen=True)
class Layers:
    """The options that say which layers of INPUT are read. A state keeps them among its result's attributes."""

    bands: str | None = None
    quality: str | None = None
    clear: list[int] | None = None

    def __post_init__(self) -> None:
        if (self.quality is None) != (self.clear is None):
            raise InputError("--quality and --clear belong together, as in --quality SCL --clear 4,5,7.")

    @classmethod
    def of(cls, state: Any) -> "Layers":
        """Those that a state was fitted on. Fitted in Python on a Dataset, it has the bands' names as its variable."""
        labels = state.bands.labels if state.attrs.get("bands") else ()
        are_variables = bool(labels) and state.attrs["variable"] == ", ".join(map(str, labels))
        clear = [int(code) for code in state.attrs["clear"].split(",")] if "clear" in state.attrs else None
        return cls(",".join(labels) if are_variables else None, state.attrs.get("quality"), clear)

    def attrs(self) -> dict[str, str]:
        return {"quality": str(self.quality), "clear": ",".join(map(str, self.clear))} if self.clear else {}

    def read(self, layer: Callable[[str | None], xr.DataArray]) -> xr.DataArray | xr.Dataset:
        """`layer` opens the variable of a name, or with None the one that the command was given."""
        from hdcp.panel.grid import Grid

        found = {name: layer(name) for name in self.bands.split(",")} if self.bands else {None: layer(None)}
        first = next(iter(found.values())).transpose("time", ...)

        def beside_first(name: str | None, values: xr.DataArray) -> xr.Variable:
            if not values.indexes["time"].equals(first.indexes["time"]):
                odd = values.indexes["time"].symmetric_difference(first.indexes["time"])
                raise InputError(f"{name} and {first.name} differ in their dates: only one has {odd[0]}. Supply it.")
            return Grid.of(first).align(values, f"values of {name}", ("time",), strict=True).variable

        layers = {}
        for name, values in found.items():
            layers[name] = xr.DataArray(beside_first(name, values), first.coords, name=values.name, attrs=values.attrs)
            layers[name].encoding = values.encoding
        if self.quality:
            is_clear = xr.DataArray(beside_first(self.quality, layer(self.quality))).isin(self.clear)
            layers = {name: values.where(is_clear).assign_attrs(values.attrs) for name, values in layers.items()}
        return xr.Dataset(layers) if self.bands else layers[None]


def read_classes(path: str | None, only: list[int] | None) -> Mapping[str, xr.DataArray]:
    """The option `classes`, if it is given."""
    if path is None:
        if only:
            raise InputError("--only-classes chooses among the values of --classes. Give that file too.")
        return {}
    try:
        with xr.open_dataset(path, decode_coords="all") as file:
            maps = [values.squeeze(drop=True).load() for values in file.data_vars.values() if values.ndim]
    except (OSError, ValueError) as error:
        raise InputError(f"--classes is {path}, which cannot be opened as NetCDF, Zarr or GeoTIFF: {error}") from None
    if len(maps) != 1:
        raise InputError(f"--classes needs a file with one map, but {path} has {[each.name for each in maps]}.")
    return {"classes": maps[0].where(maps[0].isin(only)) if only else maps[0]}


@dataclass(frozen=True)
class Patches:
    """The options `reporting`."""

    patches: str | None = None
    min_pixels: int = 1

    def check(self, outputs: Outputs) -> None:
        if self.patches is not None:
            check_output(self.patches, PATCH_SUFFIXES, outputs.overwrite, named_inputs(but="patches"))

    def deliver(self, result: xr.Dataset, outputs: Outputs) -> None:
        """All outputs."""
        if outputs.out is not None and result.attrs["method"] == "scene" and result.status.size > _LARGE:
            side = _CHUNK_SIDE ** (2 // result.status.ndim)
            pieces = result.chunk(dict.fromkeys(result.status.dims, side), token=uuid.uuid4().hex)
            pieces.hdcp.save(outputs.out, overwrite=outputs.overwrite)
            outputs = dataclasses.replace(outputs, out=None)
        outputs.deliver(result)
        if self.patches is not None:
            result.hdcp.save_patches(self.patches, min_pixels=self.min_pixels, overwrite=outputs.overwrite)
