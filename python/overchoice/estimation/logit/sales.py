"""A log of sales alone. It gives the weights but for one factor, which the market share sets.

This is the model of Vulcano, van Ryzin and Ratliff (2012), with any number of customers a period.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from overchoice._arrays import Floats, real_number
from overchoice._storage import Payload
from overchoice.data.log import SALES_ALONE, ChoiceLog
from overchoice.data.options import checked_share
from overchoice.data.partitioned.backends import Parts
from overchoice.formula.encoding import Encoding
from overchoice.formula.offers import Offers


@dataclass(frozen=True)
class SalesAlone:
    share: float
    log_total: float
    """The log of the weight of all products, each at its mean, before that factor."""
    sales: float
    reach: float
    """The sum over sales of that weight over the weight on offer."""

    @classmethod
    def of(
        cls, share: float, logs: Parts[ChoiceLog], encoding: Encoding, coefficients: Floats
    ) -> SalesAlone:
        parts = list(logs.map(partial(_sums, encoding=encoding, coefficients=coefficients)))
        top, places = max(part[0] for part in parts), dict[Hashable, int]()
        codes = [places.setdefault(label, len(places)) for part in parts for label in part[1]]
        weights = np.bincount(codes, np.concatenate([p[2] * math.exp(p[0] - top) for p in parts]))
        offers = np.bincount(codes, np.concatenate([part[3] for part in parts]))
        log_total = top + math.log((weights[offers > 0] / offers[offers > 0]).sum())
        reach = sum(part[5] * math.exp(log_total - part[0]) for part in parts)
        return cls(share, log_total, sum(part[4] for part in parts), reach)

    @classmethod
    def from_payload(cls, payload: Payload) -> SalesAlone:
        numbers = (real_number(payload[name], name) for name in ("log_total", "sales", "reach"))
        return cls(checked_share(payload["share"]), *numbers)

    @property
    def level(self) -> float:
        """What is added to every utility."""
        return math.log(self.share / (1 - self.share)) - self.log_total

    @property
    def customers(self) -> float:
        return self.sales + self.reach * (1 - self.share) / self.share

    @property
    def lost_sales(self) -> float:
        return max((1 - self.share) * (self.reach - self.sales), 0.0)

    def facts(self) -> list[tuple[str, str]]:
        """Lines for a summary."""
        others = (replace(self, share=share) for share in shares_around(self.share)[::4])
        moves = ", ".join(f"{other.lost_sales:,.0f} at {other.share:.0%}" for other in others)
        return [
            (
                "Market share",
                f"{self.share:.4g}, as given, which makes {self.customers:,.0f} customers",
            ),
            ("Lost sales", f"{self.lost_sales:,.0f} beside {self.sales:,.0f} made; {moves}"),
            ("Note", SALES_ALONE),
        ]


def shares_around(share: float) -> list[float]:
    """Those with a quarter, half, twice and four times its odds, and itself in the middle."""
    odds = share / (1 - share) * np.array([0.25, 0.5, 2, 4])
    others = (odds / (1 + odds)).tolist()
    return [*others[:2], share, *others[2:]]


def _sums(log: ChoiceLog, encoding: Encoding, coefficients: Floats) -> tuple[Any, ...]:
    """A utility that weights are relative to; the products, each with its sum of weights and its
    offers; the sales; and their sum over the weight on offer.
    """
    log = log.compact()
    utilities = encoding.design(Offers.of(log, encoding.formula)).features.utilities(coefficients)
    top, visits = utilities.max(), np.repeat(np.arange(log.n_visits), log.sizes)
    weights = np.exp(utilities - top).clip(min=1e-150)
    sales = (log.choices >= 0) * (1.0 if log.weights is None else log.weights)
    by_product = partial(np.bincount, log.product_codes, minlength=log.n_products)
    on_offer = np.bincount(visits, weights, log.n_visits).clip(min=1e-150)
    sums = by_product(sales[visits] * weights), by_product(sales[visits])
    return float(top), log.products, *sums, float(sales.sum()), float(sales @ (1 / on_offer))
