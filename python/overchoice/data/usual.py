"""A catalog made of a log, for a user who has none."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cache

import numpy as np
import polars as pl

from overchoice._arrays import Bools
from overchoice._labels import first_few
from overchoice.data.columns import find_column
from overchoice.data.days import days_of
from overchoice.data.log import ChoiceLog
from overchoice.data.numbers import as_floats
from overchoice.errors import InputError, warn

_RULES = {
    "latest": "each product's latest {} (by {!r})",
    "mean": "each product's mean {}",
    "commonest": "each product's commonest {}",
    "visits' mean": "the visits' mean {}",
    "visits' commonest": "the visits' commonest {}",
}


def usual_catalog(
    log: ChoiceLog,
    columns: Sequence[str],
    *,
    categories: Collection[str] = (),
    price: str | None = None,
) -> pl.DataFrame:
    """`usual_values`, with its account as a warning."""
    catalog, origin = usual_values(log, columns, categories=categories, price=price)
    if origin:
        warn(origin)
    return catalog


def usual_values(
    log: ChoiceLog,
    columns: Sequence[str],
    *,
    categories: Collection[str] = (),
    price: str | None = None,
) -> tuple[pl.DataFrame, str]:
    """A row for each product that was offered, and one for the outside option; and an account of
    what stands for any column that varies.

    `categories` hold numbers as labels, and the column `price` may hold them as text.
    """
    log = log.compact()
    table, product = log.to_frame(), log.product_column
    visits, is_shown = log.visits_of_rows(), log.shown_rows(outside=True)
    rows = pl.DataFrame(
        {
            "product": table[product],
            "visit": visits,
            "weight": np.ones(len(visits)) if log.weights is None else log.weights[visits],
            "is_offer": log.shown_rows(),
        }
    )
    clock = cache(lambda: _clock(table, rows["visit"]))
    catalog = rows.filter(is_shown).select("product").unique(maintain_order=True)
    found, used = {product: catalog["product"]}, dict[str, list[str]]()
    for asked in columns:
        if (name := find_column(table.columns, asked)) in found:
            continue
        values = _as_prices(table[name], is_shown) if name == price else table[name]
        values = values.fill_nan(None) if values.dtype.is_float() else values
        is_number = values.dtype.is_numeric() or values.dtype == pl.Boolean
        filled = rows.with_columns(value=values).filter(is_shown).drop_nulls("value")
        rule, usual = None, filled.select("product", "value").unique("product")
        if not _is_steady(filled, "product"):
            dated = (
                rows.with_columns(value=values, day=clock()).filter(is_shown).drop_nulls("value")
            )
            rule, usual = _usual(dated, is_number=is_number and asked not in categories)
        found[name] = catalog.join(usual, "product", how="left", maintain_order="left")["value"]
        if rule is not None:
            used.setdefault(rule, []).append(name)
    day = getattr(clock(), "name", None) if used else None
    said = [_RULES[rule].format(first_few(names, limit=20), day) for rule, names in used.items()]
    origin = f"there is no catalog, so the log gives {', and '.join(said)}"
    return pl.DataFrame(found), origin if said else ""


def steady_catalog(log: ChoiceLog) -> pl.DataFrame:
    """A row for each product that was offered, with the columns that have one value a product."""
    log, product = log.assortments()[0], log.product_column
    offers = log.to_frame().filter(log.shown_rows())
    counts = offers.group_by(product).agg(pl.all().n_unique()).drop(product).max()
    steady = [column.name for column in counts if column[0] == 1]
    return offers.select(product, *steady).unique(product, maintain_order=True)


def _as_prices(column: pl.Series, is_shown: Bools) -> pl.Series:
    if column.dtype.is_numeric():
        return column
    prices = as_floats(column).fill_nan(None)
    if len(odd := column.filter(prices.is_null() & pl.Series(is_shown)).drop_nulls()):
        examples = first_few(odd.unique(maintain_order=True))
        raise InputError(f"column {column.name!r} must hold prices, but it has {examples}")
    return prices


def _clock(table: pl.DataFrame, visits: pl.Series) -> pl.Series | None:
    """The day of each row, if just one column dates the visits."""
    days = [
        day
        for day in map(days_of, table)
        if day is not None
        and not day.has_nulls()
        and _is_steady(pl.DataFrame({"visit": visits, "value": day}), "visit")
    ]
    return days[0] if len(days) == 1 and days[0].n_unique() > 1 else None


def _is_steady(rows: pl.DataFrame, key: str) -> bool:
    return bool((rows.group_by(key).agg(pl.col("value").n_unique())["value"] == 1).all())


def _usual(rows: pl.DataFrame, *, is_number: bool) -> tuple[str, pl.DataFrame]:
    """For a column in which a product has several values: the rule, and each product's value."""
    offers = rows.filter("is_offer")
    if _is_steady(rows, "visit") and offers["visit"].n_unique() < offers.height:
        rule, one = _typical(
            rows.unique("visit", maintain_order=True).with_columns(product=0), is_number
        )
        return f"visits' {rule}", rows.select("product").unique().join(
            one.select("value"), how="cross"
        )
    if not rows["day"].has_nulls():
        # A value that differs between one day's customers, as a fare does, has no latest.
        days = rows.group_by("product", "day").agg(pl.len(), pl.col("value").n_unique())
        counts = days.filter(pl.col("len") > 1)["value"]
        if 2 * (counts > 1).sum() <= len(counts):
            last = rows.filter(pl.col("day") == pl.col("day").max().over("product"))
            return "latest", _typical(last, is_number)[1]
    return _typical(rows, is_number)


def _typical(rows: pl.DataFrame, is_number: bool) -> tuple[str, pl.DataFrame]:
    # A product that only visits of no weight were shown still needs a value.
    rows = rows.with_columns(pl.col("weight").clip(lower_bound=1e-200))
    weight = pl.col("weight")
    if is_number:
        mean = (pl.col("value") * weight).sum() / weight.sum()
        return "mean", rows.group_by("product").agg(value=mean)
    counts = rows.group_by("product", "value", maintain_order=True).agg(weight.sum())
    return "commonest", counts.group_by("product").agg(pl.col("value").get(weight.arg_max()))
