"""`hdcp trend` and `hdcp slope`."""

from typing import Any

import click

import hdcp
from hdcp.cli import options
from hdcp.cli.running import run_analysis

_model = options.together(options.per, options.linear_model)


@click.command()
@options.analysis(
    click.option(
        "--estimator",
        type=click.Choice(["least_squares", "theil_sen"]),
        default="least_squares",
        help="How the slope is fitted. Outliers hardly move theil_sen.",
    ),
    _model,
)
def trend(**given: Any) -> None:
    """Estimate and test the linear trend in each cell of INPUT.

    \b
    Example, on the file that `hdcp demo` writes:
      hdcp trend hdcp-demo/temperature.nc --out trends.nc --plot trends.png
    """
    run_analysis(hdcp.mean_trend, given)


@click.command()
@options.analysis(
    click.option("--continuous/--jump", default=True, help="Whether the two lines meet, or the series may also jump."),
    _model,
)
def slope(**given: Any) -> None:
    """Test each cell of INPUT for one change of its trend.

    \b
    Example, on the file that `hdcp demo` writes:
      hdcp slope hdcp-demo/temperature.nc --out slopes.nc --plot slopes.png
    """
    run_analysis(hdcp.trend_change, given)
