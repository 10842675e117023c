"""A catalog made of a log, for a user who has none."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from overchoice._arrays import Bools
from overchoice._labels import first_few
from overchoice.data.columns import find_column
from overchoice.data.log import ChoiceLog
from overchoice.data.numbers import as_floats
from overchoice.errors import InputError, warn

_ISO_DAY = r"^\d{4}-\d\d-\d\d"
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
    """A row for each product that was offered, and one for the outside option.

    A warning says what stands for a column that varies. `categories` hold numbers as labels,
    and the column `price` may hold them as text.
    """
    table, product = log.to_frame(), log.product_column
    visits = log.visits_of_rows()
    is_shown = log.by_row(np.ones(log.n_offers), np.ones(log.n_visits)) > 0
    rows = pl.DataFrame(
        {
            "product": table[product],
            "visit": visits,
            "weight": np.ones(len(visits)) if log.weights is None else log.weights[visits],
            "is_offer": log.by_row(np.ones(log.n_offers), np.zeros(log.n_visits)) > 0,
        }
    )
    clock = _clock(table, rows["visit"])
    rows = rows.with_columns(day=clock)
    catalog = rows.filter(is_shown).select("product").unique(maintain_order=True)
    found, used = {product: catalog["product"]}, dict[str, list[str]]()
    for asked in columns:
        if (name := find_column(table.columns, asked)) in found:
            continue
        values = _as_prices(table[name], is_shown) if name == price else table[name]
        values = values.fill_nan(None) if values.dtype.is_float() else values
        is_number = values.dtype.is_numeric() or values.dtype == pl.Boolean
        filled = rows.with_columns(value=values).filter(is_shown).drop_nulls("value")
        rule, usual = _usual(filled, is_number=is_number and asked not in categories)
        found[name] = catalog.join(usual, "product", how="left", maintain_order="left")["value"]
        if rule is not None:
            used.setdefault(rule, []).append(name)
    if used:
        day = None if clock is None else clock.name
        said = [
            _RULES[rule].format(first_few(names, limit=20), day) for rule, names in used.items()
        ]
        warn(f"there is no catalog, so the log gives {', and '.join(said)}")
    return pl.DataFrame(found)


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
    days = []
    for column in (column for column in table if not column.has_nulls()):
        if column.dtype in (pl.Date, pl.Datetime):
            days.append(column.dt.date())
        elif column.dtype == pl.String and column.head(1).str.contains(_ISO_DAY).all():
            days.append(column.str.head(10).str.to_date("%Y-%m-%d", strict=False))
    days = [
        day
        for day in days
        if not day.has_nulls()
        and _is_steady(pl.DataFrame({"visit": visits, "value": day}), "visit")
    ]
    return days[0] if len(days) == 1 and days[0].n_unique() > 1 else None


def _is_steady(rows: pl.DataFrame, *keys: str) -> bool:
    return bool((rows.group_by(keys).agg(pl.col("value").n_unique())["value"] == 1).all())


def _usual(rows: pl.DataFrame, *, is_number: bool) -> tuple[str | None, pl.DataFrame]:
    """The rule, if a product has several values, and each product's value."""
    if _is_steady(rows, "product"):
        return None, rows.select("product", "value").unique("product")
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
