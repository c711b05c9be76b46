"""Work that is shared out by another rule than the blocks', such as the neighbourhoods of a network of stations."""

from collections.abc import Callable
from typing import Any

from dask.task_spec import Task, TaskRef
from dask.utils import funcname

from hdcp.engine.checkpoints import with_checkpoint
from hdcp.engine.graph import BLOCK_WORK, Lazy, Parts, extend, new_name, refer
from hdcp.engine.merging import Arrays


def run_jobs(items: Lazy, count: int, function: Callable[..., Arrays], *arguments: Any) -> Parts:
    """`function(share, *arguments)` for each of `count` shares of a sequence of `items`. A share may be empty.

    Each job is kept in a checkpoint, as a block is.
    """
    dealing, name = new_name("share"), new_name(funcname(function) + BLOCK_WORK)
    dealt = [Task((dealing, job), _share, TaskRef(items.key), job, count) for job in range(count)]
    shares = Parts(extend(dealing, dealt, [items]), [task.key for task in dealt], ((1,) * count,))
    run = with_checkpoint(function, (count,), arguments)
    tasks = [Task((name, job), run, job, *refer((shares, *arguments), job)) for job in range(count)]
    return Parts(extend(name, tasks, [shares, *arguments]), [task.key for task in tasks], shares.chunks)


def _share(items: Any, job: int, count: int) -> Any:
    return items[job::count]
