"""The steps of `read_log`: load the table, make it long, join the catalog, assemble the log."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from overchoice._messages import say
from overchoice.data.columns import find_column, match_column
from overchoice.data.files.formats import is_file, read_file
from overchoice.data.frames import from_memory
from overchoice.data.problems import Problems
from overchoice.data.request import Request
from overchoice.data.roles import Roles
from overchoice.data.shapes import Availability, availability_columns, from_lists, from_wide
from overchoice.errors import InputError

USUAL_LISTS = ("offered", "offered_products", "offer_set", "assortment")


def load(source: object, request: Request) -> pl.DataFrame:
    """The table in a file or a frame, as a frame of our own."""
    table = read_file(source, request) if is_file(source) else from_memory(source, request)
    ids = request.id_columns(table.columns)
    money = [c.cast(pl.Float64) for c in table if c.dtype.is_decimal() and c.name not in ids]
    return table.with_columns(money) if money else table


def with_names(table: pl.DataFrame, **options: str | None) -> pl.DataFrame:
    """`table` with the columns that these options name spelled as the options spell them."""
    taken: dict[str, str] = {}
    names = table.columns
    for option, name in options.items():
        if name is not None:
            found = find_column(table.columns, name, option)
            if found in taken:
                raise InputError(
                    say("`{}=` and `{}=` both name column {!r}", taken[found], option, found)
                )
            taken[found] = option
            names[table.get_column_index(found)] = name
    table.columns = names
    return table


def long_table(
    table: pl.DataFrame,
    roles: Roles,
    problems: Problems,
    *,
    offered: str | None,
    available: Availability | None,
    list_separator: str | None,
    decimal: str | None,
) -> tuple[pl.DataFrame, Roles]:
    """`table` with one row an offer, whichever shape it came in."""
    if table.is_empty():
        raise InputError("the log has no rows")
    columns = table.columns
    product = match_column(columns, roles.product)
    availability: dict[str, str] = {}
    if is_wide(available):
        availability = availability_columns(columns, available, roles)
    elif offered is None and product is not None and table[product].dtype.is_nested():
        offered = product
    elif offered is None and available is None and product is None:
        # With no product column, the usual names of the other shapes tell which one this is.
        offered = next((name for name in USUAL_LISTS if match_column(columns, name)), None)
        availability = {} if offered else availability_columns(columns, None, roles)
    if offered is None and not availability:
        names = {"visit": roles.visit, "product": roles.product, "chosen": roles.chosen}
        return with_names(table, **names, available=roles.available, weight=roles.weight), roles
    if offered is not None and available is not None:
        raise InputError(
            say("pass `offered=` or `available=`, not both: a list holds what was available")
        )
    numbered = roles.visit == "visit" and match_column(columns, roles.visit) is None
    visit = None if numbered else roles.visit
    table = with_names(
        table, visit=visit, chosen=roles.chosen, weight=roles.weight, offered=offered
    )
    if offered is not None:
        return from_lists(table, roles, offered, list_separator, decimal, problems)
    return from_wide(table, roles, availability, problems)


def is_wide(available: Availability | None) -> bool:
    return available is not None and (not isinstance(available, str) or "*" in available)


def counts_as_weights(roles: Roles, columns: Sequence[str], count: str) -> Roles:
    """Beside a choice, a count is the visit's weight. Alone, it is a row's purchases."""
    chosen = None if roles.chosen is None else match_column(columns, roles.chosen)
    if chosen is None or chosen == match_column(columns, count):
        return replace(roles, chosen=None)
    if roles.weight is not None:
        raise InputError(
            say("with choices in column {!r}, pass `count=` or `weight=`, not both", chosen)
        )
    find_column(columns, count, "count")
    return replace(roles, weight=count)


def with_columns_only(table: pl.DataFrame, roles: Roles, wanted: Sequence[str]) -> pl.DataFrame:
    keep: set[str | None] = {find_column(table.columns, name, "columns") for name in wanted}
    keep |= {roles.visit, roles.product, roles.chosen, roles.available, roles.weight}
    return pl.DataFrame([column for column in table if column.name in keep])
