"""Catalogs: tables with one row a product."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import polars as pl

from overchoice._labels import LabelIndex, first_few
from overchoice.data.columns import find_column
from overchoice.data.ids import clean_ids
from overchoice.data.problems import Problems
from overchoice.errors import InputError


def checked_catalog(table: pl.DataFrame, product: str) -> pl.DataFrame:
    """`table` with its id column named `product`, provided that each row has an id of its own."""
    table = table.rename({find_column(table.columns, product, "product"): product})
    if table.is_empty():
        raise InputError("the catalog has no rows")
    ids = clean_ids(table[product])
    problems = Problems("catalog")
    problems.add_rows(f"No product id in {product!r}", ids.is_null(), "Fill it in on every row")
    repeated = ids.filter(ids.is_duplicated()).drop_nulls()
    problems.add("Listed twice", repeated, "Keep one row a product", unit="product")
    problems.raise_any()
    return table.with_columns(ids)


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
    if not (column.dtype.is_numeric() or column.dtype in (pl.String, pl.Null)):
        raise InputError(f"price column {column.name!r} must hold numbers, not {column.dtype}")
    wanted = ids if products is None else list(products)
    rows = LabelIndex(ids).find(wanted)
    names = pl.Series([str(label) for label in wanted], dtype=pl.String)
    prices = column.cast(pl.Float64, strict=False).to_numpy()[rows]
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
