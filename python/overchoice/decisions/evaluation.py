"""Today's assortment against a proposed one."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from overchoice._arrays import Floats, frozen, whole_number
from overchoice._tables import html_table, label_text, text_table
from overchoice.decisions.arguments import labels_at, one_showing
from overchoice.decisions.switching import Substitution, traced
from overchoice.errors import ExtrapolationWarning, warn
from overchoice.models import ChoiceModel, ranked
from overchoice.models.ranked import Showing

_ROWS_SHOWN = 40
_SALES_COLUMNS = ("product", "price", "probability", "revenue")
_CHANGE_COLUMNS = ("product", "action", "price", "bought now", "proposed", "revenue change")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sales:
    """What one assortment sells to one customer, on average."""

    products: tuple[Hashable, ...]
    prices: Floats
    probabilities: Floats
    """The chance that a customer buys each of `products`."""

    @classmethod
    def of(
        cls, model: ChoiceModel, offered: Any, prices: Any = None, *, threads: int | None = None
    ) -> Sales:
        """The sales of `offered`, which is labels, a mask or an `Assortment`, under `model`."""
        return cls._of(model, one_showing(model, offered, "offered"), prices, threads)

    @classmethod
    def _of(
        cls, model: ChoiceModel, shown: Showing, prices: Any, threads: int | None = None
    ) -> Sales:
        order = ranked.order_of(shown)
        return cls(
            products=ranked.labels_of(model, shown),
            prices=frozen(model.price_vector(prices)[order]),
            probabilities=frozen(ranked.probabilities(model, shown, threads)[order]),
        )

    @property
    def size(self) -> int:
        return len(self.products)

    @property
    def revenue(self) -> float:
        return float(self.prices @ self.probabilities)

    @property
    def purchase_probability(self) -> float:
        return min(1.0, float(self.probabilities.sum()))

    @property
    def no_purchase_probability(self) -> float:
        return 1 - self.purchase_probability

    def to_dict(self) -> dict[str, Any]:
        """The result as plain Python values, keyed by attribute name."""
        return {
            "products": list(self.products),
            "prices": self.prices.tolist(),
            "probabilities": self.probabilities.tolist(),
            "revenue": self.revenue,
            "no_purchase_probability": self.no_purchase_probability,
        }

    def summary(self, *, max_rows: int = _ROWS_SHOWN) -> str:
        """The totals, and the `max_rows` products that earn most."""
        return f"{self._totals()}\n\n{text_table(_SALES_COLUMNS, self._rows(max_rows))}"

    def __repr__(self) -> str:
        return f"<Sales of {self._totals()}>"

    def _repr_html_(self) -> str:
        return html_table(self._totals(), [], _SALES_COLUMNS, self._rows(_ROWS_SHOWN))

    def _totals(self) -> str:
        return (
            f"{self.size:,} offered: revenue {self.revenue:.6g} a customer, "
            f"{self.purchase_probability:.2%} buy"
        )

    def _rows(self, count: int) -> list[tuple[str, ...]]:
        earned = self.prices * self.probabilities
        rows: list[tuple[str, ...]] = [
            (
                label_text(self.products[j]),
                f"{self.prices[j]:.6g}",
                f"{self.probabilities[j]:.2%}",
                f"{earned[j]:.4g}",
            )
            for j in np.argsort(-earned, kind="stable")[: whole_number(count, "max_rows")]
        ]
        return _with_rest(rows, self.size, len(_SALES_COLUMNS))


class Change(NamedTuple):
    """What a proposal does to one product."""

    product: Hashable
    action: str
    """"add", "keep" or "drop"."""
    price: float
    current: float
    """The chance that a customer buys it today, and `proposed` under the proposal."""
    proposed: float
    revenue_change: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation:
    """Two assortments side by side, under one model."""

    current: Sales
    proposed: Sales
    changes: tuple[Change, ...]
    """Each product of either assortment, from the largest gain in revenue to the largest loss."""
    substitution: Substitution
    """Where the demand of the best-selling dropped products goes, among the proposed ones."""

    @property
    def added(self) -> tuple[Hashable, ...]:
        return self._with_action("add")

    @property
    def kept(self) -> tuple[Hashable, ...]:
        return self._with_action("keep")

    @property
    def dropped(self) -> tuple[Hashable, ...]:
        return self._with_action("drop")

    @property
    def revenue_change(self) -> float:
        return self.proposed.revenue - self.current.revenue

    @property
    def relative_change(self) -> float | None:
        """`revenue_change` as a share of today's revenue, or None if today earns nothing."""
        return relative_change(self.current.revenue, self.proposed.revenue)

    def largest_changes(self, count: int) -> list[Change]:
        """The `count` of `changes` that move revenue most, up or down, in the same order."""
        sizes = np.abs([change.revenue_change for change in self.changes])
        largest = np.argsort(-sizes, kind="stable")[: whole_number(count, "count")]
        return [self.changes[k] for k in np.sort(largest)]

    def to_dict(self) -> dict[str, Any]:
        """The result as plain Python values, keyed by attribute name."""
        return {
            "current": self.current.to_dict(),
            "proposed": self.proposed.to_dict(),
            "revenue_change": self.revenue_change,
            "relative_change": self.relative_change,
            "added": list(self.added),
            "kept": list(self.kept),
            "dropped": list(self.dropped),
            "changes": [change._asdict() for change in self.changes],
            "substitution": self.substitution.to_dict(),
        }

    def summary(self, *, max_rows: int = _ROWS_SHOWN) -> str:
        """The totals, the `max_rows` products that change most, and where dropped demand goes."""
        table = text_table(_CHANGE_COLUMNS, self._rows(max_rows))
        parts = ["\n".join([self._title(), *self._notes()]), table]
        if self.substitution.sources:
            parts.append(self.substitution.summary())
        return "\n\n".join(parts)

    def __repr__(self) -> str:
        return f"<Evaluation: {self._title()}>"

    def _repr_html_(self) -> str:
        table = html_table(self._title(), self._notes(), _CHANGE_COLUMNS, self._rows(_ROWS_SHOWN))
        return table + (self.substitution._repr_html_() if self.substitution.sources else "")

    def _with_action(self, action: str) -> tuple[Hashable, ...]:
        return tuple(change.product for change in self.changes if change.action == action)

    def _title(self) -> str:
        share = "" if self.relative_change is None else f" ({self.relative_change:+z.1%})"
        return (
            f"Add {len(self.added):,}, keep {len(self.kept):,}, drop {len(self.dropped):,}: "
            f"revenue {self.revenue_change:+z.4g} a customer{share}"
        )

    def _notes(self) -> list[str]:
        return [f"Current:  {self.current._totals()}", f"Proposed: {self.proposed._totals()}"]

    def _rows(self, count: int) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [
            (
                label_text(change.product),
                change.action,
                f"{change.price:.6g}",
                "" if change.action == "add" else f"{change.current:.2%}",
                "" if change.action == "drop" else f"{change.proposed:.2%}",
                f"{change.revenue_change:+z.4g}",
            )
            for change in self.largest_changes(whole_number(count, "max_rows"))
        ]
        return _with_rest(rows, len(self.changes), len(_CHANGE_COLUMNS))


def _with_rest(rows: list[tuple[str, ...]], total: int, width: int) -> list[tuple[str, ...]]:
    rest = total - len(rows)
    return [*rows, (f"({rest:,} more)", *[""] * (width - 1))] if rest else rows


def relative_change(before: float, after: float) -> float | None:
    share = (after - before) / before if before > 0 else math.inf
    return share if math.isfinite(share) else None


def evaluate(
    model: ChoiceModel,
    current: Any,
    proposed: Any,
    prices: Any = None,
    *,
    max_traced: int = 25,
    threads: int | None = None,
) -> Evaluation:
    """Compare today's assortment with a proposed one, product by product.

    Args:
        model: Any `ChoiceModel`. One with `visibility` takes labels in the order of the slots.
        current: Today's assortment: labels, a mask or an `Assortment`.
        proposed: The other one.
        prices: As for `optimize`. None counts every purchase as one.
        max_traced: How many dropped products to follow to where their demand goes, best sellers
            first. Each costs one more evaluation of the model.
        threads: Every core by default.

    Warns:
        ExtrapolationWarning: An assortment is unlike any that the model was fitted on.
    """
    showings = one_showing(model, current, "current"), one_showing(model, proposed, "proposed")
    before, after = (shown.astype(bool) for shown in showings)
    values = model.price_vector(prices)
    # In a list, a dropped product would have no slot to be traced from.
    count = whole_number(max_traced, "max_traced") * (model.visibility is None)
    now, then = (Sales._of(model, shown, values, threads) for shown in showings)
    bought = np.zeros((2, model.n_products))
    for row, shown, sales in zip(bought, showings, (now, then), strict=True):
        row[ranked.order_of(shown)] = sales.probabilities
    gains = values * (bought[1] - bought[0])

    either, dropped = np.flatnonzero(before | after), np.flatnonzero(before & ~after)
    either = either[np.argsort(-gains[either], kind="stable")]
    actions = np.where(before, np.where(after, "keep", "drop"), "add")
    columns = (column[either].tolist() for column in (actions, values, *bought, gains))
    best_sellers = dropped[np.argsort(-bought[0, dropped], kind="stable")[:count]]
    for name, shown in zip(("current", "proposed"), showings, strict=True):
        warn_if_unobserved(model, shown, f"the {name} assortment")
    return Evaluation(
        current=now,
        proposed=then,
        changes=tuple(map(Change, labels_at(model, either), *columns)),
        substitution=traced(model, after, best_sellers, threads),
    )


def warn_if_unobserved(model: ChoiceModel, shown: Showing, subject: str) -> None:
    if ranked.extrapolations(model, shown):
        warn(
            f"{subject} lies outside the range that the model was fitted on, in size or in total "
            "weight, so its sales are an extrapolation",
            ExtrapolationWarning,
        )
