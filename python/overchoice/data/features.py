"""Checking the columns that a formula is about to use."""

from __future__ import annotations

from collections.abc import Collection, Iterable

import numpy as np
import polars as pl

from overchoice._arrays import Bools
from overchoice._labels import first_few
from overchoice.data.columns import find_column
from overchoice.data.log import ChoiceLog
from overchoice.data.problems import Problems


def check_features(
    log: ChoiceLog, columns: Iterable[str], *, categorical: Collection[str] = ()
) -> None:
    """Raise one error for all the values of `columns` that a fit cannot use.

    These are missing and infinite values, and stray text among numbers, which would otherwise turn
    a price into a category; `categorical` names the columns that are meant as categories.
    Unavailable rows are not looked at, and outside rows may leave a feature blank.
    """
    table = log.to_frame()
    if log.offer_rows is None:
        offers = None
    else:
        offers = np.zeros(table.height, dtype=bool)
        offers[log.offer_rows] = True
    problems = Problems("log")
    exempt = {*categorical, log.visit_column, log.product_column}
    _note_faults(table, columns, exempt, table[log.visit_column], "visit", offers, problems)
    problems.raise_any()


def check_catalog_features(
    catalog: pl.DataFrame,
    columns: Iterable[str],
    *,
    product: str = "product",
    categorical: Collection[str] = (),
) -> None:
    """`check_features` for a table from `read_catalog`; it names products in place of visits."""
    ids = catalog[find_column(catalog.columns, product, "product")]
    problems = Problems("catalog")
    _note_faults(catalog, columns, {*categorical, ids.name}, ids, "product", None, problems)
    problems.raise_any()


def _note_faults(
    table: pl.DataFrame,
    columns: Iterable[str],
    categorical: Collection[str],
    ids: pl.Series,
    unit: str,
    rows: Bools | None,
    problems: Problems,
) -> None:
    def note(fault: str, marked: pl.Series, mend: str) -> None:
        marked = marked if rows is None else marked & pl.Series(rows)
        problems.add(fault, ids.filter(marked), mend, unit=unit)

    for wanted in columns:
        column = table[find_column(table.columns, wanted)]
        name, mend = (
            column.name,
            f"Fill it in, remove these {unit}s, or leave it out of the formula",
        )
        if column.dtype.is_float():
            # One pass with no temporary clears a good column: any NaN or infinity spoils the sum.
            if column.has_nulls() or not np.isfinite(column.sum()):
                note(f"Feature {name!r} is missing", column.fill_nan(None).is_null(), mend)
                note(f"Feature {name!r} is infinite", column.is_infinite(), "Use finite numbers")
            continue
        if column.has_nulls():
            note(f"Feature {name!r} is missing", column.is_null(), mend)
        if column.dtype == pl.String and wanted not in categorical and name not in categorical:
            stray = _stray_text(column)
            note(
                f"Feature {name!r} has text among its numbers, such as {first_few(stray.head(3))}",
                column.is_in(stray.implode()),
                f"Correct it, or write C({name}) if it is a category",
            )


def _stray_text(column: pl.Series) -> pl.Series:
    """The distinct values that are not numbers, if most of the column is numbers."""
    counts = column.drop_nulls().alias("value").value_counts(name="rows").sort("value")
    numeric = counts["value"].str.contains(r"^[\s\p{Sc}(+\-−]*[0-9][0-9.,'\s]*[\p{Sc}%)]*$")
    mostly = 2 * counts["rows"].filter(numeric).sum() > counts["rows"].sum()
    return counts["value"].filter(~numeric & mostly)
