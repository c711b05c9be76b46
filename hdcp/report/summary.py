"""`Summary`: a result in words, for a terminal, a notebook or a program."""

import html
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

_WIDTH = 100


class Summary(str):
    """The summary as text. A notebook shows it as a table, and `to_dict` gives it to programs."""

    heading: str
    rows: dict[str, str]
    notes: list[str]
    figures: dict[str, Any]

    def __new__(
        cls, title: str, rows: Mapping[str, str], notes: Sequence[str], figures: Mapping[str, Any]
    ) -> "Summary":
        indent = max(map(len, rows)) + 2
        lines = [title, "=" * min(len(title), _WIDTH)]
        for name, text in rows.items():
            lines.append(textwrap.fill(text, _WIDTH, initial_indent=name.ljust(indent), subsequent_indent=" " * indent))
        lines += ["\n" + textwrap.fill(f"Note: {note}", _WIDTH) for note in notes]
        self = super().__new__(cls, "\n".join(lines))
        self.heading, self.rows, self.notes, self.figures = title, dict(rows), list(notes), dict(figures)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Summary, (self.heading, self.rows, self.notes, self.figures)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        cell = 'style="text-align: left; vertical-align: top"'
        rows = "".join(
            f"<tr><th {cell}>{html.escape(name)}</th><td {cell}>{html.escape(text)}</td></tr>"
            for name, text in self.rows.items()
        )
        notes = "".join(f"<p><b>Note:</b> {html.escape(note)}</p>" for note in self.notes)
        return f'<div style="max-width: 50em"><h4>{html.escape(self.heading)}</h4><table>{rows}</table>{notes}</div>'

    def to_dict(self) -> dict[str, Any]:
        """The figures and the words, ready for `json.dumps`. A missing number is None."""
        words = {name.lower(): self.rows[name] for name in ("Hypothesis", "Verdict") if name in self.rows}
        return _plain({"title": self.heading, **words, **self.figures, "notes": self.notes})


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
