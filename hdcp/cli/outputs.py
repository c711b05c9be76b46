"""What a command prints and saves."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import click
import xarray as xr

from hdcp.cli.inputs import named_inputs
from hdcp.io.saving import PLOT_SUFFIXES, RESULT_SUFFIXES, TABLE_SUFFIX, check_format, save_plot
from hdcp.io.targets import check_output
from hdcp.report.summary import Summary
from hdcp.storage.locations import as_location


@dataclass(frozen=True)
class Outputs:
    """The options `writing`. They are checked at once, so that no work is lost to a bad path."""

    out: str | None = None
    plot: str | None = None
    overwrite: bool = False
    as_json: bool = False

    def __post_init__(self) -> None:
        for path, suffixes in ((self.out, (*RESULT_SUFFIXES, TABLE_SUFFIX)), (self.plot, PLOT_SUFFIXES)):
            if path is not None:
                check_output(path, suffixes, self.overwrite, named_inputs())

    def check_fit(self, result: xr.Dataset) -> None:
        """Refuse a format that cannot hold `result`. Call it while that is still lazy."""
        if self.out is not None:
            check_format(result, as_location(self.out).suffix)

    def show(self, summary: Summary) -> None:
        click.echo(json.dumps(summary.to_dict(), indent=2) if self.as_json else summary)

    def deliver(self, result: xr.Dataset) -> None:
        """The summary is printed also if saving fails, and the result is saved also if printing does."""
        try:
            if self.out is not None:
                result.hdcp.save(self.out, overwrite=self.overwrite)
        except Exception:
            self.show(result.hdcp.summary())
            raise
        self.show(result.hdcp.summary())
        if self.plot is not None:
            self.save_plot(result.hdcp.plot)

    def save_plot(self, draw: Callable[[], Any]) -> Any:
        """Draw without a display, and save to `plot`."""
        import matplotlib

        matplotlib.use("agg")
        drawn = draw()
        save_plot(drawn, str(self.plot), self.overwrite)
        return drawn
