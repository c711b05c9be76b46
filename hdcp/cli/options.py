"""The options that commands share. Each group is one decorator."""

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def together(*decorators: Decorator) -> Decorator:
    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def _season(context: click.Context, parameter: click.Parameter, text: str) -> str | float | None:
    try:
        return {"auto": "auto", "none": None}[text.lower()] if text.isalpha() else float(text)
    except (KeyError, ValueError):
        raise click.BadParameter(f"{text!r} is not auto, none or a number of time steps.") from None


reading = together(
    click.argument("source", metavar="INPUT"),
    click.option("--variable", "-v", help="The variable, if there are several. Of a table: columns or series, as A,B."),
    click.option("--dim", help="The time dimension or column, if it cannot be recognised."),
    click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="For dates such as 01/02/2003."),
    click.option("--century", type=int, metavar="1900", help="For two-digit years: that of the earliest."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, for numbers such as 1,234."),
    click.option("--missing", multiple=True, metavar="MARK", help="A mark of missing values; none keeps -9999."),
    click.option("--marks", multiple=True, metavar="T=0", help="A mark in a table, and the value that it stands for."),
    click.option("--encoding", help="That of a text table, if the guess is wrong."),
    click.option("--sheet", help="The sheet of a workbook, if several hold a table."),
    click.option("--separator", help="Table: what parts the cells, such as ';', tab or space."),
    click.option("--header", metavar="LINES", help="Table: the lines that name the columns, as 1 or 2,3 or none."),
    click.option("--rows", metavar="LINES", help="Table: the lines of data, as 5: or 5:40."),
    click.option("--time", metavar="COLUMNS", help="Table: the columns of the time, as year=A,month=B."),
    click.option("--across", metavar="PART", help="Table: what the columns of values stand for, as month or none."),
    click.option("--labels", metavar="COLUMNS", help="Table: the columns that tell the series apart, or none."),
    click.option("--values", metavar="COLUMNS", help="Table: the columns of values, as A,B or Jan:Dec or 3:14."),
    click.option("--coords", metavar="LAT,LON", help="Table: the columns of latitude and longitude."),
)
writing = together(
    click.option("--out", "-o", metavar="RESULT", help="Save the result: .nc, .zarr, .tif, or .csv for a table."),
    click.option("--plot", metavar="PNG", help="Save a plot: .png, .pdf or .svg."),
    click.option("--overwrite", is_flag=True, help="Replace earlier outputs of hdcp."),
    click.option("--json", "as_json", is_flag=True, help="Print the summary for programs."),
)
computing = together(
    click.option("--scheduler", metavar="ADDRESS", help="Compute on this Dask scheduler."),
    click.option("--scheduler-file", metavar="FILE", help="The same, by the file that the scheduler writes."),
    click.option(
        "--workers",
        type=click.IntRange(1),
        metavar="N",
        help="Start N local worker processes; with a scheduler, wait for N.",
    ),
    click.option(
        "--patience",
        type=click.IntRange(0),
        metavar="SECONDS",
        help="With a scheduler: wait at most this long for the other workers once the first is there, then start.",
    ),
    click.option("--memory-limit", metavar="SIZE", help="For each local worker, such as 2GB."),
    click.option(
        "--checkpoint", metavar="DIR", help="Keep finished blocks in this folder or URL, and resume from them."
    ),
    click.option("--quiet", "-q", is_flag=True, help="Show no progress."),
)
dry_run = click.option(
    "--dry-run", is_flag=True, help="Print blocks, tasks, memory and an estimate of the time, and stop."
)
resampling = together(
    click.option("--alpha", default=0.05, help="The level."),
    click.option("--n-resamples", default=999, help="The number of bootstrap replicates."),
    click.option("--seed", default=0, help="What the replicates are drawn from."),
)
control = click.option(
    "--control",
    type=click.Choice(["fwer", "fdr", "none"]),
    default="fwer",
    help="What the level bounds: any false alarm, their share, or each component's.",
)
season = click.option("--season", default="auto", callback=_season, help="auto, none, or a period in time steps.")
per = click.option(
    "--per",
    type=click.Choice(["century", "decade", "year", "day", "step"]),
    default="decade",
    help="The span of time that slopes are given for.",
)
by = click.option(
    "--by",
    type=click.Choice(["time.season", "time.month"]),
    help="One result for each season or month, from its yearly means.",
)
noise = click.option(
    "--noise", metavar="FILE", help="Unforced data to learn the noise from, such as a control run. Read like INPUT."
)
members = click.option(
    "--members", metavar="DIM", help="The dimension of an ensemble's members, whose spread is the noise."
)
regressors = together(
    click.option(
        "--regressor",
        "regressors",
        multiple=True,
        metavar="NAME|FILE[:NAME]",
        help="A known driver to fit beside the change: a variable or column, or a file. May be repeated.",
    ),
    click.option("--regressors-from", metavar="FILE", help="The file with the regressors.  [default: INPUT]"),
)


def method(*names: str) -> Decorator:
    """`--method`, with the first name as its default."""
    return click.option("--method", type=click.Choice(names), default=names[0], help="How the test is calibrated.")


linear_model = together(members, noise, regressors, by, method("mixture", "sieve"), control, season)


def analysis(*own: Decorator) -> Decorator:
    """All options of a command that `run_analysis` runs, with its `own` after the input."""
    return together(reading, *own, resampling, writing, computing, dry_run)
