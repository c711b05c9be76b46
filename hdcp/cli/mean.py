"""`hdcp mean` and `hdcp segments`."""

from typing import Any

import click

import hdcp
from hdcp.cli import options
from hdcp.cli.running import run_analysis

_model = options.together(
    options.control,
    options.season,
    click.option("--trend", is_flag=True, help="Allow a linear trend, and test for steps beside it."),
    options.per,
    options.members,
    options.noise,
    options.by,
    options.regressors,
)


def _quantity(*names: str) -> options.Decorator:
    return click.option("--quantity", type=click.Choice(names), default="mean", help="What may change.")


@click.command()
@options.analysis(
    options.method(
        "mixture", "sieve", "gumbel", "kolmogorov", "parametric", "block_filtered", "block_adaptive", "block_naive"
    ),
    _model,
    _quantity("mean", "variance", "cycle"),
)
def mean(**given: Any) -> None:
    """Test each cell of INPUT for one change in its mean.

    \b
    Example, on the file that `hdcp demo` writes:
      hdcp mean hdcp-demo/temperature.nc --out changes.nc --plot changes.png
    """
    run_analysis(hdcp.mean_change, given)


@click.command()
@options.analysis(
    click.option("--max-changes", default=5, help="The most changes in one cell."),
    click.option("--min-length", type=int, help="The fewest values in a segment.  [default: a twentieth]"),
    _model,
    _quantity("mean", "variance"),
)
def segments(**given: Any) -> None:
    """Find several changes in the mean of each cell of INPUT.

    \b
    Example, on the file that `hdcp demo` writes:
      hdcp segments hdcp-demo/sst.nc --max-changes 3 --out segments.nc
    """
    run_analysis(hdcp.mean_segments, given)
