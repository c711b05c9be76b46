"""What every analysis command does: open, compute, print and save."""

import functools
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

import xarray as xr

from hdcp.cli.outputs import Outputs
from hdcp.cli.regressors import read_drivers, with_drivers
from hdcp.cli.source import Source

Group = TypeVar("Group")


def take(group: type[Group], options: dict[str, Any]) -> Group:
    """Move the options that the dataclass `group` has fields for out of `options`."""
    return group(**{field.name: options.pop(field.name) for field in fields(group) if field.name in options})  # type: ignore[arg-type]


def run_analysis(analysis: Callable[..., xr.Dataset], options: dict[str, Any]) -> None:
    """Run `analysis(data, **its options)`, given all options of `options.analysis`."""
    from hdcp.cli.computing import Computing  # Dask is slow to import.
    from hdcp.cli.dry_run import rehearse

    source, outputs, computing = Source.take(options), take(Outputs, options), take(Computing, options)
    drivers = [options["on"]] if "on" in options else options.get("regressors", ())
    source = with_drivers(source, drivers, options.get("regressors_from"))
    with computing.session():
        data = source.open()
        if options.get("noise") is not None:
            options["noise"] = source.beside(options["noise"], source.variable).open()
        if "on" in options:
            data, options["on"] = read_drivers([options["on"]], source, data, option="--on")
        if "regressors" in options:
            data, options["regressors"] = read_drivers(
                options["regressors"], source, data, options.pop("regressors_from")
            )
        if computing.dry_run:
            outputs.show(rehearse(functools.partial(analysis, **options), data))
        else:
            result = analysis(data, **options)
            outputs.check_fit(result)
            outputs.deliver(computing.compute(result))
