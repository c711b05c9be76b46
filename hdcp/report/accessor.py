"""`result.hdcp`."""

import dataclasses
import inspect
import os
from importlib import import_module
from typing import Any

import pandas as pd
import xarray as xr

from hdcp.errors import InputError
from hdcp.io.saving import (
    PATCH_SUFFIXES,
    RESULT_SUFFIXES,
    TABLE_SUFFIX,
    inputs_of,
    save_geojson,
    save_result,
    save_table,
)
from hdcp.io.targets import check_output
from hdcp.report.network import break_table, series_table
from hdcp.report.selections import as_one_analysis, check_not_joined_in_time, unmasked
from hdcp.report.summary import Summary
from hdcp.report.tables import common_table, component_table, point_table, region_table
from hdcp.report.wording import member_notes
from hdcp.status import ABSENT
from hdcp.versions import RESULT_FORMAT

_FAMILIES = {
    "mean_change": "mean",
    "mean_segments": "mean",
    "mean_trend": "trend",
    "trend_change": "trend",
    "period_change": "known",
    "regress": "known",
    "region_change": "regions",
    "common_change": "common",
    "covariance_change": "covariance",
    "gradual_change": "gradual",
    "homogenise": "network",
    "mean_monitor": "monitor",
    "regression_monitor": "monitor",
}
"""For each value of a result's attribute `analysis`, its module in `summaries` and in `plots`."""


def _takes_members(analysis: str) -> bool:
    function = getattr(import_module("hdcp"), analysis, None)
    return function is not None and "members" in inspect.signature(function).parameters


@xr.register_dataset_accessor("hdcp")
class ResultAccessor:
    """Summarise, plot and save a result, also one that was opened from a file.

    Each call computes a lazy result anew, so call `result.compute()` first to make several.
    """

    def __init__(self, result: xr.Dataset) -> None:
        self._result = result

    def summary(self) -> Summary:
        """The hypothesis, the verdict and the counts in words: text that a notebook shows as a table.

        Examples
        --------
        >>> import hdcp
        >>> result = hdcp.mean_change(hdcp.simulate.panel(80, 30)).compute()
        >>> result.hdcp.summary().to_dict()["unchanged"]
        30
        """
        summarise = import_module(f"hdcp.report.summaries.{self._family()}").summarise
        result, notes = as_one_analysis(self._computed())
        if (hints := member_notes(result)) and _takes_members(result.attrs["analysis"]):
            notes += hints
        summary = summarise(result)
        return Summary(summary.heading, summary.rows, notes + summary.notes, summary.figures)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the result: maps for a grid, a timeline for other panels, the series itself if there is one.

        Parameters
        ----------
        ax
            Matplotlib axes to draw on, one for each part of the plot. By default a new figure is made.
        **options
            Maps take `col`, `row`, `col_wrap`, `cmap`, `vmin` and `vmax`, as xarray's plots do. Further dimensions,
            such as seasons, get a panel for each label even without `col`.
            `mean_change`, `mean_segments` and `trend_change` take `kind`, which is "map", "dates", "timeline",
            "intervals" or "series", and `data`: the analysed DataArray, to draw one component of a larger result with
            its values. `mean_trend` takes the same, without "dates" and "timeline", and so does
            `period_change`. `regress` takes "map" or "intervals".
            `covariance_change` takes `kind` ("overview", "matrix", "cusum" or "projections") and `pair`, and
            `gradual_change` takes `thresholds`. `homogenise` takes `kind` ("map", "timeline" or "series") and
            `station`, which draws that one against its reference.

        Returns
        -------
        Plot
            With `figure`, `axes` and `savefig`.

        Examples
        --------
        >>> import hdcp
        >>> len(hdcp.mean_change(hdcp.datasets.pacific_sst()).hdcp.plot().axes)
        2
        """
        from hdcp.report.plots.options import MapOptions  # Matplotlib is slow to import.

        draw = import_module(f"hdcp.report.plots.{self._family()}").plot
        own = list(inspect.signature(draw).parameters)[1:]
        of_maps = [field.name for field in dataclasses.fields(MapOptions)] * ("maps" in own)
        known = [name for name in own if name != "maps"] + of_maps
        if unknown := [name for name in options if name not in known]:
            raise InputError(f"This result's plot has no option {unknown[0]!r}. It takes: {', '.join(known)}.")
        result = self._computed()
        if of_maps:
            options["maps"] = MapOptions(**{name: options.pop(name) for name in of_maps if name in options})
            options["maps"].check_dims(result.status)
        return draw(result, ax, **options)

    def plot_series(self, data: Any, where: Any = None, *, ax: Any = None, **labels: Any) -> Any:
        """Draw the series behind one cell of the result, or the mean series of a region, with its fit.

        With no selection, the cell with the clearest change is drawn. A region's series and fit are the means of those
        of its tested cells, weighted by the cosine of the latitude on a grid. Nothing is tested again.

        After `region_change`, `region=` names a row of its table, and draws the mean that was tested with the region's
        own fit. With no selection that is the strongest region.

        Parameters
        ----------
        data
            The data that were analysed. Only the selected part is read.
        where
            A boolean DataArray that marks a region, such as `result.changed`. Or a dictionary of `labels`.
        ax
            Matplotlib axes to draw on. By default a new figure is made.
        **labels
            `lat=0, lon=-150` picks the nearest cell or station, whatever the result calls these coordinates.
            `lat=slice(-5, 5), lon=slice(170, -120)` picks a box, which runs east from the first longitude.
            Other coordinates take a label, a list of labels or a slice, as in `station="Kiel"`.

        Returns
        -------
        Plot
            As from `plot`, with one axes, or two for a change of the cycle.

        Examples
        --------
        >>> import hdcp
        >>> sst = hdcp.datasets.pacific_sst()
        >>> plot = hdcp.mean_change(sst).hdcp.plot_series(sst, lat=2, lon=148)
        >>> plot.axes[0].get_title().splitlines()[0]
        '2.5°N, 147.5°E'
        """
        from hdcp.report.plots.behind import plot_series  # Matplotlib is slow to import.

        if self._family() == "covariance":
            raise InputError("A change of covariance belongs to a pair, not to a cell. Use result.hdcp.plot(pair=...).")
        if self._family() == "network":  # Its result holds the series.
            return import_module("hdcp.report.plots.network").plot_station(self._computed(), where, labels, ax)
        return plot_series(self._computed(), data, where, labels, ax)

    def to_table(self, *, rows: str | None = None) -> pd.DataFrame:
        """One row for each component: its labels, then its variables. Several changes get numbered columns.

        `region_change` has one row for each region, and `homogenise` one for each break.

        Parameters
        ----------
        rows
            After `homogenise`, "values" gives the adjusted series, with one row for each value.

        Examples
        --------
        >>> import hdcp
        >>> table = hdcp.mean_change(hdcp.datasets.pacific_sst()).hdcp.to_table()
        >>> len(table), {"latitude", "longitude", "changed", "shift"} <= set(table.columns)
        (540, True)
        """
        if rows is not None and (rows not in ("breaks", "values") or self._family() != "network"):
            raise InputError(f"rows is {rows!r}, but only a result of homogenise takes it, as 'breaks' or 'values'.")
        if self._family() == "regions":
            return region_table(self._computed())
        of_network = series_table if rows == "values" else break_table
        builders = {"gradual": point_table, "common": common_table, "network": of_network}
        build = builders.get(self._family(), component_table)
        table = build(unmasked(self._result))
        self._check_whole(table.get("status"))
        return table

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write NetCDF (.nc), Zarr (.zarr), a GeoTIFF (.tif) or the table of `to_table` (.csv), whole or not at all.

        `xarray.open_dataset` opens the first two as a result again.

        Parameters
        ----------
        path
            A local path, or a URL on an object store, such as "s3://bucket/result.nc".
        overwrite
            Replace a result that hdcp wrote. No other file is ever replaced.

        Examples
        --------
        >>> import hdcp, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     hdcp.mean_change(hdcp.simulate.panel(80, 30)).hdcp.save(f"{folder}/result.nc")
        """
        target = check_output(path, (*RESULT_SUFFIXES, TABLE_SUFFIX), overwrite, inputs_of(self._result))
        if "status" in self._result and self._result.status.chunks is None:
            self._check_whole(self._result.status)
        if target.suffix == TABLE_SUFFIX:
            save_table(self.to_table(), path, overwrite)
        else:
            save_result(self._result, path, overwrite)

    def patches(self, *, min_pixels: int = 1, diagonal: bool = True) -> pd.DataFrame:
        """A monitor's connected alarms, with one row for each patch, the largest first.

        Parameters
        ----------
        min_pixels
            Smaller patches are left out.
        diagonal
            Whether pixels that touch only at a corner are connected.

        Returns
        -------
        pandas.DataFrame
            `pixels`, `area_ha`, the median `change_time`, the first and the last alarm's time, the median `shift`, the
            `recovered_share`, the centre, and the `outline` as WKT in the data's projection. Outlines and areas need
            evenly spaced coordinates, and the extra `geotiff`.

        Examples
        --------
        >>> import hdcp
        >>> sst = hdcp.datasets.pacific_sst().copy()
        >>> sst[45:, 5:8, 10:14] += 20
        >>> result = hdcp.MeanMonitor.fit(sst[:35], horizon=15).update(sst[35:])
        >>> result.hdcp.patches(min_pixels=10).pixels.tolist()
        [12]
        """
        from hdcp.report.patches import patch_table  # SciPy is slow to import.

        self._family()
        return patch_table(self._computed(), min_pixels, diagonal)

    def save_patches(
        self, path: str | os.PathLike[str], *, min_pixels: int = 1, diagonal: bool = True, overwrite: bool = False
    ) -> None:
        """Write `patches` as GeoJSON (.geojson), which is in longitude and latitude, or as a table (.csv).

        `path` and `overwrite` are as for `save`.

        Examples
        --------
        >>> import hdcp, tempfile
        >>> sst = hdcp.datasets.pacific_sst()
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     hdcp.MeanMonitor.fit(sst[:35], horizon=15).update(sst[35:]).hdcp.save_patches(f"{folder}/new.geojson")
        """
        from hdcp.report.patches import patches_as_geojson

        self._family()
        if check_output(path, PATCH_SUFFIXES, overwrite, inputs_of(self._result)).suffix == TABLE_SUFFIX:
            save_table(self.patches(min_pixels=min_pixels, diagonal=diagonal), path, overwrite)
        else:
            save_geojson(patches_as_geojson(self._computed(), min_pixels, diagonal), path, overwrite)

    def _computed(self) -> xr.Dataset:
        """A result on disk stays there, and only the variables that are used are read."""
        is_lazy = any(values.chunks is not None for values in self._result.variables.values())
        result = self._result.compute() if is_lazy else self._result
        self._check_whole(result.get("status"))
        check_not_joined_in_time(result)
        return unmasked(result)

    @staticmethod
    def _check_whole(status: xr.DataArray | pd.Series | None) -> None:
        if status is not None and (absent := int((status == ABSENT).sum())):
            raise InputError(
                f"This result is incomplete: its Zarr store lacks the chunks of {absent:,} components. It was copied "
                "in part, or written by workers that see another disk. Save it again with result.hdcp.save."
            )

    def _family(self) -> str:
        attrs = self._result.attrs
        analysis = str(attrs.get("analysis", ""))
        if "hdcp_version" not in attrs or not analysis:
            raise InputError(
                "This Dataset is not a result of hdcp, or has lost its attributes. Use the result as returned."
            )
        if attrs.get("format_version", 0) > RESULT_FORMAT or analysis not in _FAMILIES:
            raise InputError(f"This result was made by a newer hdcp ({attrs['hdcp_version']}). Upgrade to read it.")
        return _FAMILIES[analysis]
