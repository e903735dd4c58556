"""Pieces of a page that opens offline. All text is escaped, and the page can run no script."""

import base64
import os
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any, NewType

import numpy as np
from astropy.table import Table

from starmix.plots.description import Plot, Stack
from starmix.storage.files import write_file

Html = NewType("Html", str)

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ddd }
figure { margin: 1.5rem 0; break-inside: avoid }
img { width: 100% }
figcaption, caption { color: #555; font-size: 0.9em; text-align: left }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 0.15rem 1.2rem }
dt { color: #555 }
dd { margin: 0; overflow-wrap: anywhere }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: 0.87em; margin: 0.8rem 0 }
th, td { padding: 0.2rem 0.6rem; border-bottom: 1px solid #e4e4e4; text-align: left;
         vertical-align: top; white-space: nowrap }
.number { text-align: right; font-variant-numeric: tabular-nums }
.prose { white-space: normal; min-width: 20rem }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def heading(text: str, level: int = 2) -> Html:
    return Html(f"<h{level}>{escape(text)}</h{level}>")


def paragraph(text: str) -> Html:
    return Html(f"<p>{escape(text)}</p>")


def bullets(texts: Iterable[str]) -> Html:
    return Html("<ul>" + "".join(f"<li>{escape(text)}</li>" for text in texts) + "</ul>")


def facts(values: Mapping[str, Any]) -> Html:
    rows = (f"<dt>{escape(term)}</dt><dd>{_cell(value)}</dd>" for term, value in values.items())
    return Html("<dl>" + "".join(rows) + "</dl>")


def table(rows: Table, *, caption: str = "") -> Html:
    """A column's `format`, such as ".2f", is honoured. Missing numbers show as a dash."""
    head, columns = "", []
    for column in rows.itercols():
        cells = [_cell(value, column.info.format) for value in column.tolist()]
        kind = "number" if column.dtype.kind in "iuf" else "text"
        kind = "prose" if max(map(len, cells), default=0) > 40 else kind
        unit = f" ({column.unit.to_string('unicode')})" if column.unit else ""
        head += f'<th class="{kind}">{escape(column.name + unit)}</th>'
        columns.append([f'<td class="{kind}">{cell}</td>' for cell in cells])
    body = "\n".join(f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
    return Html(
        f'<div class="scroll"><table><caption>{escape(caption)}</caption>'
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
    )


def _cell(value: Any, number_format: str | None = None) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or value != value:
        return "–"
    if isinstance(value, float | np.floating):
        default = ".1f" if 1000 <= abs(float(value)) < 1e9 else ".3g"
        return format(value, (number_format or default).strip("%{:}"))
    return escape(str(value))


def figure(plots: Plot | Sequence[Plot], caption: str, **layout: Any) -> Html:
    from starmix.plots.render import render  # matplotlib is slow to import

    return _image(render(plots, "svg", **layout), caption)


def stack(plots: Stack, caption: str) -> Html:
    from starmix.plots.render import draw_stack

    return _image(draw_stack(plots).content("svg"), caption)


def _image(svg: bytes, caption: str) -> Html:
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return Html(
        f'<figure><img alt="{escape(caption)}" src="{source}">'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )


def page(title: str, blocks: Iterable[Html]) -> str:
    body = "\n".join([heading(title, 1), *blocks])
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body>\n{body}\n</body></html>\n"
    )


def write_page(title: str, blocks: Iterable[Html], path: str | os.PathLike[str]) -> None:
    write_file(path, page(title, blocks))
