"""`hdcp homogenise`."""

import copy
import csv
from pathlib import Path
from typing import Any

import click
import pandas as pd

import hdcp
from hdcp.cli import options
from hdcp.cli.inputs import named_inputs
from hdcp.cli.outputs import Outputs
from hdcp.cli.running import take
from hdcp.cli.source import Source
from hdcp.errors import InputError
from hdcp.io.saving import TABLE_SUFFIX, save_table
from hdcp.io.targets import check_output
from hdcp.storage.locations import as_location


@click.command()
@options.reading
@click.option("--known", metavar="CSV", help="Dates from station histories, in the columns station and date.")
@click.option("--kind", type=click.Choice(["additive", "ratio"]), default="additive", help="ratio is for rain.")
@click.option("--max-changes", type=int, help="The most breaks in one station.  [default: one for every five years]")
@options.season
@options.per
@click.option("--alpha", default=0.05, help="The chance that a network without breaks gets one.")
@click.option("--seed", default=0, help="What the draws start from.")
@click.option("--adjusted", metavar="CSV", help="Save the adjusted series as a table. --out with .nc holds them too.")
@options.writing
@options.computing
def homogenise(known: str | None, adjusted: str | None, **given: Any) -> None:
    """Find the breaks in each station of INPUT against its neighbours, and adjust them.

    A change that all stations share cannot be found this way. --out with .csv saves the table of breaks.

    \b
    Example, on the file that `hdcp demo` writes:
      hdcp homogenise hdcp-demo/stations.nc --out result.nc --adjusted adjusted.csv --plot trends.png
    """
    from hdcp.cli.computing import Computing  # Dask is slow to import.

    source, outputs, computing = Source.take(given), take(Outputs, given), take(Computing, given)
    if adjusted is not None:
        check_output(adjusted, (TABLE_SUFFIX,), outputs.overwrite, named_inputs(but="adjusted"))
        if outputs.out is not None and as_location(outputs.out).holds(as_location(adjusted)):
            raise InputError(f"--adjusted {adjusted} would replace --out {outputs.out}. Choose another name.")
    histories = None if known is None else _read_histories(known)
    with computing.session():
        result = hdcp.homogenise(source.open(), known=histories, **given)
        outputs.check_fit(result)
        result = computing.compute(result)
        outputs.deliver(result)
        if adjusted is not None:
            save_table(result.hdcp.to_table(rows="values"), adjusted, outputs.overwrite)


homogenize = copy.copy(homogenise)
homogenize.name, homogenize.hidden = "homogenize", True


def _read_histories(path: str) -> pd.DataFrame:
    try:
        with Path(path).open(encoding="utf-8-sig") as file:
            return pd.read_csv(file, sep=None, engine="python", dtype=str, comment="#", skipinitialspace=True)
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(
            f"--known {path} cannot be read: {error}. It must be a UTF-8 table with the columns station and date."
        ) from None
