"""Write docs/api.md from the docstrings: `python -m docs.make_api`."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hdcp
from hdcp.report.accessor import ResultAccessor

PAGE = Path(__file__).with_name("api.md")
_LISTS = ("Parameters", "Returns", "Raises", "Attributes")


def signature(value: Any) -> str:
    """Without annotations, `self` and private arguments."""
    parameters = [
        parameter.replace(annotation=inspect.Parameter.empty)
        for name, parameter in inspect.signature(value).parameters.items()
        if name != "self" and not name.startswith("_")
    ]
    return str(inspect.Signature(parameters)).replace("<factory>", "...")


def markdown(docstring: str) -> str:
    opening, *sections = re.split(r"^(\w+)\n-{3,}\n", docstring, flags=re.MULTILINE)
    parts = [opening.strip()]
    for title, text in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            parts.append(f"```pycon\n{text.strip()}\n```")
        elif title in _LISTS:
            entries = re.findall(r"^(\S.*)\n?((?: +.*\n?|\n)*)", text, flags=re.MULTILINE)
            parts += [f"**{title}**", "\n".join(f"- `{name}`: {' '.join(words.split())}" for name, words in entries)]
        else:
            parts.append(f"**{title}**\n\n{text.strip()}")
    return "\n\n".join(parts)


def entries(name: str, value: Any, level: int) -> Iterator[str]:
    is_plain = inspect.isclass(value) and (
        issubclass(value, Exception | int) or hasattr(value, "fit") or value is ResultAccessor
    )
    call = f"`{name}{signature(value)}`\n\n" if callable(value) and not is_plain else ""
    yield f"{'#' * level} {name}\n\n{call}{markdown(inspect.getdoc(value) or '')}"
    if inspect.ismodule(value):
        members = value.__all__
    else:
        has_methods = hasattr(value, "fit") or value is ResultAccessor
        members = [member for member in dir(value) if not member.startswith("_")] if has_methods else []
    for member in members:
        if callable(inner := getattr(value, member)) or isinstance(inner, property):
            yield from entries(f"{name}.{member}", inner, level + 1)


def render() -> str:
    public = {f"hdcp.{name}": getattr(hdcp, name) for name in hdcp.__all__} | {"result.hdcp": ResultAccessor}
    order = sorted(public, key=lambda name: (inspect.ismodule(public[name]), inspect.isclass(public[name])))
    parts = ["# API reference", "Made from the docstrings by `python -m docs.make_api`. Nothing else is public."]
    return "\n\n".join([*parts, *(entry for name in order for entry in entries(name, public[name], 2))]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
