"""What the shapes with one row a visit share, on their way to one row an offer."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from overchoice._labels import first_few
from overchoice._messages import say
from overchoice.data.columns import free_name
from overchoice.data.flags import YES, read_flags
from overchoice.data.ids import clean_ids
from overchoice.data.problems import Problems
from overchoice.data.roles import Roles, names_a_purchase
from overchoice.errors import InputError


def with_visit_ids(table: pl.DataFrame, roles: Roles, problems: Problems) -> pl.DataFrame:
    if roles.visit not in table.columns:
        return table.with_row_index(roles.visit, offset=1).cast({roles.visit: pl.Int64})
    ids = clean_ids(table[roles.visit])
    repeated = ids.filter(ids.is_duplicated()).drop_nulls()
    problems.add("On more than one row", repeated, "In this shape, give each row an id of its own")
    return table.with_columns(ids).filter(ids.is_first_distinct() | ids.is_null())


def with_choices(
    long: pl.DataFrame,
    products: pl.Series,
    roles: Roles,
    problems: Problems,
    *,
    is_marked: bool = False,
) -> tuple[pl.DataFrame, Roles]:
    """Add the product column and, unless it `is_marked` already, turn the choice into 0 and 1."""
    labels = products.cast(pl.String)
    outside = None if roles.outside is None else str(roles.outside)
    if roles.chosen is not None:
        choices, visits = long.drop_in_place(roles.chosen), long[roles.visit]
        chosen = (
            pl.Series(read_flags(choices, timestamps=False) == YES)
            if is_marked
            else _marks(choices, visits, labels, outside, problems)
        )
        is_list = is_marked or choices.dtype.is_nested()
        name = (
            free_name("chosen", long.columns)
            if is_list or roles.chosen == roles.product
            else roles.chosen
        )
        long, roles = long.insert_column(0, chosen.alias(name)), replace(roles, chosen=name)
    if roles.product in long.columns:
        raise InputError(
            say(
                "column {!r} is in the way of the products' own; if it holds the choice pass "
                "`chosen={!r}`, or else pick another name with `product=`",
                roles.product,
                roles.product,
            )
        )
    long.insert_column(0, products.alias(roles.product))
    long.insert_column(0, long.drop_in_place(roles.visit))
    listed = outside is not None and (labels == outside).any()
    return long, roles if listed else replace(roles, outside=None)


def _marks(
    choices: pl.Series,
    visits: pl.Series,
    labels: pl.Series,
    outside: str | None,
    problems: Problems,
) -> pl.Series:
    """The rows whose product is their visit's choice, or is in its list of them."""
    rows = pl.DataFrame({"visit": visits, "label": labels, "choice": choices}).with_row_index()
    if choices.dtype.is_nested():
        rows = rows.explode("choice", empty_as_null=True, keep_nulls=True)
    rows = rows.with_columns(clean_ids(rows["choice"]).cast(pl.String))
    own = rows.filter(pl.col("label") == pl.col("choice"))
    named = rows.filter(names_a_purchase(rows["choice"], labels, outside)).drop_nulls("visit")
    unoffered = named.join(own, on=["visit", "choice"], how="anti").sort("index")
    examples = first_few(unoffered["choice"].unique(maintain_order=True).head(3))
    problems.add(
        f"The choice, such as {examples}, was not offered",
        unoffered["visit"],
        say("Correct it or, if it stands for no purchase, name it with `outside=`"),
    )
    return pl.repeat(False, len(labels), eager=True).scatter(own["index"], True)
