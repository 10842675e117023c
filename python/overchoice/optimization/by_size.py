"""How many products should be shown: the best revenue at each size limit."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from overchoice._arrays import Floats, Ints, real_number, whole_number
from overchoice._core.search import OPTIMAL_GAP, relative_gap
from overchoice._messages import say
from overchoice._tables import gap_text, html_table, text_table
from overchoice.errors import InfeasibleError, InputError
from overchoice.models import ChoiceModel
from overchoice.optimization.assortment import Assortment
from overchoice.optimization.progress import ProgressOption
from overchoice.optimization.request import Outcome, Request

_DEFAULT_SIZES = 50
_TITLE = "Best revenue at each size limit"
_COLUMNS = ("limit", "offered", "revenue", "upper bound", "gap", "status")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RevenueBySize:
    """The best assortment at each size limit. Revenue never falls as the limit grows."""

    sizes: Ints
    """The size limits, rising. Those too small for the other constraints are left out."""
    assortments: tuple[Assortment, ...]
    """The best set of at most each of `sizes` products."""

    @property
    def revenues(self) -> Floats:
        return np.array([assortment.revenue for assortment in self.assortments])

    @property
    def upper_bounds(self) -> Floats:
        return np.array([assortment.upper_bound for assortment in self.assortments])

    @property
    def best(self) -> Assortment:
        """The smallest set that earns as much as any."""
        return self.smallest_within(OPTIMAL_GAP)

    def smallest_within(self, loss: float) -> Assortment:
        """The smallest set that gives up at most this share of the best revenue."""
        loss = real_number(loss, "loss", low=0, high=1)
        most = float(self.revenues.max())
        return next(a for a in self.assortments if relative_gap(a.revenue, most) <= loss)

    def at(self, size: int) -> Assortment:
        """The best set of at most `size` products."""
        first, last = int(self.sizes[0]), int(self.sizes[-1])
        return self.assortments[whole_number(size, "size", low=first, high=last) - first]

    def to_dict(self) -> dict[str, Any]:
        """The result as plain Python values, keyed by attribute name."""
        return {
            "sizes": self.sizes.tolist(),
            "revenues": self.revenues.tolist(),
            "upper_bounds": self.upper_bounds.tolist(),
            "assortments": [assortment.to_dict() for assortment in self.assortments],
        }

    def summary(self) -> str:
        """One line for each size limit."""
        return f"{_TITLE}\n{self._note()}\n\n{text_table(_COLUMNS, self._rows())}"

    def __repr__(self) -> str:
        return f"<RevenueBySize for limits {self.sizes[0]} to {self.sizes[-1]}: {self._note()}>"

    def _repr_html_(self) -> str:
        return html_table(_TITLE, [self._note()], _COLUMNS, self._rows())

    def _note(self) -> str:
        best = self.best
        return f"Revenue reaches {best.revenue:.6g} at size {best.size:,}"

    def _rows(self) -> list[tuple[str, ...]]:
        return [
            (
                str(limit),
                str(best.size),
                f"{best.revenue:.6g}",
                f"{best.upper_bound:.6g}",
                gap_text(best.gap),
                best.status,
            )
            for limit, best in zip(self.sizes, self.assortments, strict=True)
        ]


def revenue_by_size(
    model: ChoiceModel,
    prices: Any = None,
    *,
    max_products: int | None = None,
    min_products: int | None = None,
    include: Any = (),
    exclude: Any = (),
    constraints: Any = (),
    pinned: Any = None,
    method: str = "auto",
    epsilon: float | None = None,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> RevenueBySize:
    """The best assortment at each size limit from 1 to `max_products`, which is 50 by default.

    The arguments are those of `optimize`. Limits past the number of products are left out, and
    `time_limit` is for the whole call.
    """
    request = Request(**locals())
    rules = request.rules
    smallest = max(1, rules.min_products, rules.n_included)
    largest = rules.max_products
    if max_products is None:
        largest = min(largest, smallest - 1 + _DEFAULT_SIZES)
    if largest < 1:
        raise InputError(say("`max_products` must be at least 1, not 0"))
    with request.reporter as reporter:
        outcomes = _solve_downward(request, range(largest, smallest - 1, -1))
        result = RevenueBySize(
            sizes=np.arange(largest - len(outcomes) + 1, largest + 1),
            assortments=tuple(map(request.assortment, _carry_upward(outcomes[::-1]))),
        )
        last = result.assortments[-1]
        reporter.prefix = ""
        reporter(last.revenue, last.upper_bound, last.nodes, last=True)
    request.warn_if_extrapolating(result.best)
    return result


def _solve_downward(request: Request, limits: range) -> list[Outcome]:
    """A bound holds for every smaller limit, and so does a set until the limit cuts into it."""
    outcomes: list[Outcome] = []
    for done, limit in enumerate(limits):
        previous = outcomes[-1] if outcomes else None
        if previous and previous.stop == "finished" and previous.size <= limit:
            outcomes.append(previous)
            continue
        now = time.perf_counter()
        deadline = now + (request.deadline - now) / (len(limits) - done)
        request.reporter.prefix = f"at most {limit}: "
        try:
            outcome = request.solve(replace(request.rules, max_products=limit), deadline)
        except InfeasibleError:
            if not outcomes:
                raise
            break
        outcomes.append(replace(outcome, bound=min(outcome.bound, (previous or outcome).bound)))
    return outcomes


def _carry_upward(outcomes: list[Outcome]) -> list[Outcome]:
    """A set that beats the one found for a larger limit serves there too."""
    carried = outcomes[:1]
    for outcome in outcomes[1:]:
        best = max(carried[-1], outcome, key=lambda found: found.revenue)
        carried.append(replace(outcome, mask=best.mask, revenue=best.revenue))
    return carried
