"""Checking the columns that a formula is about to use."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable

import polars as pl

from overchoice._arrays import Bools
from overchoice._labels import first_few
from overchoice.data.columns import column_key, find_column
from overchoice.data.ids import warn_of_twin_values
from overchoice.data.log import ChoiceLog
from overchoice.data.numbers import WrittenNumbers
from overchoice.data.problems import BLANKS_MEND, Problems


def check_features(
    log: ChoiceLog,
    columns: Iterable[str],
    *,
    categorical: Collection[str] = (),
    optional: Collection[str] = (),
) -> None:
    """Raise one error for all the values of `columns` that a fit cannot use.

    These are missing and infinite values, and numbers held as text, which would otherwise turn a
    price into a category; `categorical` names the columns that are meant as categories.
    Unavailable rows are not looked at, and outside rows may leave a feature blank, as any row may
    one that is `optional`.
    """
    table, offers = log.to_frame(), None if log.offer_rows is None else log.shown_rows()
    ids = {log.visit_column, log.product_column}
    _check(
        table,
        columns,
        {*categorical, *ids},
        ids,
        table[log.visit_column],
        "visit",
        offers,
        optional,
    )


def check_catalog_features(
    catalog: pl.DataFrame,
    columns: Iterable[str],
    *,
    product: str = "product",
    categorical: Collection[str] = (),
    optional: Collection[str] = (),
) -> None:
    """`check_features` for a table from `read_catalog`; it names products in place of visits."""
    ids = catalog[find_column(catalog.columns, product, "product")]
    _check(catalog, columns, {*categorical, ids.name}, {ids.name}, ids, "product", None, optional)


def note_missing(
    table: pl.DataFrame,
    columns: Iterable[str],
    ids: pl.Series,
    unit: str,
    rows: Bools | None,
    problems: Problems,
) -> None:
    """Note the missing and infinite values of `columns` in the `rows` that a mask marks, or all."""
    for name in dict.fromkeys(find_column(table.columns, wanted) for wanted in columns):
        column = table[name]
        # One pass with no temporary clears a good column: any NaN or infinity spoils the sum.
        if column.dtype.is_float() and not math.isfinite(column.sum()):
            infinite = ids.filter(_within(column.is_infinite(), rows))
            problems.add(f"Feature {name!r} is infinite", infinite, "Use finite numbers", unit=unit)
            column = column.fill_nan(None)
        if column.has_nulls():
            missing = ids.filter(_within(column.is_null(), rows))
            mend = BLANKS_MEND if unit == "visit" else "Fill it in, or remove these products"
            problems.add(f"Feature {name!r} is missing", missing, mend, unit=unit)


def _check(
    table: pl.DataFrame,
    columns: Iterable[str],
    categorical: Collection[str],
    id_columns: Collection[str],
    ids: pl.Series,
    unit: str,
    rows: Bools | None,
    optional: Collection[str],
) -> None:
    names = list(dict.fromkeys(find_column(table.columns, wanted) for wanted in columns))
    problems = Problems("log" if unit == "visit" else "catalog")
    blank = set(map(column_key, optional))
    note_missing(
        table, [name for name in names if column_key(name) not in blank], ids, unit, rows, problems
    )
    categories = set(map(column_key, categorical))
    for name in names:
        column = table[name]
        if column.dtype != pl.String or name in id_columns:
            continue
        used = column if rows is None else column.filter(rows)
        counts = used.drop_nulls().alias("text").value_counts(name="rows").sort("text")
        fault, odd = _misplaced_text(counts) if column_key(name) not in categories else ("", None)
        if odd is not None:
            problems.add(
                f"Feature {name!r} {fault}, such as {first_few(odd.head(3))}",
                ids.filter(_within(column.is_in(odd.implode()), rows)),
                f"Make it all numbers in one unit, or write C({name}) if it is a category",
                unit=unit,
            )
        else:
            warn_of_twin_values(counts["text"], f"column {name!r} has categories")
    problems.raise_any()


def _within(marked: pl.Series, rows: Bools | None) -> pl.Series:
    return marked if rows is None else marked & pl.Series(rows)


def _misplaced_text(counts: pl.DataFrame) -> tuple[str, pl.Series | None]:
    """What is wrong with a text column that is mostly numbers, and the values at fault."""
    readings = WrittenNumbers.of(counts["text"]).readings
    numbers = readings.filter(pl.coalesce(".", ",").is_not_null())["text"]
    numeric = counts["text"].is_in(numbers.implode())
    if 2 * counts["rows"].filter(numeric).sum() > counts["rows"].sum():
        if not numeric.all():
            return "has text among its numbers", counts["text"].filter(~numeric)
        # Digits alone may well be codes, such as those of stores.
        if not numbers.str.contains("^[0-9]+$").all():
            return "holds its numbers as text", numbers
    return "", None
