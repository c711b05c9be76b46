"""`hdcp regions` and `hdcp common`."""

from typing import Any

import click
import xarray as xr

import hdcp
from hdcp.cli import options
from hdcp.cli.running import run_analysis
from hdcp.cli.values import read_field, read_weights

_model = options.together(
    options.season, click.option("--trend", is_flag=True, help="Allow a linear trend, and test for a change beside it.")
)


@click.command()
@options.analysis(
    click.option("--regions", help="A coordinate with labels, or a file with labels or masks.  [default: a scan]"),
    click.option("--weights", help="area, equal, a coordinate, or a file.  [default: area on a grid with a latitude]"),
    options.members,
    options.by,
    options.method("mixture", "sieve"),
    _model,
    options.regressors,
)
def regions(**given: Any) -> None:
    """Find the regions of INPUT whose mean changed, from one cell to the whole field.

    \b
    Example, on the file that `hdcp demo` writes:
      hdcp regions hdcp-demo/sst.nc --out regions.csv --plot regions.png
    """
    run_analysis(_by_region, given)


@click.command()
@options.analysis(click.option("--max-changes", default=1, help="The most dates."), _model)
def common(**given: Any) -> None:
    """Test for a date at which many cells of INPUT shifted together, in any directions.

    \b
    Example, on the file that `hdcp demo` writes:
      hdcp common hdcp-demo/sst.nc --out common.nc --plot common.png
    """
    run_analysis(hdcp.common_change, given)


def _by_region(data: xr.DataArray, *, regions: Any, weights: str | None, **given: Any) -> xr.Dataset:
    if regions is not None and regions not in data.coords:
        regions = read_field(regions, data, None, "--regions", "a coordinate")
        regions = regions.squeeze("time", drop=True) if regions.sizes.get("time") == 1 else regions
    return hdcp.region_change(data, regions=regions, weights=read_weights(weights, data), **given)
