"""The logit that a chain contains: its first start, and what a penalty shrinks it toward."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from overchoice._arrays import Floats
from overchoice._core.chain_likelihood import Tally
from overchoice._messages import say
from overchoice.data.log import ChoiceLog, gather_ranges
from overchoice.errors import RareLevelError, UnidentifiedError, warn
from overchoice.estimation.logit.result import LogitFit
from overchoice.estimation.quiet import quietly


@dataclass
class Anchor:
    estimate: Callable[..., LogitFit]
    products: tuple[Hashable, ...]
    terms: list[str] | None
    penalized: bool
    shrink: bool | None
    marks: list[str]
    """The terms that mark blanks, which the user cannot leave out."""
    fault: str | None = None
    """Why the constants had to be pooled, if they did."""

    def __call__(self, model: str) -> tuple[Floats, float]:
        """A logit's coefficients, of `terms` or else of each product, and its overload."""
        with quietly():
            found = self._fit(model)
            if self.terms is not None:
                params = found.params
                return np.array([params[term] for term in self.terms]), found.overload
            weights = found.model()
        order = weights.labels.find(self.products)
        return np.log(weights.weights[order].clip(min=1e-300)), found.overload

    def _fit(self, model: str) -> LogitFit:
        # A chain on features has the formula's own columns, which pooling would add to.
        pooling = {"shrink": True} if self.terms is None else {"ridge": 1.0}
        if self.shrink:
            return self.estimate(model, **pooling)
        try:
            return self.estimate(model, shrink=False)
        except UnidentifiedError as error:
            if self.penalized:
                return self.estimate(model, ridge=1.0)
            if not isinstance(error, RareLevelError):
                if {*self.marks} & {*error.terms}:
                    return self.estimate(model, ridge=1.0)
                raise UnidentifiedError(error.fault, error.terms, "penalty") from None
            if self.shrink is not None:
                raise
            self.fault = error.fault
        return self.estimate(model, **pooling)

    def warn_if_pooled(self) -> None:
        if self.fault is not None:
            warn(
                say(
                    "{}. The chain may then never, or always, sell these. To keep it from that, "
                    "pass `shrink=True` with a penalty, such as `penalty=1`",
                    self.fault,
                )
            )


def tallied_log(tally: Tally, products: tuple[Hashable, ...]) -> ChoiceLog:
    """A compact log, with a visit for the buyers from each assortment and one for the others."""
    bounds, purchases, left = tally.offsets, tally.purchases, tally.no_purchases
    sold = np.bincount(np.repeat(np.arange(len(left)), np.diff(bounds)), purchases, len(left))
    # An assortment that only visits of no weight were shown still names its products.
    buying, leaving = np.flatnonzero(sold), np.flatnonzero((left > 0) | (sold == 0))
    offers, offsets = gather_ranges(bounds, np.append(buying, leaving))
    weights = np.append(sold[buying], left[leaving]).astype(np.float64)
    choices = np.repeat(np.array([0, -1], dtype=np.int32), [len(buying), len(leaving)])
    buyers = np.repeat(np.where(choices < 0, np.inf, weights), np.diff(offsets))
    return ChoiceLog(
        offsets=offsets,
        product_codes=tally.items[offers],
        choices=choices,
        products=products,
        weights=weights,
        shares=purchases[offers] / buyers,
    )
