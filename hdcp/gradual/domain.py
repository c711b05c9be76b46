"""The option `by`: which components make one test. They are its domain."""

import dataclasses
import math
from collections.abc import Hashable, Iterable
from typing import Any

from hdcp.engine.layout import SMALLEST_BLOCK
from hdcp.errors import InputError
from hdcp.panel.inputs import Panel
from hdcp.panel.seasons import part_named, split_year


def split_by(by: Any, dim: str, data: Any) -> tuple[list[Any], Any]:
    """If `by` holds "time.season" or "time.month", make that dimension and name it in its place."""
    names = [] if by is None else list(by) if isinstance(by, Iterable) and not isinstance(by, str) else [by]
    for name in names:
        if part_named(name, dim):
            data = split_year(name, dim, data)
    return [part_named(name, dim) or name for name in names], data


def read_by(panel: Panel, names: list[Any]) -> tuple[Hashable, ...]:
    """The dimensions that the option `by` names, in the data's order."""
    for name in names:
        if name not in panel.component_dims:
            choices = ", ".join(map(repr, panel.component_dims)) or "none"
            raise InputError(f"by names {name!r}, but the data's dimensions other than time are: {choices}.")
    return tuple(dim for dim in panel.component_dims if dim in names)


def tests_first(panel: Panel, by: tuple[Hashable, ...]) -> Panel:
    """Put `by` before the domain, so that the points of a test are adjacent, and a small test lies in one block."""
    data = panel.data.transpose(panel.dim, *by, ...)
    domain = data.dims[1 + len(by) :]
    test_bytes = len(panel.time) * math.prod(data.sizes[dim] for dim in domain) * data.dtype.itemsize
    if (
        by
        and data.chunks
        and test_bytes <= SMALLEST_BLOCK
        and any(len(sizes) > 1 for sizes in data.chunks[1 + len(by) :])
    ):
        data = data.copy(data=data.variable.chunk(dict.fromkeys(by, "auto") | dict.fromkeys(domain, -1)).data)
    return dataclasses.replace(panel, data=data)
