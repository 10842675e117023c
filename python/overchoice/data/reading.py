"""The two readers. They import polars when called, so that importing the package does not."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

from overchoice.data.columns import find_column
from overchoice.data.log import ChoiceLog
from overchoice.data.problems import Problems

if TYPE_CHECKING:
    import polars as pl


def read_log(
    source: object,
    *,
    visit: str = "visit",
    product: str = "product",
    chosen: str | None = "chosen",
    outside: Hashable = None,
    available: str | None = None,
    weight: str | None = None,
    multiple_choices: str = "error",
    sample: str = "in",
) -> ChoiceLog:
    """Read and check a log with one row for each product shown in each visit."""
    from overchoice.data.assembly import Roles, assemble
    from overchoice.data.sources import load

    table = load(source, [visit, product], distinct=False, sample=sample)
    named = {
        "visit": visit,
        "product": product,
        "chosen": chosen,
        "available": available,
        "weight": weight,
    }
    table = table.rename(
        {
            find_column(table.columns, name, option): name
            for option, name in named.items()
            if name is not None
        }
    )
    roles = Roles(
        visit=visit,
        product=product,
        chosen=chosen,
        available=available,
        weight=weight,
        outside=outside,
    )
    return assemble(table, roles, Problems("log"), drop=multiple_choices == "drop")


def read_catalog(source: object, *, product: str = "product") -> pl.DataFrame:
    """Read and check a table with one row a product."""
    from overchoice.data.catalog import checked_catalog
    from overchoice.data.sources import load

    return checked_catalog(load(source, [product], distinct=True), product)
