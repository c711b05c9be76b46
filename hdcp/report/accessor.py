"""`result.hdcp`. Each analysis has a module here, named as its results' attribute `analysis`."""

import os
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import xarray as xr

from hdcp.errors import InputError
from hdcp.io.saving import save_result
from hdcp.report.summary import Summary

NEWEST_FORMAT = 1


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
        return self._report().summarise(self._result.compute())

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the result: maps for a grid, a timeline for other panels, the series itself if there is one.

        Parameters
        ----------
        ax
            Matplotlib axes to draw on, one for each part of the plot. By default a new figure is made.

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
        return self._report().plot(self._result.compute(), ax, **options)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write NetCDF (.nc) or Zarr (.zarr), whole or not at all. `xarray.open_dataset` opens either.

        Examples
        --------
        >>> import hdcp, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     hdcp.mean_change(hdcp.simulate.panel(80, 30)).hdcp.save(f"{folder}/result.nc")
        """
        save_result(self._result, path, overwrite)

    def _report(self) -> ModuleType:
        attrs = self._result.attrs
        analysis = str(attrs.get("analysis", ""))
        if "hdcp_version" not in attrs or not analysis.isidentifier():
            raise InputError(
                "This Dataset is not a result of hdcp, or has lost its attributes. Use the result as returned."
            )
        if attrs.get("format_version", 0) > NEWEST_FORMAT or not find_spec(f"hdcp.report.{analysis}"):
            raise InputError(f"This result was made by a newer hdcp ({attrs['hdcp_version']}). Upgrade to read it.")
        return import_module(f"hdcp.report.{analysis}")
