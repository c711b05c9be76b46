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
        rows = dict(sorted(rows.items(), key=lambda row: row[0] != "Verdict"))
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
            if name != "Verdict"
        )
        notes = "".join(f"<p><b>Note:</b> {html.escape(note)}</p>" for note in self.notes)
        verdict = f"<p><b>{html.escape(self.rows['Verdict'])}</b></p>" if "Verdict" in self.rows else ""
        page = f"<h4>{html.escape(self.heading)}</h4>{verdict}<table>{rows}</table>{notes}"
        # These classes keep MathJax from reading the text between two dollar signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore" style="max-width: 50em">{page}</div>'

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
