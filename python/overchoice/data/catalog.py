"""Catalogs: tables with one row a product."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import polars as pl

from overchoice._labels import LabelIndex, first_few
from overchoice.data.columns import column_key, find_column
from overchoice.data.flags import NO, read_flags
from overchoice.data.ids import clean_ids, positions_in, spread, warn_of_twin_values
from overchoice.data.numbers import as_floats
from overchoice.data.problems import Problems
from overchoice.data.roles import Roles
from overchoice.errors import InputError


def checked_catalog(table: pl.DataFrame, product: str) -> pl.DataFrame:
    """`table`, provided that each row has an id of its own in the column `product`."""
    if table.is_empty():
        raise InputError("the catalog has no rows")
    ids = clean_ids(table[product])
    problems = Problems("catalog")
    problems.add_rows(f"No product id in {product!r}", ids.is_null(), "Fill it in on every row")
    repeated = ids.filter(ids.is_duplicated()).drop_nulls()
    problems.add("Listed twice", repeated, "Keep one row a product", unit="product")
    problems.raise_any()
    warn_of_twin_values(ids, "the catalog has products")
    return table.with_columns(ids)


def join_catalog(
    table: pl.DataFrame,
    roles: Roles,
    catalog: pl.DataFrame,
    wanted: Sequence[str] | None,
    problems: Problems,
) -> pl.DataFrame:
    """The long `table` with the catalog's `wanted` columns, or all. Its own columns prevail."""
    products = clean_ids(table[roles.product])
    rows = positions_in(catalog[roles.product], products)
    unknown = pl.Series(rows < 0) & products.is_not_null()
    if roles.outside is not None:
        unknown &= products.cast(pl.String) != str(roles.outside)
    if roles.available is not None:
        unknown &= pl.Series(read_flags(table[roles.available], timestamps=False) != NO)
    examples = first_few(products.filter(unknown).unique(maintain_order=True))
    problems.add(
        f"A product that is not in the catalog ({examples})",
        table[roles.visit].filter(unknown),
        "Add it to the catalog",
    )
    keys = set(map(column_key, catalog.columns if wanted is None else wanted))
    keys -= set(map(column_key, table.columns))
    return table.hstack([spread(c, rows) for c in catalog if column_key(c.name) in keys])


def catalog_prices(
    catalog: pl.DataFrame,
    price: str = "price",
    *,
    product: str = "product",
    products: Sequence[Hashable] | None = None,
) -> dict[Hashable, float]:
    """The price of each of `products`, or of every product, in a table from `read_catalog`."""
    ids = catalog[find_column(catalog.columns, product, "product")].to_list()
    column = catalog[find_column(catalog.columns, price, "price")]
    wanted = ids if products is None else list(products)
    rows = LabelIndex(ids).find(wanted)
    names = pl.Series([str(label) for label in wanted], dtype=pl.String)
    prices = as_floats(column).to_numpy()[rows]
    unpriced = (rows >= 0) & ~np.isfinite(prices)
    found = column.gather(rows[unpriced]).drop_nulls().unique(maintain_order=True).head(3)
    problems = Problems("catalog")
    problems.add("No row, and so no price", names.filter(rows < 0), "Add them", unit="product")
    problems.add(
        f"No price in {column.name!r}" + (f", but {first_few(found)}" if len(found) else ""),
        names.filter(unpriced),
        "Give each a finite number",
        unit="product",
    )
    problems.raise_any()
    return dict(zip(wanted, prices.tolist(), strict=True))
