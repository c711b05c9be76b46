"""`hdcp gradual`."""

import contextlib
from pathlib import Path
from typing import Any

import click
import xarray as xr
from click.core import ParameterSource

import hdcp
from hdcp.cli import options
from hdcp.cli.running import run_analysis
from hdcp.cli.values import PERIOD, read_field, read_period, read_weights
from hdcp.errors import InputError

_CURVE_OPTIONS = ("year_start", "max_missing", "smooth")

_question = options.together(
    click.option(
        "--threshold",
        help="The deviation that matters: a number, a multiple of each cell's yearly standard deviation such as 2sd, "
        "or a file with a map. Without it, only the lower bound.",
    ),
    click.option(
        "--benchmark",
        required=True,
        help="A period such as 1961:1990 or :1950, 'initial', a number, or a NetCDF or Zarr file with a curve.",
    ),
    click.option(
        "--by",
        multiple=True,
        help="One test for each label of a dimension, time.season or time.month. May be repeated.",
    ),
    click.option(
        "--alternative",
        type=click.Choice(["two-sided", "greater", "less"]),
        default="two-sided",
        help="Test any deviation, a rise or a fall.",
    ),
    click.option("--weights", help="Test the mean over the domain: area, equal, a coordinate, or a file."),
)
_curves = options.together(
    click.option(
        "--curves/--no-curves",
        default=None,
        help="Make one curve a year, or test anomalies from the annual cycle.  [default: curves if daily or monthly]",
    ),
    click.option("--year-start", default=1, help="The month in which a year begins."),
    click.option("--max-missing", default=0.1, help="Drop a year if more than this share of it is missing."),
    click.option(
        "--smooth",
        type=int,
        help="The width of a running mean over the year, in days or months.  [default: 31 for a band on days]",
    ),
)


@click.command()
@options.analysis(
    _question,
    _curves,
    options.method("band", "extremal", "extremal_overlapping"),
    click.option("--bandwidth", type=float, help="As a share of the record.  [default: cross-validated]"),
    options.control,
    options.noise,
    options.members,
)
def gradual(**given: Any) -> None:
    """Test whether the mean of INPUT has moved by more than a threshold, where, and since when.

    \b
    Example, on the file that `hdcp demo` writes:
      hdcp gradual hdcp-demo/sst.nc --threshold 0.2 --benchmark 1963:1982 --plot warming.png
    """
    run_analysis(_analyse, given)


def _analyse(
    data: Any, *, benchmark: str, by: tuple[str, ...], weights: str | None, curves: bool | None, **given: Any
) -> Any:
    from hdcp.gradual.api import METHODS  # These are slow to import.
    from hdcp.methods._base import resolve
    from hdcp.panel.inputs import as_panel
    from hdcp.panel.seasons import part_named

    curve_options = {name: given.pop(name) for name in _CURVE_OPTIONS}
    source = click.get_current_context().get_parameter_source
    asked = [f"--{name.replace('_', '-')}" for name in _CURVE_OPTIONS if source(name) is ParameterSource.COMMANDLINE]
    if asked and curves is False:
        raise InputError(f"{asked[0]} shapes the yearly curves, and --no-curves makes none. Leave one of them out.")
    names = [name.strip() for each in by for name in each.split(",")]
    if split := [name for name in names if part_named(name, "time")]:
        if curves or asked:
            raise InputError(f"--by {split[0]} takes one mean a year, and makes no curves. Leave one of them out.")
    elif curves or asked or (curves is None and as_panel(data, "time", fewest=1).time.is_sub_yearly):
        data = hdcp.to_curves(data, **curve_options)
        if given["noise"] is not None:
            given["noise"] = hdcp.to_curves(given["noise"], **curve_options)
    return hdcp.gradual_change(
        data,
        benchmark=_read_benchmark(benchmark, data),
        threshold=_read_threshold(given.pop("threshold"), data),
        by=names,
        weights=read_weights(weights, data),
        method=type(resolve(given.pop("method"), METHODS))(bandwidth=given.pop("bandwidth")),
        **given,
    )


def _read_threshold(text: str | None, data: xr.DataArray) -> Any:
    if text is None:
        return None
    if Path(text).exists() or text.endswith((".nc", ".zarr")):
        return read_field(text, data, "threshold", "--threshold", "a number, a multiple,").squeeze(drop=True)
    with contextlib.suppress(ValueError):
        return float(text)
    return text


def _read_benchmark(text: str, data: xr.DataArray) -> Any:
    if text == "initial":
        return text
    if not Path(text).exists():
        with contextlib.suppress(ValueError):
            return read_period(text) or float(text)
    return read_field(text, data, data.name, "--benchmark", f"{PERIOD}, 'initial', a number,").squeeze(drop=True)
