"""What the user has settled about a file, and the record of what was made of the rest."""

import codecs
import contextlib
import numbers
import shlex
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from hdcp.checks import check_choice, check_integer
from hdcp.errors import HdcpWarning, InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
DESCRIPTION = ("header", "rows", "time", "across", "labels", "values", "coords")
"""The options that describe a table."""

_MOST_LISTED = 12
_LONGEST_LISTED = 70


@dataclass
class Findings:
    """What `hdcp inspect` shows."""

    options: dict[str, Any] = field(default_factory=dict)
    """Those that would leave nothing to guess. None where files or columns need different ones."""
    columns: list[tuple[str, str, list[str]]] = field(default_factory=list)
    """The name, the role and the first cells of each column of the first table."""
    lines: dict[int, list[str]] = field(default_factory=dict)
    """The cells on the first lines of the last table."""


@dataclass(frozen=True)
class Known:
    """What a command knows of a table beforehand, and the guesser need not find in a few rows. Any may be absent."""

    variable: str = ""
    """What a monitor watches."""
    series: tuple[str, ...] = ()
    """Those of the monitor: the names of columns, or labels."""
    drivers: tuple[str, ...] = ()
    """Columns that the user named as regressors."""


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
    separator: str | None = None
    marks: Mapping[str, float] = field(default_factory=dict)
    described: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The parts of a table's description that were given, as text."""
    known: Known = Known()
    notes: list[str] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)
    is_quiet: bool = False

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

    def settle(self, name: str, value: Any) -> None:
        """Record the option that would have this effect."""
        if self.findings.options.setdefault(name, value) != value:
            self.findings.options[name] = None

    def doubt(self, text: str) -> None:
        """For a reading that is likely, but not certain."""
        if not self.is_quiet:
            warnings.warn(text, HdcpWarning, stacklevel=2)

    def trial(self) -> "Reading":
        """The same options, for an attempt that leaves no trace."""
        return replace(self, notes=[], findings=Findings(), is_quiet=True)


def as_reading(variable: Any = None, *, missing: Any = None, marks: Any = None, **given: Any) -> Reading:
    """From the arguments of `open_panel`."""
    described = {name: as_texts(name, value) for name in DESCRIPTION if (value := given.pop(name, None)) is not None}
    absent = () if missing is None else as_texts("missing", missing)
    return Reading(
        variables=() if variable is None else as_texts("variable", variable),
        missing=tuple(mark for mark in absent if mark != "none"),
        guesses_missing="none" not in absent,
        marks=dict(map(_mark_and_value, () if marks is None else as_texts("marks", marks))),
        described=described,
        **given,
    )


def _mark_and_value(text: str) -> tuple[str, float]:
    mark, is_pair, value = text.rpartition("=")
    with contextlib.suppress(ValueError):
        if is_pair:
            return mark.strip(), float(value.replace(",", "."))
    raise InputError(f"{option('marks')} takes a mark and the number that it stands for, as in T=0, but has {text!r}.")


def as_texts(name: str, value: Any) -> tuple[str, ...]:
    """An option that takes one value or several."""
    if isinstance(value, str | numbers.Real):
        return (str(value),)
    if isinstance(value, Mapping):
        return tuple(f"{key}={each}" for key, each in value.items())
    if not isinstance(value, Iterable):
        raise InputError(f"{name} must be text, a number or a list of them, but is {value!r}.")
    return tuple(map(str, value))


def option(name: str, value: Any = None) -> str:
    """An option as the command line and as Python spell it."""
    return f"--{name.replace('_', '-')} ({name}=)" if value is None else options({name: value})


def options(given: Mapping[str, Any]) -> str:
    return f"{as_flags(given)} ({as_keywords(given)})"


def as_flags(given: Mapping[str, Any]) -> str:
    """For a shell. A list repeats its flag."""
    pairs = [(name, each) for name, value in given.items() for each in (value if isinstance(value, list) else [value])]
    return " ".join(f"--{name.replace('_', '-')} {shlex.quote(str(value))}" for name, value in pairs)


def as_keywords(given: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in given.items())


def listed(names: Iterable[Any]) -> str:
    texts = [str(name) for name in names]
    shown = ", ".join(repr(text[:_LONGEST_LISTED]) for text in texts[:_MOST_LISTED]) or "none"
    return shown if len(texts) <= _MOST_LISTED else f"{shown} and {len(texts) - _MOST_LISTED:,} more"


def match(wanted: str, names: Iterable[Any]) -> Any:
    """The name that is `wanted`, or else the only one that differs from it in case or in being cut short, or None."""
    names = list(names)
    alike = [name for name in names if wanted == str(name)[:_LONGEST_LISTED]]
    alike = alike or [name for name in names if str(name).casefold() == wanted.strip().casefold()]
    return wanted if wanted in names else alike[0] if len(alike) == 1 else None
