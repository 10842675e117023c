"""CSV and its relatives.

The head of the file gives the separator, the header and the likely types, and polars reads the
rest. Small files, and those that polars refuses, go to Python's slower and more forgiving reader,
which can name a line.
"""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from overchoice._labels import first_few
from overchoice._messages import say
from overchoice.data.files.cells import likely_types, tidy_table
from overchoice.data.files.encodings import HEAD_BYTES, decode, head_of, refuse_binary
from overchoice.data.files.header import SEARCHED_ROWS, column_names, find_header
from overchoice.data.problems import counted
from overchoice.data.request import Request
from overchoice.errors import InputError, warn

if TYPE_CHECKING:
    from _csv import Reader

_SEPARATORS = ",\t;|"
_SAMPLE_ROWS = 1000
_BATCH_ROWS = 1 << 16
_FAST_FROM_BYTES = 1 << 17  # Below this, trying out types on a sample costs more than it saves.


@dataclass(frozen=True)
class _Layout:
    separator: str
    names: list[str]
    lines_above: int
    """The lines before the first row of data, the header's included."""
    sample: list[list[str]]
    regular: bool
    """Whether polars splits the head of this file as we do."""


def read_delimited(content: Path | bytes, request: Request) -> pl.DataFrame:
    """The table in UTF-8 `content`."""
    layout = _sniff(content, request)
    # Where commas are decimal marks, the separator is a semicolon: so a comma vouches for points.
    usual = {",": ".", ";": ""}.get(layout.separator)
    table = None
    if layout.regular and len(head_of(content)) >= _FAST_FROM_BYTES:
        sample = _text_table(layout.sample, layout.names)
        as_text = dict(sample.schema)
        for schema in (as_text | likely_types(sample, request), as_text):
            if (table := _read_fast(content, layout, schema)) is not None:
                break
        if table is not None and _has_short_rows(table, content, layout):
            table = None
    if table is None:
        table = _read_carefully(decode(content, None), layout)
    return tidy_table(
        table.select(pl.selectors.by_name(request.pick(layout.names))), request, usual
    )


def _sniff(content: Path | bytes, request: Request) -> _Layout:
    head = head_of(content)
    whole = len(head) < HEAD_BYTES
    text = codecs.getincrementaldecoder("utf-8-sig")().decode(head)
    refuse_binary(text)
    lines = io.StringIO(text, newline="").readlines()
    if not whole:
        lines.pop()  # It may be cut short.
    if not lines and not whole:
        raise InputError(f"the first line is longer than {HEAD_BYTES:,} bytes, so it is no header")
    declared = re.fullmatch(r'"?sep=([ -!#-~\t])"?\s*?', lines[0], re.IGNORECASE) if lines else None
    start = 1 if declared else 0
    if request.header_row is not None:
        start = request.header_row - 1
        if start >= len(lines):
            raise InputError(
                say("`header_row` is {}, past the top of the table", request.header_row)
            )
    separators = request.separator or (declared[1] if declared else _SEPARATORS)

    def header_under(separator: str) -> tuple[tuple[int, int], int]:
        # Line by line, so that a lone quote in a title cannot swallow the header.
        count = SEARCHED_ROWS if request.header_row is None else 1
        rows = [_split(lines[i : i + 1], separator) for i in range(start, len(lines))[:count]]
        position, score = find_header(rows, request)
        return score, start + position

    found = {separator: header_under(separator) for separator in separators}
    separator = max(found, key=lambda mark: found[mark][0])
    start = found[separator][1]
    reader = _reader(lines[start:], separator, strict=False)
    try:
        header = next(reader)
        lines_above = start + reader.line_num
        rows = list(islice(reader, _SAMPLE_ROWS))
    except csv.Error as error:
        raise InputError(f"line {start + reader.line_num:,} cannot be read: {error}") from None
    irregular = re.search(f'\r(?!\n|$)|(?:^|{re.escape(separator)}) +"', text, re.MULTILINE)
    regular = not irregular and separator != " " and bool(rows) and len(rows[0]) == len(header)
    return _Layout(separator, column_names(header), lines_above, rows, regular)


def _reader(lines: Iterable[str], separator: str, *, strict: bool) -> Reader:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _split(line: list[str], separator: str) -> list[str]:
    try:
        return next(_reader(line, separator, strict=False))
    except csv.Error:
        return []


def _text_table(rows: list[list[str]], names: list[str]) -> pl.DataFrame:
    width = len(names)
    even = (row if len(row) == width else (row + [""] * width)[:width] for row in rows)
    columns = list(zip(*even, strict=True)) or [()] * width
    return pl.DataFrame(
        [
            pl.Series(name, cells, dtype=pl.String)
            for name, cells in zip(names, columns, strict=True)
        ]
    )


def _read_fast(
    content: Path | bytes, layout: _Layout, schema: dict[str, pl.DataType]
) -> pl.DataFrame | None:
    # Every column is read, even if few are wanted: only then does polars notice a row too long.
    try:
        return pl.read_csv(
            content,
            has_header=False,
            separator=layout.separator,
            skip_lines=layout.lines_above,
            schema=schema,
            glob=False,
        )
    except pl.exceptions.PolarsError:
        return None


def _has_short_rows(table: pl.DataFrame, content: Path | bytes, layout: _Layout) -> bool:
    """polars pads a short row with nulls, which a count of separators tells from blank cells."""
    if not table.to_series(-1).has_nulls():
        return False
    filled = table.select(pl.any_horizontal(pl.all().is_not_null()).sum()).item()
    mark, separators = ord(layout.separator), 0
    with io.BytesIO(content) if isinstance(content, bytes) else content.open("rb") as file:
        for _ in range(layout.lines_above):
            file.readline()
        while block := file.read(HEAD_BYTES):
            separators += int(np.count_nonzero(np.frombuffer(block, dtype=np.uint8) == mark))
    return bool(separators < filled * (table.width - 1))


def _read_carefully(text: str, layout: _Layout) -> pl.DataFrame:
    rows = _checked_rows(text, layout)
    batches = iter(lambda: list(islice(rows, _BATCH_ROWS)), [])
    return pl.concat([_text_table(batch, layout.names) for batch in chain([[]], batches)])


def _checked_rows(text: str, layout: _Layout) -> Iterator[list[str]]:
    lines = islice(io.StringIO(text, newline=""), layout.lines_above, None)
    reader = _reader(lines, layout.separator, strict=True)
    width, line = len(layout.names), layout.lines_above + 1
    short = []
    try:
        for row in reader:
            if len(row) > width and "".join(row[width:]).strip():
                raise InputError(
                    say(
                        "line {:,} has {} fields, but the header has {}. Put quotes around values "
                        "that contain {!r}, or pass `separator=` or `header_row=`",
                        line,
                        len(row),
                        width,
                        layout.separator,
                    )
                )
            if len(row) < width and "".join(row).strip(" \t`"):
                short.append(line)
            yield row
            line = layout.lines_above + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"line {line:,} has a quote that is not closed where its field ends ({error}). Close "
            'it, and write a quote inside a quoted field as ""'
        ) from None
    if short:
        warn(
            f"{counted(len(short), 'line')} had fewer fields than the header, and the last cells "
            f"were read as blank: {first_few(short)}"
        )
