"""How much memory this process may use."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import psutil

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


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
