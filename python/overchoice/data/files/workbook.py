"""Excel workbooks."""

from __future__ import annotations

from pathlib import Path

import fastexcel
import polars as pl

from overchoice._labels import first_few
from overchoice._messages import say
from overchoice.data.columns import match_column
from overchoice.data.files.cells import tidy_table
from overchoice.data.files.header import SEARCHED_ROWS, column_names, find_header
from overchoice.data.ids import clean_ids
from overchoice.data.request import Request
from overchoice.errors import InputError


def read_workbook(content: Path | bytes, request: Request) -> pl.DataFrame:
    """The table on the sheet asked for, or else on the one whose header fits the request best."""
    try:
        # From bytes, fastexcel goes by the content and not by the file's extension.
        book = fastexcel.read_excel(content if isinstance(content, bytes) else content.read_bytes())
        sheet, position, header = _locate(book, request)
        names = column_names(header)
        cells = book.load_sheet(
            sheet, header_row=position, schema_sample_rows=None, whitespace_as_null=True
        )
        table = pl.DataFrame(cells)
        ids = request.id_columns(names)
        # Typed, the reader takes the text "NA" for a blank; as text, it rounds numbers.
        text = pl.DataFrame(book.load_sheet(sheet, header_row=position, dtypes="string"))
    except fastexcel.FastExcelError as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"this is not a workbook that can be read ({cause})") from None
    columns = [
        _column(typed.alias(name), written.alias(name), is_id=name in ids)
        for name, typed, written in zip(names, table, text, strict=True)
    ]
    picked = request.pick(names)
    return tidy_table(pl.DataFrame([c for c in columns if c.name in picked]), request, None)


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
