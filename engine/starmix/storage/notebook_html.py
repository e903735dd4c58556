"""Samples, fits and comparisons as a notebook shows them. All text is escaped."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

_MOST_ROWS = 10


def summary_html(
    title: str,
    facts: Mapping[str, object],
    *,
    notes: Iterable[str] = (),
    columns: Mapping[str, Sequence[object]] | None = None,
    most_rows: int = _MOST_ROWS,
) -> str:
    """A title, its facts, the first rows of a table, and what to know before using them."""
    parts = [f"<p><b>{escape(title)}</b></p>"]
    parts.append(_table(_cell("th", term) + _cell("td", value) for term, value in facts.items()))
    if columns:
        rows = list(zip(*columns.values(), strict=True))
        head = "".join(_cell("th", name) for name in columns)
        body = ("".join(_cell("td", value) for value in row) for row in rows[:most_rows])
        parts.append(_table([head, *body]))
        if len(rows) > most_rows:
            parts.append(f"<p>These are {most_rows} of {len(rows):,} rows.</p>")
    if items := "".join(f"<li>{escape(note)}</li>" for note in notes):
        parts.append(f"<ul>{items}</ul>")
    # The classes keep MathJax from typesetting a name with dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _table(rows: Iterable[str]) -> str:
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def _cell(tag: str, value: object) -> str:
    return f'<{tag} style="text-align:left">{escape(str(value))}</{tag}>'
