"""The answer of a search."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from overchoice._arrays import Bools, Floats, Ints, whole_number
from overchoice._labels import first_few
from overchoice._messages import joined, say
from overchoice._tables import gap_text, html_table, label_text, text_table
from overchoice.models.ranked import Showing

Status = Literal["optimal", "within_epsilon", "limit", "heuristic"]

_ROWS_SHOWN = 25


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Assortment:
    """A set of products to offer, and how far from the best it can be."""

    products: tuple[Hashable, ...]
    """The labels to offer, in the model's order."""
    mask: Bools
    """The same set, with one entry for each of the model's products."""
    revenue: float
    """Expected revenue from a customer; the purchase probability if no prices were given."""
    upper_bound: float
    """Proven, under every method and status: no allowed set earns more."""
    gap: float
    """1 − revenue/upper_bound. With a loss, their difference over the larger in size."""
    status: Status
    """"optimal" (gap ≤ 1e-9), "within_epsilon", "limit" (see `limit`) or "heuristic"."""
    method: str
    """The method that ran: "exact", "fptas" or "local"."""
    limit: str | None
    """Under the status "limit", which one was reached: "time_limit" or "memory_limit"."""
    prices: Floats
    """The price of each of `products`."""
    probabilities: Floats
    """The chance that a customer buys each of `products`."""
    nodes: int
    """The nodes, states or table cells that the search went through."""
    seconds: float
    """The wall time of the search."""

    _COLUMNS: ClassVar[tuple[str, ...]] = ("product", "price", "probability", "revenue")
    _NOUN: ClassVar[str] = "set"

    @property
    def size(self) -> int:
        """The number of products to offer."""
        return len(self.products)

    @property
    def showing(self) -> Showing:
        """`mask` or, for a `Ranking`, its `slots`."""
        return self.mask

    @property
    def no_purchase_probability(self) -> float:
        return max(0.0, 1.0 - float(self.probabilities.sum()))

    def to_dict(self) -> dict[str, Any]:
        """The result as plain Python values, keyed by attribute name."""
        return {
            "products": list(self.products),
            "mask": self.mask.tolist(),
            "revenue": self.revenue,
            "upper_bound": self.upper_bound,
            "gap": self.gap,
            "status": self.status,
            "method": self.method,
            "limit": self.limit,
            "prices": self.prices.tolist(),
            "probabilities": self.probabilities.tolist(),
            "no_purchase_probability": self.no_purchase_probability,
        }

    def summary(self, *, max_rows: int = _ROWS_SHOWN) -> str:
        """The result in words, with the `max_rows` products that earn most."""
        lines = [self._title(), *self._notes()]
        if self.products:
            lines += ["", text_table(self._COLUMNS, self._rows(whole_number(max_rows, "max_rows")))]
        return joined("\n", lines)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} [{first_few(self.products, self.size)}]: "
            f"revenue={self.revenue:.6g}, upper_bound={self.upper_bound:.6g}, "
            f"gap={gap_text(self.gap)}, status={self.status!r}, method={self.method!r}>"
        )

    def _repr_html_(self) -> str:
        return html_table(self._title(), self._notes(), self._COLUMNS, self._rows(_ROWS_SHOWN))

    def _title(self) -> str:
        return f"Offer {self.size:,} of {len(self.mask):,} products"

    def _notes(self) -> list[str]:
        reason = {
            "optimal": f"no allowed {self._NOUN} earns more",
            "within_epsilon": "as close to the bound as was asked",
            "limit": say("stopped early; a larger `{}` may close the gap", self.limit or "epsilon"),
            "heuristic": say("found by local search; `method='exact'` may close the gap"),
        }[self.status]
        return [
            f"Revenue {self.revenue:.6g} a customer, "
            f"purchase probability {1 - self.no_purchase_probability:.4g}",
            f"Upper bound {self.upper_bound:.6g}, gap {gap_text(self.gap)}",
            say("Status {} ({}), method {}", self.status, reason, self.method),
        ]

    def _listing(self, earned: Floats) -> Ints:
        return np.argsort(-earned, kind="stable")

    def _rows(self, count: int) -> list[tuple[str, ...]]:
        earned = self.prices * self.probabilities
        order = self._listing(earned)
        rows: list[tuple[str, ...]] = [
            (
                label_text(self.products[i]),
                f"{self.prices[i]:.6g}",
                f"{self.probabilities[i]:.4g}",
                f"{earned[i]:.4g}",
            )
            for i in order[:count]
        ]
        if len(rest := order[count:]):
            totals = (f"{self.probabilities[rest].sum():.4g}", f"{earned[rest].sum():.4g}")
            rows.append((f"({len(rest):,} more)", "", *totals))
        return rows


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Ranking(Assortment):
    """An ordered list. `products`, `prices` and `probabilities` are in the order of its slots."""

    slots: Ints
    """For each of the model's products, its slot from 1, or 0 if it is left out."""
    visibility: Floats
    """Of each slot that is filled."""

    _COLUMNS = ("product", "slot", "price", "probability", "revenue")
    _NOUN = "list"

    @property
    def showing(self) -> Showing:
        return self.slots

    def to_dict(self) -> dict[str, Any]:
        own = {"slots": self.slots.tolist(), "visibility": self.visibility.tolist()}
        return super().to_dict() | own

    def _title(self) -> str:
        return f"Show {self.size:,} of {len(self.mask):,} products, in this order"

    def _listing(self, earned: Floats) -> Ints:
        return np.arange(self.size)

    def _rows(self, count: int) -> list[tuple[str, ...]]:
        rows = enumerate(super()._rows(count), 1)
        return [(label, str(k) if k <= count else "", *rest) for k, (label, *rest) in rows]
