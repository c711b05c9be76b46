"""What every analysis command does: open, compute, print and save."""

import functools
import json
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import click
import xarray as xr

import hdcp
from hdcp.io.saving import RESULT_SUFFIXES, TABLE_SUFFIX, check_target, whole
from hdcp.report.summary import Summary

_PLOT_SUFFIXES = (".png", ".pdf", ".svg", ".jpg")

Group = TypeVar("Group")


def take(group: type[Group], options: dict[str, Any]) -> Group:
    """Move the options that the dataclass `group` has fields for out of `options`."""
    return group(**{field.name: options.pop(field.name) for field in fields(group) if field.name in options})  # type: ignore[arg-type]


@dataclass(frozen=True)
class Source:
    """The options `reading`."""

    source: str
    variable: str | None = None
    dim: str | None = None
    date_order: str | None = None
    century: int | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    encoding: str | None = None
    sheet: str | None = None

    def open(self) -> xr.DataArray:
        """Says how a table was read. One of a single series comes back as that series."""
        given = {field.name: getattr(self, field.name) for field in fields(Source)}
        panel = hdcp.open_panel(given.pop("source"), **given)
        if panel.chunks is not None:
            return panel
        click.echo(f"hdcp: read {self.source} as {panel.attrs['read_as']}.", err=True)
        return panel.squeeze("series") if panel.sizes["series"] == 1 else panel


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


def run_analysis(analysis: Callable[..., xr.Dataset], options: dict[str, Any]) -> None:
    """Run `analysis(data, **its options)`, given all options of `options.analysis`."""
    from hdcp.cli.computing import Computing  # Dask is slow to import.
    from hdcp.cli.dry_run import rehearse

    source, outputs, computing = take(Source, options), take(Outputs, options), take(Computing, options)
    with computing.session():
        data = source.open()
        if computing.dry_run:
            outputs.show(rehearse(functools.partial(analysis, **options), data))
        else:
            outputs.deliver(computing.compute(analysis(data, **options)))
