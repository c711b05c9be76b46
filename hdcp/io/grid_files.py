"""One panel from one or many files of grids."""

import xarray as xr

from hdcp.errors import InputError
from hdcp.io.file_stack import open_stack
from hdcp.io.geotiffs import open_geotiffs
from hdcp.io.grib_periods import by_period
from hdcp.io.grid_joining import join_grids
from hdcp.io.grids import open_grid
from hdcp.io.locating import Place, blaming
from hdcp.io.reading import Reading
from hdcp.io.variables import AbsentVariable


def open_grids(places: list[Place], kind: str, reading: Reading) -> xr.DataArray:
    with blaming(places[0] if len(places) == 1 else f"{places[0]} and {len(places) - 1:,} more"):
        if kind == "geotiff":
            return open_geotiffs(places, reading)
        if kind == "netcdf" and len(places) > 1 and (stack := open_stack(places, reading)) is not None:
            return stack
    panels, holders, absent = [], [], []
    for place in places:
        try:
            with blaming(place):
                panels.append(open_grid(place, kind, reading))
            holders.append(place)
        except AbsentVariable as error:
            absent.append(str(error))
    if not panels:
        raise InputError(absent[0])
    panel = panels[0] if len(panels) == 1 else join_grids(panels, holders, reading)
    return by_period(panel, reading) if kind == "grib" else panel
