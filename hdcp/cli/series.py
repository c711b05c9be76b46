"""`hdcp series`."""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import xarray as xr

from hdcp.cli import options
from hdcp.cli.outputs import Outputs
from hdcp.cli.source import Source
from hdcp.errors import InputError


@click.command()
@click.argument("saved", metavar="RESULT")
@options.reading
@click.option("--lat", metavar="DEGREES", help="A latitude, or a range such as -5:5.")
@click.option("--lon", metavar="DEGREES", help="A longitude, or a range from west to east such as 170:-120.")
@click.option("--at", multiple=True, metavar="NAME=LABEL", help="Any other label or range. May be repeated.")
@click.option("--plot", metavar="PNG", required=True, help="Save the plot: .png, .pdf or .svg.")
@click.option("--overwrite", is_flag=True, help="Replace an earlier plot of hdcp.")
def series(
    saved: str, lat: str | None, lon: str | None, at: tuple[str, ...], plot: str, overwrite: bool, **given: Any
) -> None:
    """Plot the series behind a cell or a region of RESULT, with its fit. INPUT is the file that was analysed.

    With no selection, the cell with the clearest change is drawn.

    \b
    Example, on the files that `hdcp demo` writes:
      hdcp series hdcp-demo/result.nc hdcp-demo/temperature.nc --lat 40 --lon -105 --plot denver.png
    """
    outputs = Outputs(plot=plot, overwrite=overwrite)
    pairs = [*(f"{name}={text}" for name, text in (("lat", lat), ("lon", lon)) if text is not None), *at]
    with _open_result(saved) as result:
        labels = _read_labels(pairs, result)
        data = _open_input(Source.take(given), result)
        drawn = outputs.save_plot(lambda: result.hdcp.plot_series(data, labels))
    click.echo(drawn.axes[0].get_title().replace(r"\$", "$"))


def _open_result(path: str) -> xr.Dataset:
    try:
        is_store = Path(path).is_dir() or path.rstrip("/").endswith(".zarr")
        result = xr.open_dataset(path, engine="zarr" if is_store else None)
    except (OSError, ValueError):
        raise InputError(f"RESULT {path} is no NetCDF or Zarr file that can be read. Save one with --out.") from None
    if "hdcp_version" not in result.attrs:
        result.close()
        raise InputError(f"{path} is not a result of hdcp. Name the result first, and then the analysed file.")
    return result


def _open_input(source: Source, result: xr.Dataset) -> xr.DataArray:
    """Of several variables, the result knows which was analysed."""
    try:
        data = source.open()
    except InputError:
        if source.variable or not result.attrs.get("variable"):
            raise
        data = replace(source, variable=result.attrs["variable"]).open()
    return data.rename(time=result.attrs["dim"]) if result.attrs["dim"] not in data.dims else data


def _read_labels(pairs: list[str], result: xr.Dataset) -> dict[str, Any]:
    """A name that comes several times gets a list."""
    labels: dict[str, list[Any]] = {}
    for pair in pairs:
        name, is_pair, text = pair.partition("=")
        if not is_pair:
            raise InputError(f"--at takes a name and a label, as in --at station=Kiel, but is {pair!r}.")
        is_text = name in result.variables and result[name].dtype.kind not in "iuf"
        labels.setdefault(name, []).append(text if is_text else _number_or_range(text))
    return {name: each[0] if len(each) == 1 else each for name, each in labels.items()}


def _number_or_range(text: str) -> Any:
    with contextlib.suppress(ValueError):
        if text.count(":") == 1:
            return slice(*(float(end) if end else None for end in text.split(":")))
        return int(text) if text.isdigit() else float(text)
    return text
