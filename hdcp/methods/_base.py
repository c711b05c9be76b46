"""What all methods share: a name, and a way from a name to its settings."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, TypeVar

from hdcp.errors import InputError


@dataclasses.dataclass(frozen=True, kw_only=True)
class Method:
    name: ClassVar[str]


M = TypeVar("M", bound=Method)


def resolve(method: Any, choices: Sequence[type[M]]) -> M:
    """The settings that `method`, a name or an instance of one of `choices`, stands for."""
    for choice in choices:
        if type(method) is choice:
            return method
        if method is choice or (isinstance(method, str) and method == choice.name):
            return choice()
    names = ", ".join(repr(choice.name) for choice in choices)
    raise InputError(f"method must be one of {names}, or its class from hdcp.methods, but is {method!r}.")


def settings_of(settings: Any, prefix: str = "method") -> dict[str, Any]:
    """A method as flat attributes. Settings that are left to the data are left out."""
    attributes = {prefix: settings.name} if isinstance(settings, Method) else {}
    for field in dataclasses.fields(settings):
        value, key = getattr(settings, field.name), f"{prefix}_{field.name}"
        if dataclasses.is_dataclass(value):
            attributes |= settings_of(value, key)
        elif value is not None:
            attributes[key] = value
    return attributes
