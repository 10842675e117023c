"""From a table of cells as they were typed to a table of clean, typed columns."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from functools import reduce
from operator import and_

import polars as pl

from overchoice._messages import say
from overchoice.data.columns import column_key
from overchoice.data.files.header import unnamed
from overchoice.data.flags import MISSING_WORDS
from overchoice.data.ids import distinct, is_plain_text, spread
from overchoice.data.numbers import WrittenNumbers, is_missing, plain_numbers
from overchoice.data.request import Request
from overchoice.errors import InputError, warn

_PADDING = " \t\r\n\0\xa0\u200b\u202f\u3000\ufeff"
_NULL_TEXT = ["", "null", "NULL", "\\N", "#N/A"]
_TOTAL = re.compile(
    r"(grand |sub)?totals?:?|sum|summe|gesamt|totale?|totaal|合计|合計", re.IGNORECASE
)
_ROUNDED = r"^[1-9][.,][0-9]+E\+[1-9][0-9]$"
_GUARDED = r"^'(['\s]*[=+\-@])"  # An apostrophe that keeps a spreadsheet from running the cell.
_PROBE_ROWS = 200


def tidy_table(
    table: pl.DataFrame, request: Request, usual: str | None, *, floats_were_text: bool = True
) -> pl.DataFrame:
    """Trim the text, drop what is not data, and give each column but the ids its type.

    `usual` is the decimal mark to assume if the file does not show one: "" if neither is safe, and
    None if "1.234" is safe to read as it stands but "1,234" is not.
    """
    ids = request.id_columns(table.columns)
    table = _without_margins(trim_text(table), ids)
    for name in ids:
        if name in table.columns and _has_rounded_ids(table[name]):
            warn(f"column {name!r} has ids such as 1.2E+18, which a spreadsheet has rounded")
    if request.untyped:
        return table
    typed = with_types(
        _beside(table, request.witnesses),
        ids,
        request.decimal,
        usual,
        floats_were_text=floats_were_text,
    )
    return _without_total(typed.tail(table.height))


def _has_rounded_ids(ids: pl.Series) -> bool:
    """A spreadsheet rounds all the long ones, so some rows from all over are enough."""
    return bool(ids.gather_every(1 + len(ids) // 10_000).str.contains(_ROUNDED).any())


def likely_types(sample: pl.DataFrame, request: Request) -> dict[str, pl.DataType]:
    """The columns that polars may parse as it reads, since no later row could be misread.

    Whole numbers are not among them: a later one may have a leading zero, which parsing would lose.
    """
    if request.untyped:
        return {}
    text, types = _beside(trim_text(sample), request.witnesses), dict[str, pl.DataType]()
    ids = request.id_columns(text.columns)
    for column in (
        column.drop_nulls() for column in text if column.count() and column.name not in ids
    ):
        numbers = plain_numbers(column, request.decimal)
        if numbers is not None and numbers.dtype.is_float() and not numbers.has_nulls():
            types[column.name] = pl.Float64()
        elif column.str.to_lowercase().is_in(["true", "false"]).all():
            types[column.name] = pl.Boolean()
        elif column_key(column.name) == column_key(request.chosen or "") and set(column) <= {
            "0",
            "1",
        }:
            types[column.name] = pl.Int64()
    return types


def witnesses(table: pl.DataFrame, request: Request) -> pl.DataFrame:
    """A value of each form in each text column. Beside them, any rows get the types of all."""
    cell, ids = pl.first(), request.id_columns(table.columns)
    form = pl.struct(
        size=cell.str.len_bytes().clip(0, 24),
        start=cell.str.head(1).str.replace("[1-9]", "1").str.replace(r"\p{L}", "a"),
        point=cell.str.find(".", literal=True),
        comma=cell.str.find(",", literal=True),
        is_number=cell.cast(pl.Float64, strict=False).is_null(),
        is_word=cell.str.to_lowercase().is_in([*MISSING_WORDS, "true", "false"]),
    )
    found = [
        column.drop_nulls()
        .unique(maintain_order=True)
        .to_frame()
        .filter(form.is_first_distinct())
        .to_series()
        for column in table
        if column.dtype == pl.String and column.name not in ids
    ]
    most = max(map(len, found), default=0)
    return pl.DataFrame([column.extend_constant(None, most - len(column)) for column in found])


def _beside(table: pl.DataFrame, known: pl.DataFrame | None) -> pl.DataFrame:
    """`table` under the `witnesses` of the rest of the log."""
    if known is None:
        return table
    shared = [column for column in known if table.schema.get(column.name) == pl.String]
    return pl.concat([table.clear(), pl.DataFrame(shared), table], how="diagonal")


def trim_text(table: pl.DataFrame) -> pl.DataFrame:
    """Text without padding, blanks as null, and accents composed, so that equal looks are equal."""
    cleaned = []
    for column in table:
        if column.dtype == pl.String and not is_plain_text(column):
            values, codes = distinct(column)
            tidy = values.str.strip_chars(_PADDING).str.normalize("NFC").replace("", None)
            tidy = tidy.str.replace_all("[\xa0\u202f]", " ").str.replace(_GUARDED, "${1}")
            if not tidy.equals(values):
                cleaned.append(spread(tidy, codes))
    return table.with_columns(cleaned)


def with_types(
    table: pl.DataFrame,
    ids: Collection[str],
    decimal: str | None,
    usual: str | None,
    *,
    floats_were_text: bool = True,
) -> pl.DataFrame:
    """`table` with each text column outside `ids` as numbers or booleans, if all its values are.

    A column of floats shows that the point is the decimal mark, if `floats_were_text`.
    """
    typed: list[pl.Series] = []
    written: list[WrittenNumbers] = []
    shown: set[str] = set()
    for column in table:
        if column.dtype.is_float() and floats_were_text:
            shown.add(".")
        if column.dtype != pl.String or column.name in ids:
            continue
        probe = column.drop_nulls().head(_PROBE_ROWS)
        probe = probe.filter(~is_missing(probe))
        bare = not probe.cast(pl.Float64, strict=False).has_nulls()
        numeric = bare or probe.str.contains("(?i)[0-9０-９]|inf").all()
        if len(probe) and probe.str.to_lowercase().is_in(["true", "false"]).all():
            typed.append(_booleans(column))
        elif bare and (plain := plain_numbers(column, decimal)) is not None:
            typed.append(plain)
            shown |= {"."} if plain.dtype.is_float() else set()
        elif numeric and (numbers := _numbers(column, probe, decimal)):
            written.append(numbers)
            shown |= numbers.marks if len(numbers.marks) == 1 else set()
        elif (blank := column.is_in(_NULL_TEXT)).any():
            typed.append(column.set(blank, None))
    for numbers in written:
        pointed = usual is None and not numbers.readings["text"].str.contains(",").any()
        likely = shown if len(shown) == 1 else "." if pointed else usual or ""
        mark = decimal if decimal in numbers.marks and decimal else numbers.decimal_mark(likely)
        values = numbers.values(mark)
        typed.append(values.cast(pl.Int64) if numbers.are_whole(mark) else values)
    return table.with_columns(typed)


def _booleans(column: pl.Series) -> pl.Series:
    words = column.str.to_lowercase()
    flags = words.replace_strict({"true": True, "false": False}, default=None)
    return flags if (flags.is_not_null() | is_missing(column)).all() else column


def _numbers(column: pl.Series, probe: pl.Series, decimal: str | None) -> WrittenNumbers | None:
    """The column's numbers, if it holds nothing else. `probe` rules most text out cheaply."""
    if len(column) > _PROBE_ROWS and not WrittenNumbers.of(probe).marks:
        return None
    numbers = WrittenNumbers.of(column)
    if not numbers.marks or numbers.are_ids or len(numbers.units) > 1:
        return None
    if decimal is not None and decimal not in numbers.marks:
        odd = numbers.readings.filter(pl.col(decimal).is_null())["text"][0]
        raise InputError(
            say(
                "column {!r} has {!r}, which does not fit `decimal={!r}`", column.name, odd, decimal
            )
        )
    return numbers


def _without_margins(table: pl.DataFrame, ids: Collection[str]) -> pl.DataFrame:
    """Drop blank rows and unnamed columns, the header's repeats, a row of units, a code fence."""
    table = pl.DataFrame(
        [column for i, column in enumerate(table) if column.count() or column.name != unnamed(i)]
    )
    if table.width and all(column.has_nulls() for column in table):
        table = table.filter(pl.any_horizontal(pl.all().is_not_null()))
    if table.width > 1 and all(dtype == pl.String for dtype in table.dtypes):
        repeats = reduce(and_, (column.eq_missing(column.name) for column in table))
        table = table.filter(~repeats) if repeats.any() else table
    if table.height and [cell for cell in table.row(-1) if cell is not None] == ["```"]:
        table = table.head(-1)
    if table.height > 1 and ids:
        first = table.row(0, named=True)
        cells = [str(cell) for cell in first.values() if cell is not None]
        no_ids = all(first.get(name) in (None, "-") for name in ids)
        if no_ids and not any(re.search(r"^\W*\d", cell) for cell in cells):
            warn(f"skipped the row under the header, taking it for units: {cells}")
            return table.slice(1)
    return table


def _without_total(table: pl.DataFrame) -> pl.DataFrame:
    """Drop a last row that says "Total" and does add up, since a product may have that name."""
    if table.height < 3:
        return table
    last, rest = table.row(-1), table.head(-1)
    if any(isinstance(cell, str) and _TOTAL.fullmatch(cell) for cell in last):
        sums = [
            math.isclose(cell, column.sum(), rel_tol=1e-4)
            for cell, column in zip(last, rest, strict=True)
            if column.dtype.is_numeric() and cell
        ]
        if 2 * sum(sums) > len(sums) and (None in last or table.width == 1 + len(sums)):
            warn("skipped the last row, which holds totals")
            return rest
    return table
