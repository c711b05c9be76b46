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
    hdcp-demo/sst.nc with their index of El Niño in hdcp-demo/nino34.nc, to try the other commands on.
    In hdcp-demo/stations.nc nine cells stand for stations, one with a made-up break.

    \b
    Example:
      hdcp demo
    """
    Outputs(out, plot, overwrite)  # Files that the user names are guarded; the demo's own are replaced.
    outputs = Outputs(out or str(_FOLDER / "result.nc"), plot or str(_FOLDER / "map.png"), True, as_json)
    temperature, sst = hdcp.datasets.north_america_temperature(), hdcp.datasets.pacific_sst()
    index = sst.sel(latitude=slice(-5, 5), longitude=slice(190, 240)).mean(["latitude", "longitude"]).rename("nino34")
    stations = temperature.isel(latitude=20, longitude=slice(20, 29), time=slice(100, 160), drop=True).copy().load()
    stations[30:, 4] += 2
    files = {"temperature.nc": temperature, "sst.nc": sst, "nino34.nc": index, "stations.nc": stations}
    for name, data in files.items():
        if not (_FOLDER / name).exists():
            with whole(check_target(_FOLDER / name, RESULT_SUFFIXES, overwrite=False)) as draft:
                data.to_netcdf(draft)
    click.echo("Analysing.", err=True)
    outputs.deliver(hdcp.mean_change(temperature))
    click.echo(f"\nWrote {outputs.out} and {outputs.plot}.", err=True)
