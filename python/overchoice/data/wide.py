"""Logs with one row a visit, and columns for each product."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from overchoice._labels import first_few
from overchoice._messages import say
from overchoice.data.columns import free_name
from overchoice.data.ids import clean_ids
from overchoice.data.problems import Problems
from overchoice.data.roles import Roles
from overchoice.data.shapes import with_choices, with_visit_ids
from overchoice.data.wide_columns import WideColumns
from overchoice.errors import InputError


def from_wide(
    table: pl.DataFrame, roles: Roles, wide: WideColumns, problems: Problems
) -> tuple[pl.DataFrame, Roles]:
    """The long form, in which columns such as `price_bus` or `price1` are one column, `price`."""
    table, features = with_visit_ids(table, roles, problems), wide.features
    _check_codes(table, roles, wide)
    flag = free_name("available", [*table.columns, *features])
    always = pl.repeat(1, table.height, dtype=pl.Int8, eager=True)
    flags = {label: always if name is None else table[name] for label, name in wide.flags.items()}
    if not all(column.dtype.is_numeric() for column in flags.values()):
        flags = {label: column.cast(pl.String) for label, column in flags.items()}
    melted = {name for columns in features.values() for name in columns.values()}
    shared = table.drop(*melted, *set(filter(None, wide.flags.values())))
    if clash := [stub for stub in features if stub in shared.columns]:
        raise InputError(
            f"{first_few(clash)} is both a column and a column for each product; rename one"
        )
    blocks = [
        pl.DataFrame(
            [flags[label].alias(flag)]
            + [
                table[columns[label]].alias(stub)
                for stub, columns in features.items()
                if label in columns
            ]
        )
        for label in flags
    ]
    visit, product = np.divmod(np.arange(table.height * len(flags)), len(flags))
    try:
        stacked = pl.concat(blocks, how="diagonal_relaxed")[product * table.height + visit]
    except pl.exceptions.PolarsError as error:
        raise InputError(
            f"a feature's columns must have one type for all products: {error}"
        ) from None
    products = pl.Series(list(flags), dtype=pl.String).gather(product)
    return with_choices(
        shared[visit].hstack(stacked), products, replace(roles, available=flag), problems
    )


def _check_codes(table: pl.DataFrame, roles: Roles, wide: WideColumns) -> None:
    """The order of the columns is no safe guide to what the codes of the choices mean."""
    if roles.chosen is None or any(label.isdecimal() for label in wide.flags):
        return
    codes = clean_ids(table[roles.chosen]).cast(pl.String).drop_nulls().unique().sort()
    if len(codes) > 1 and codes.str.contains(r"^\d+$").all():
        raise InputError(
            say(
                "the choices are the codes {}, and the columns name the products {}. Say which is "
                "which with `available=`, from each code to its column of availability, or "
                "else to its name",
                first_few(codes),
                first_few(wide.flags),
            )
        )
