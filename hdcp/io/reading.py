"""What the user has settled about a file, and the record of what was made of the rest."""

import codecs
import numbers
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from hdcp.checks import check_choice, check_integer
from hdcp.errors import HdcpWarning, InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")

_MOST_LISTED = 12
_LONGEST_LISTED = 70


@dataclass(frozen=True)
class Reading:
    """The options of `open_panel`."""

    variables: tuple[str, ...] = ()
    dim: str | None = None
    date_order: str | None = None
    century: int | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    encoding: str | None = None
    sheet: str | None = None
    guesses_missing: bool = True
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.date_order is not None:
            check_choice("date_order", self.date_order, DATE_ORDERS)
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.century is not None:
            check_integer("century", self.century, 0, 9900)
            if self.century % 100 or self.century in range(1, 100):
                raise InputError(f"century must be a year such as 1900 or 2000, but is {self.century}.")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
            except (LookupError, TypeError):
                raise InputError(f"encoding {self.encoding!r} is unknown. Use one such as utf-8 or cp1252.") from None

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def doubt(self, text: str) -> None:
        """For a reading that is likely, but not certain."""
        warnings.warn(text, HdcpWarning, stacklevel=2)


def as_texts(name: str, value: Any) -> tuple[str, ...]:
    """An option that takes one value or several."""
    if isinstance(value, str | numbers.Real):
        return (str(value),)
    if not isinstance(value, Iterable):
        raise InputError(f"{name} must be text, a number or a list of them, but is {value!r}.")
    return tuple(map(str, value))


def option(name: str, value: Any = None) -> str:
    """An option as the command line and as Python spell it."""
    flag = f"--{name.replace('_', '-')}"
    return f"{flag} ({name}=)" if value is None else f"{flag} {value} ({name}={value!r})"


def listed(names: Iterable[Any]) -> str:
    texts = [str(name) for name in names]
    shown = ", ".join(repr(text[:_LONGEST_LISTED]) for text in texts[:_MOST_LISTED]) or "none"
    return shown if len(texts) <= _MOST_LISTED else f"{shown} and {len(texts) - _MOST_LISTED:,} more"


def match(wanted: str, names: Iterable[Any]) -> Any:
    """The name that is `wanted`, or else the only one that differs from it in case alone, or None."""
    names = list(names)
    alike = [name for name in names if str(name).casefold() == wanted.strip().casefold()]
    return wanted if wanted in names else alike[0] if len(alike) == 1 else None
