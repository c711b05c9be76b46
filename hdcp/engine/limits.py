"""How much memory a process may use, and whether a block fits in it."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil
from dask.utils import format_bytes

from hdcp.engine.layout import Layout
from hdcp.errors import InputError

PROCESS_BYTES = 250 * 2**20
"""What a worker needs before it holds any data."""

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def check_memory(layout: Layout, workers: list[dict[str, Any]]) -> None:
    """Refuse at once a task that no worker could hold. Else it would kill one worker after another."""
    limit = max((worker["memory_limit"] or sys.maxsize for worker in workers), default=sys.maxsize)
    if layout.task_bytes + PROCESS_BYTES > limit:
        raise InputError(
            f"One block needs about {format_bytes(layout.task_bytes + PROCESS_BYTES)} of memory, of which "
            f"{format_bytes(2 * layout.read_bytes)} is for reading the input's chunks, but a worker has "
            f"{format_bytes(limit)}. Give the workers more (--memory-limit), or use smaller chunks."
        )


def memory_limit() -> int:
    """The machine's memory, or less if a container or a queue has put this process in a control group."""
    limits = [int(psutil.virtual_memory().total)]
    for file in _limit_files():
        with contextlib.suppress(OSError, ValueError):  # A group without a limit says "max".
            limits.append(int(file.read_text()))
    return min(limits)


def _limit_files() -> Iterator[Path]:
    """Those of this process's group and of all above it: SLURM limits the job, and runs it in a group further down."""
    try:
        memberships = [line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, path in memberships:
        group = Path(path.lstrip("/"))
        for each in (group, *group.parents):
            if not controllers:
                yield _GROUPS / each / "memory.max"
            elif "memory" in controllers.split(","):  # Version 1.
                yield _GROUPS / "memory" / each / "memory.limit_in_bytes"
