"""What a command prints and saves."""

import json
from dataclasses import dataclass

import click
import xarray as xr

from hdcp.io.saving import RESULT_SUFFIXES, TABLE_SUFFIX, check_target, whole
from hdcp.report.summary import Summary

_PLOT_SUFFIXES = (".png", ".pdf", ".svg", ".jpg")


@dataclass(frozen=True)
class Outputs:
    """The options `writing`. They are checked at once, so that no work is lost to a bad path."""

    out: str | None = None
    plot: str | None = None
    overwrite: bool = False
    as_json: bool = False

    def __post_init__(self) -> None:
        for path, suffixes in ((self.out, (*RESULT_SUFFIXES, TABLE_SUFFIX)), (self.plot, _PLOT_SUFFIXES)):
            if path is not None:
                check_target(path, suffixes, self.overwrite)

    def show(self, summary: Summary) -> None:
        click.echo(json.dumps(summary.to_dict(), indent=2) if self.as_json else summary)

    def deliver(self, result: xr.Dataset) -> None:
        if self.out is not None:
            result.hdcp.save(self.out, overwrite=self.overwrite)
        self.show(result.hdcp.summary())
        if self.plot is not None:
            import matplotlib

            matplotlib.use("agg")
            with whole(check_target(self.plot, _PLOT_SUFFIXES, self.overwrite)) as draft:
                result.hdcp.plot().savefig(draft, dpi=200)
