"""The command `hdcp`, and its exit codes: 0 if the analysis ran, 2 for bad input, 1 for any other failure."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

from hdcp.cli.covariance import covariance
from hdcp.cli.demo import demo
from hdcp.cli.gradual import gradual
from hdcp.cli.inspect import inspect
from hdcp.cli.interrupts import Terminated, ending_cleanly
from hdcp.cli.known import periods, regress
from hdcp.cli.mean import mean, segments
from hdcp.cli.monitor import monitor
from hdcp.cli.network import homogenise, homogenize
from hdcp.cli.series import series
from hdcp.cli.space import common, regions
from hdcp.cli.trend import slope, trend
from hdcp.cli.warm_up import warm_up
from hdcp.errors import HdcpError, HdcpWarning, InputError


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 100})
@click.version_option(package_name="hdcp")
def commands() -> None:
    """Did a field change, where, when, by how much, and how sure is that?

    \b
    Example:
      hdcp demo
    """


for command in (
    demo,
    inspect,
    mean,
    segments,
    trend,
    slope,
    periods,
    regress,
    regions,
    common,
    covariance,
    gradual,
    homogenise,
    monitor,
    series,
    warm_up,
):
    commands.add_command(command)
commands.add_command(homogenize)


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        with warnings.catch_warnings(), ending_cleanly():
            warnings.showwarning = _show_warning
            return int(commands.main(arguments, "hdcp", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 0
    except click.ClickException as error:
        return _fail(error.format_message(), 2)
    except HdcpError as error:
        return _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except (click.Abort, KeyboardInterrupt):
        return _fail("interrupted", 130)
    except Terminated:
        return _fail("terminated", 143)
    except Exception as error:
        if os.environ.get("HDCP_DEBUG"):
            raise
        return _fail(f"{type(error).__name__}: {error} (HDCP_DEBUG=1 shows the traceback)", 1)


def _fail(message: str, code: int) -> int:
    click.echo(f"hdcp: error: {' '.join(message.split())}", err=True)
    return code


def _show_warning(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
    kind = "" if issubclass(category, HdcpWarning) else f"{category.__name__}: "
    print(f"hdcp: warning: {kind}{message}", file=sys.stderr)
