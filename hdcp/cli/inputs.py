"""The files that the running command names, which none of its outputs may replace."""

import glob
import os

import click

from hdcp.storage.locations import OBJECT_STORES, as_location, reaching

_OUTPUTS = ("out", "plot")
_DRIVERS = ("regressors", "on")
_PATTERNS = ("source", "noise", "regressors_from", *_DRIVERS)


def named_inputs(but: str = "") -> list[str]:
    """Any argument may name a file, so all count but the outputs: a new option is then safe without a word here."""
    context, paths = click.get_current_context(silent=True), list[str]()
    for name, value in ({} if context is None else context.params).items():
        for text in value if isinstance(value, tuple | list) else [value]:
            if isinstance(text, str) and name not in (*_OUTPUTS, but):
                path = (file_and_variable(text)[0] or text) if name in _DRIVERS else text
                links = [link for link in (path, *path.split("::")[1:]) if link]  # As in simplecache::s3://a/in.nc.
                paths += links + (_matches(links[-1]) if links and name in _PATTERNS else [])
    return paths


def file_and_variable(text: str) -> tuple[str | None, str | None]:
    """The parts of FILE, FILE:NAME or NAME. A plain word is a name, whatever lies in the working folder."""
    if "://" in text:  # A colon before the last slash belongs to the address.
        folder, slash, last = text.rpartition("/")
        file, _, variable = last.partition(":")
        return folder + slash + file, variable or None
    if not text.isidentifier() and _matches(text):
        return text, None
    for colon in (place for place, letter in enumerate(text) if letter == ":" and place):
        if _matches(text[:colon]):
            return text[:colon], text[colon + 1 :] or None
    return None, text


def _matches(pattern: str) -> list[str]:
    if (location := as_location(pattern)).is_local:
        return glob.glob(os.path.expanduser(pattern.removeprefix("file://")), recursive=True)  # noqa: PTH111, PTH207
    if "*" not in pattern or location.path.partition("://")[0] not in OBJECT_STORES:  # Nothing is written elsewhere.
        return []
    with reaching(location):
        return [location.system.unstrip_protocol(path) for path in location.system.glob(location.path)]
