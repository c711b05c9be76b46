"""`hdcp demo`."""

from pathlib import Path

import click

import hdcp
from hdcp.cli.outputs import Outputs
from hdcp.io.saving import RESULT_SUFFIXES
from hdcp.io.targets import check_target
from hdcp.storage.drafts import whole

_FOLDER = Path("hdcp-demo")


@click.command()
@click.option("--out", "-o", metavar="RESULT", help=f"Where to save the result.  [default: {_FOLDER / 'result.nc'}]")
@click.option("--plot", metavar="PNG", help=f"Where to save the map.  [default: {_FOLDER / 'map.png'}]")
@click.option("--overwrite", is_flag=True, help="Replace outputs that you name, if they exist.")
@click.option("--json", "as_json", is_flag=True, help="Print the summary for programs.")
def demo(out: str | None, plot: str | None, overwrite: bool, as_json: bool) -> None:
    """Find where North America warms in a Met Office model run, 1860-2099 (scenario A1B).

    The data are also written to hdcp-demo/temperature.nc, and the Pacific's observed winter temperatures to
    hdcp-demo/sst.nc, to try the other commands on.

    \b
    Example:
      hdcp demo
    """
    Outputs(out, plot, overwrite)  # Files that the user names are guarded; the demo's own are replaced.
    outputs = Outputs(out or str(_FOLDER / "result.nc"), plot or str(_FOLDER / "map.png"), True, as_json)
    temperature = hdcp.datasets.north_america_temperature()
    for name, data in {"temperature.nc": temperature, "sst.nc": hdcp.datasets.pacific_sst()}.items():
        if not (_FOLDER / name).exists():
            with whole(check_target(_FOLDER / name, RESULT_SUFFIXES, overwrite=False)) as draft:
                data.to_netcdf(draft)
    click.echo("Analysing.", err=True)
    outputs.deliver(hdcp.mean_change(temperature))
    click.echo(f"\nWrote {outputs.out} and {outputs.plot}.", err=True)
