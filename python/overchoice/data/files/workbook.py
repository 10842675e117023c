"""Excel workbooks."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import fastexcel
import polars as pl

from overchoice._labels import first_few
from overchoice._messages import say
from overchoice.data.columns import match_column
from overchoice.data.files.cells import tidy_table, trim_text, with_types
from overchoice.data.files.encodings import head_of
from overchoice.data.files.header import SEARCHED_ROWS, column_names, find_header
from overchoice.data.ids import clean_ids
from overchoice.data.numbers import respelled
from overchoice.data.request import Request
from overchoice.errors import InputError

OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_workbook(content: Path | bytes, request: Request) -> pl.DataFrame:
    """The table on the sheet asked for, or else on the one whose header fits the request best."""
    try:
        # From bytes, fastexcel goes by the content and not by the file's extension.
        book = fastexcel.read_excel(content if isinstance(content, bytes) else content.read_bytes())
        sheet, position, header = _locate(book, request)
        load = partial(_cells, book, sheet, position)
        # Typed, the reader takes the text "NA" for a blank; as text, it rounds numbers.
        text = load(dtypes="string")
        blank = {column.name: "string" for column in text if not column.count()}
        table = load(schema_sample_rows=None, whitespace_as_null=True, dtypes=blank or None)
        numbers = pl.DataFrame()
        if pl.String in table.dtypes:
            # As a float, it parses text too. As a truth value, it leaves only what is not text.
            marks = load(dtypes="boolean")
            numbers = pl.DataFrame(
                [c.set(marks[c.name].is_null(), None) for c in load(dtypes="float")]
            )
    except fastexcel.FastExcelError as error:
        cause = str(error).partition("\n")[0]
        if head_of(content).startswith(OLD_EXCEL):
            raise InputError(
                "this is an old Excel workbook (xls), or a locked one, that overchoice does not "
                "read. Save it as xlsx or CSV, with no password"
            ) from None
        raise InputError(f"this is not a workbook that can be read ({cause})") from None
    names = column_names(header)
    ids, picked = request.id_columns(names), request.pick(names)
    columns = []
    for name, typed, written in zip(names, table, text, strict=True):
        if name in picked:
            column = _column(typed.alias(name), written.alias(name), is_id=name in ids)
            if name not in ids and typed.dtype == pl.String and numbers[typed.name].count():
                column = _mixed(column, numbers[typed.name], request)
            columns.append(column)
    return tidy_table(pl.DataFrame(columns), request, None, floats_were_text=False)


def _cells(
    book: fastexcel.ExcelReader, sheet: str, header_row: int, **options: Any
) -> pl.DataFrame:
    return pl.DataFrame(
        book.load_sheet(sheet, header_row=None, skip_rows=header_row + 1, **options)
    )


def _mixed(written: pl.Series, numbers: pl.Series, request: Request) -> pl.Series:
    """A column with both numbers and text, of which only the text is parsed."""
    is_number = numbers.is_not_null() & ~written.is_in(["true", "false"])
    rest = trim_text(written.set(is_number, None).to_frame())
    parsed = with_types(rest, (), request.decimal, None).to_series()
    if not parsed.dtype.is_numeric():
        return respelled(written, is_number.fill_null(False))
    merged = numbers.zip_with(is_number.fill_null(False), parsed.cast(pl.Float64))
    return _column(merged.alias(written.name), written, is_id=False)


def _locate(book: fastexcel.ExcelReader, request: Request) -> tuple[str, int, list[str]]:
    """The sheet to read, the position of its header row, and that row."""
    found = []
    for sheet in _candidates(book.sheet_names, request.sheet):
        start = 0 if request.header_row is None else request.header_row - 1
        top = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string")
        count = SEARCHED_ROWS if request.header_row is None else 1
        rows = [
            [cell or "" for cell in row] for row in pl.DataFrame(top).slice(start, count).rows()
        ]
        if any(cell.strip() for row in rows for cell in row):
            position, (named, _) = find_header(rows, request)
            found.append((named, sheet, start + position, rows[position]))
    if not found:
        raise InputError(say("there is no table here; check `sheet=` and `header_row=`"))
    most = max(named for named, *_ in found)
    best = [entry[1:] for entry in found if entry[0] == most]
    if len(best) > 1 and request.catalog:
        # A log's sheet has a product column too.
        best = [entry for entry in best if match_column(entry[2], "visit") is None] or best
    if len(best) > 1:
        sheets = first_few(sheet for sheet, *_ in best)
        raise InputError(
            say("the table could be on any of the sheets {}; name one with `sheet=`", sheets)
        )
    return best[0]


def _candidates(names: list[str], sheet: str | int | None) -> list[str]:
    if sheet is None:
        return names
    if isinstance(sheet, str) and (name := match_column(names, sheet)) is not None:
        return [name]
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return [names[int(sheet) - 1]]
    raise InputError(f"there is no sheet {sheet!r}; the sheets are {first_few(names, limit=20)}")


def _column(typed: pl.Series, written: pl.Series, *, is_id: bool) -> pl.Series:
    """A workbook stores every number as a float, and an id as a number or as text."""
    if is_id:
        if typed.dtype.is_float():
            clean_ids(typed)  # Refuses ids that the workbook has rounded.
        return written
    if typed.dtype in (pl.String, pl.Null):
        return written
    if typed.dtype.is_float() and ((typed == typed.round()) & (typed.abs() < 2.0**53)).all():
        return typed.cast(pl.Int64)
    return typed
