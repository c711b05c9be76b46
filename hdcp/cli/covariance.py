"""`hdcp covariance`."""

from typing import Any

import click
import xarray as xr

import hdcp
from hdcp.cli import options
from hdcp.cli.running import run_analysis
from hdcp.cli.values import PERIOD, read_field, read_period
from hdcp.errors import InputError

_COUNTED, _WEIGHTED = ("pca", "sparse_pca", "random", "lags"), ("pca", "sparse_pca", "mean", "groups")


def _period(context: click.Context, parameter: click.Parameter, text: str | None) -> slice | None:
    if text is None:
        return None
    if (period := read_period(text)) is None:
        raise click.BadParameter(f"{text!r} is not {PERIOD}.")
    return period


@click.command()
@options.analysis(
    click.option(
        "--projections",
        metavar="NAME|FILE",
        help="pca, sparse_pca, mean, each, random or lags; or a NetCDF or Zarr file of vectors, such as an earlier "
        "result.  [default: pca]",
    ),
    click.option("--groups", metavar="NAME|FILE", help="Test group means: a coordinate of INPUT, or a file of labels."),
    click.option("--count", type=int, help="The number of directions, or the longest lag."),
    click.option("--area", is_flag=True, help="Weight cells by their area."),
    click.option("--learning", metavar="FIRST:LAST", callback=_period, help="What to learn from, and not test."),
    click.option("--weight", default=0.0, help="From 0 to below 0.5: favours changes near the ends."),
    click.option("--pairs", type=click.Choice(["all", "variances"]), help="Which pairs to test."),
    click.option("--max-changes", default=1, help="The most changes in one pair."),
    options.method("bootstrap", "asymptotic"),
    options.control,
    options.season,
    click.option("--trend", is_flag=True, help="Remove a line from each projected series."),
)
def covariance(**given: Any) -> None:
    """Test the variances and covariances of modes, regions or sectors of INPUT for a change.

    \b
    Example, on the file that `hdcp demo` writes:
      hdcp covariance hdcp-demo/sst.nc --count 3 --area --out modes.nc --plot modes.png
    """
    run_analysis(_analyse, given)


def _analyse(
    data: xr.DataArray, projections: str | None, groups: str | None, count: int | None, area: bool, **rest: Any
) -> xr.Dataset:
    if projections and groups:
        raise InputError("--groups sets the projections, so it does not go with --projections. Drop one of them.")
    name = "groups" if groups else (projections or "pca")
    for option, is_given, kinds in (("--count", count is not None, _COUNTED), ("--area", area, _WEIGHTED)):
        if is_given and name not in kinds:
            raise InputError(f"{option} goes with {', '.join(kinds)}, but the projections are {name!r}. Drop it.")
    arguments: list[Any] = [] if count is None else [count]
    if groups:
        is_named = groups in data.coords
        arguments = [groups if is_named else read_field(groups, data, None, "--groups", "a coordinate of the input")]
    if groups or name in (*_COUNTED, "mean", "each"):
        settings: dict[str, Any] = {"weights": "area"} if area else {"seed": rest["seed"]} if name == "random" else {}
        recipe = getattr(hdcp.projections, name)(*arguments, **settings)
    else:
        recipe = read_field(
            name, data, "projections", "--projections", "one of pca, sparse_pca, mean, each, random and lags"
        )
    return hdcp.covariance_change(data, projections=recipe, **rest)
