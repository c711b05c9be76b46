"""`hdcp demo`."""

from pathlib import Path

import click

import hdcp
from hdcp.cli.outputs import Outputs
from hdcp.io.saving import RESULT_SUFFIXES, check_target, whole

_FOLDER = Path("hdcp-demo")


@click.command()
@click.option("--out", "-o", metavar="RESULT", help=f"Where to save the result.  [default: {_FOLDER / 'result.nc'}]")
@click.option("--plot", metavar="PNG", help=f"Where to save the map.  [default: {_FOLDER / 'map.png'}]")
@click.option("--overwrite", is_flag=True, help="Replace outputs that you name, if they exist.")
@click.option("--json", "as_json", is_flag=True, help="Print the summary for programs.")
def demo(out: str | None, plot: str | None, overwrite: bool, as_json: bool) -> None:
    """Find shifts in the observed Pacific winter sea-surface temperature, 1963-2012.

    The data are also written to hdcp-demo/sst.nc, to try the other commands on.

    \b
    Example:
      hdcp demo
    """
    Outputs(out, plot, overwrite)  # Files that the user names are guarded; the demo's own are replaced.
    outputs = Outputs(out or str(_FOLDER / "result.nc"), plot or str(_FOLDER / "map.png"), True, as_json)
    sst = hdcp.datasets.pacific_sst()
    with whole(check_target(_FOLDER / "sst.nc", RESULT_SUFFIXES, overwrite=True)) as draft:
        sst.to_netcdf(draft)
    click.echo("Analysing. The first run compiles for about 15 s; later ones do not.", err=True)
    outputs.deliver(hdcp.mean_change(sst))
    click.echo(f"\nWrote {outputs.out} and {outputs.plot}.", err=True)
