"""A result in words, and the wording that all analyses share."""

import html
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hdcp.status import Status

_WIDTH = 100
_CONTROLS = {"fwer": "family-wise error", "fdr": "false discovery rate", "none": "each component alone"}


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


def count_components(result: xr.Dataset) -> dict[str, Any]:
    """How many components changed, did not, or were not tested, and why not."""
    status, changed = result.status.values, int(result.changed.sum())
    tested = int(np.sum(status == Status.TESTED))
    reasons = {code.name.lower(): int(np.sum(status == code)) for code in Status if code and np.any(status == code)}
    counts = {"components": status.size, "tested": tested, "changed": changed, "unchanged": tested - changed}
    return counts | {"untested": status.size - tested, "untested_because": reasons}


def components_in_words(counts: Mapping[str, Any]) -> str:
    reasons = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts["untested_because"].items())
    text = f"{counts['changed']:,} changed, {counts['unchanged']:,} unchanged, {counts['untested']:,} untested"
    return f"{text} ({reasons})" if reasons else text


def level_in_words(result: xr.Dataset) -> str:
    level = f"level {result.attrs['alpha']:g}"
    return level if result.status.size == 1 else f"{level} ({_CONTROLS[result.attrs['control']]})"


def verdict_in_words(
    result: xr.Dataset,
    figures: Mapping[str, Any],
    tested: str = "components",
    outcomes: tuple[str, str] = ("No change was found", "A change was found"),
) -> str:
    """From the `figures` of `count_components`, with `global_pvalue`."""
    if not figures["tested"]:
        return "Nothing could be tested."
    found = outcomes[figures["changed"] > 0]
    if figures["changed"] and figures["components"] > 1:
        found += f" in {figures['changed']:,} of {figures['tested']:,} tested {tested}"
    return f"{found} at {level_in_words(result)}; global p-value {figures['global_pvalue']:.3g}."


def subject(result: xr.Dataset) -> str:
    """For a title: " of <variable>", if the data had a name."""
    return f" of {result.attrs['variable']}" if result.attrs.get("variable") else ""


def with_units(text: str, values: xr.DataArray) -> str:
    units = values.attrs.get("units", "1")
    return text if units == "1" else f"{text} {units}"


def time_in_words(label: Any, axis: xr.DataArray) -> str:
    """A time label, as finely as the time `axis` needs: 1899, 1972-10, 2001-03-05 or 2001-03-05 06:00."""
    if axis.dtype.kind in "iuf":
        return f"{float(label):.10g}"
    if axis.dtype.kind == "m":
        return str(pd.Timedelta(label))
    texts = [str(each).replace("T", " ") for each in axis.values]
    width = next((width for width in (4, 7, 10, 16) if len({text[:width] for text in texts}) == len(texts)), None)
    return str(label).replace("T", " ")[:width]


def record_in_words(result: xr.Dataset) -> str:
    axis = result[result.attrs["dim"]]
    text = f"{axis.size:,} steps, {time_in_words(axis.values[0], axis)} to {time_in_words(axis.values[-1], axis)}"
    if result.attrs["absent_steps"]:
        text += f"; {result.attrs['absent_steps']:,} absent steps count as gaps"
    return text if result.attrs["time_axis"] == "regular" else f"{text}; {result.attrs['time_axis']}"
