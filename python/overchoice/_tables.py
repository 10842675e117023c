"""Small tables for a terminal and for a notebook."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

Rows = Sequence[Sequence[str]]

SHOWN_ROWS = 60


def label_text(label: object) -> str:
    """A label with its control characters spelled out, so that it cannot drive a terminal."""
    text = str(label)
    return text if text.isprintable() else repr(text)


def gap_text(gap: float) -> str:
    return "0%" if gap < 1e-11 else f"{100 * gap:.3g}%"


def text_table(header: Sequence[str], rows: Rows) -> str:
    """The first column to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = (
        "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
        for first, *rest in (header, *rows)
    )
    return "\n".join(line.rstrip() for line in lines)


def html_table(title: str, notes: Sequence[str], header: Sequence[str], rows: Rows) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    heading = "<br>".join([f"<strong>{escape(title)}</strong>", *map(escape, notes)])
    body = "".join(line(row, "td") for row in rows)
    table = f"<table><thead>{line(header, 'th')}</thead><tbody>{body}</tbody></table>"
    # The classes keep a notebook from typesetting a label between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{heading}</p>{table}</div>'
