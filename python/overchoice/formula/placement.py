"""`position=`: what a log says about its slots, before anything is fitted."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from overchoice._arrays import Floats
from overchoice._messages import say
from overchoice.data.columns import match_column
from overchoice.data.log import ChoiceLog
from overchoice.data.partitioned.backends import Parts
from overchoice.errors import InputError, warn
from overchoice.formula.offers import names_product, slot_values
from overchoice.formula.slots import Slots
from overchoice.formula.terms import Formula

if TYPE_CHECKING:
    import polars as pl

# Up to this many slots, each may have a parameter. With more, they are this ratio apart.
_FEW_SLOTS, _RATIO = 20, 1.4
# The purchases that a parameter needs, in the slots since the one before it.
_LEAST_PURCHASES = 10
_USUAL_PRODUCTS = 1_000


def position_column(position: object, formula: Formula) -> list[str]:
    """`position`, if there is one, as a list of columns to load."""
    if position is None:
        return []
    if not isinstance(position, str):
        raise InputError(say("`position` must be the name of a column, not {!r}", position))
    if match_column([*formula.columns, formula.product_column], position):
        raise InputError(
            say(
                "`position={!r}` names a column that describes the product or is in the formula; "
                "leave it out of one",
                position,
            )
        )
    return [position]


def placed(logs: Parts[ChoiceLog], formula: Formula, column: str) -> Formula:
    """`formula` with terms for the slots that `column` has."""
    import polars as pl

    tables, by_slot, by_size = zip(*logs.map(partial(_look, column=column)), strict=True)
    products = (
        pl.concat(tables)
        .group_by("product", maintain_order=True)
        .agg(pl.col("low").min(), pl.col("high").max(), pl.col("prominence").sum())
    )
    lows, highs = products["low"].to_numpy(), products["high"].to_numpy()
    if not len(lows) or lows.min() == highs.max():
        raise InputError(
            say(
                "every offer is in the same slot, so there is no visibility to learn; leave "
                "`position=` out"
            )
        )
    if (lows == highs).all():
        _say_that_none_moves(formula, column)
    first, last = int(lows.min()), int(highs.max())
    usual = products.sort("prominence", "product", descending=[True, False])["product"]
    sizes = _added(by_size)
    size = round(float(np.average(np.arange(len(sizes)), weights=sizes)))
    knots = _knots(_added(by_slot, last + 1)[first:])
    return formula.placing(
        Slots(
            column, first, knots, tuple(usual.head(_USUAL_PRODUCTS)), min(max(size, 1), knots[-1])
        )
    )


def _look(log: ChoiceLog, column: str) -> tuple[pl.DataFrame, Floats, Floats]:
    """Each product's range of slots and its prominence; the purchases by slot; visits by size."""
    import polars as pl

    values = slot_values(log := log.compact(), column)
    weights = np.ones(log.n_visits) if log.weights is None else log.weights
    by_offer = np.repeat(weights, log.sizes)
    offers = {"code": log.product_codes, "slot": values}
    slot, seen = pl.col("slot"), np.bincount(log.product_codes, by_offer / (1 + values))
    table = (
        pl.DataFrame(offers)
        .filter(by_offer > 0)
        .group_by("code")
        .agg(low=slot.min(), high=slot.max())
    ).sort("code")
    codes = table["code"].to_numpy()
    labels = pl.Series([str(log.products[code]) for code in codes.tolist()], dtype=pl.String)
    table = table.drop("code").with_columns(product=labels, prominence=seen[codes])
    shares = log.shares
    if shares is None:
        shares = np.zeros(log.n_offers)
        shares[(log.offsets[:-1] + log.choices)[log.choices >= 0]] = 1
    purchases = np.bincount(values, by_offer * shares).astype(np.float64)
    return table, purchases, np.bincount(log.sizes, weights).astype(np.float64)


def _added(counts: tuple[Floats, ...], size: int | None = None) -> Floats:
    total = np.zeros(max(map(len, counts)))
    for part in counts:
        total[: len(part)] += part
    return total[:size]


def _knots(purchases: Floats) -> tuple[int, ...]:
    """From the purchases in each slot."""
    count, so_far, knots = len(purchases), np.append(0, purchases.cumsum()), [1]
    for slot in range(2, count):
        is_apart = count <= _FEW_SLOTS or (slot >= int(_RATIO * knots[-1]) and count >= 1.2 * slot)
        before, after = so_far[slot] - so_far[knots[-1]], so_far[count] - so_far[slot]
        if is_apart and min(before, after) >= _LEAST_PURCHASES:
            knots.append(slot)
    return (*knots, count)


def _say_that_none_moves(formula: Formula, column: str) -> None:
    fault = (
        f"no product ever changes its slot in {column!r}, so a slot's visibility and a product's "
        "appeal cannot be told apart"
    )
    if any(names_product(formula, name) for name in formula.columns):
        raise InputError(
            say("{}. Shuffle the order on some visits, or leave `position=` out", fault)
        )
    warn(
        f"{fault} except by the formula. Whatever else led to a product's being ranked high is "
        "credited to its slot"
    )
