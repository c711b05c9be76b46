"""`hdcp periods` and `hdcp regress`."""

from typing import Any

import click

import hdcp
from hdcp.cli import options
from hdcp.cli.running import run_analysis
from hdcp.cli.values import PERIOD, read_period


def _period(context: click.Context, parameter: click.Parameter, text: str) -> slice:
    if (period := read_period(text)) is None:
        raise click.BadParameter(f"{text!r} is not {PERIOD}.")
    return period


@click.command()
@options.analysis(
    click.option("--baseline", required=True, callback=_period, metavar="FIRST:LAST", help="Such as 1961:1990."),
    click.option("--period", required=True, callback=_period, metavar="FIRST:LAST", help="Such as 1991:2020 or 1991:."),
    options.linear_model,
)
def periods(**given: Any) -> None:
    """Estimate and test a period's mean less a baseline's, in each cell of INPUT.

    \b
    Example, on the file that `hdcp demo` writes:
      hdcp periods hdcp-demo/temperature.nc --baseline 1961:1990 --period 1991:2020 --plot warming.png
    """
    run_analysis(hdcp.period_change, given)


@click.command()
@options.analysis(
    click.option("--on", required=True, metavar="NAME|FILE[:NAME]", help="The index: a variable or column, or a file."),
    click.option("--trend", is_flag=True, help="Fit a straight line too, so that trends do not count."),
    options.linear_model,
)
def regress(**given: Any) -> None:
    """Regress each cell of INPUT on an index, such as El Niño.

    \b
    Example, on the files that `hdcp demo` writes:
      hdcp regress hdcp-demo/sst.nc --on hdcp-demo/nino34.nc --trend --plot enso.png
    """
    run_analysis(hdcp.regress, given)
