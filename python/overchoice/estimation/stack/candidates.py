"""The models that a stack tries on a log, and fitting each to every bag."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from overchoice._arrays import Codes, Floats, Ints
from overchoice._progress import announce
from overchoice.estimation.chains.forms import free_form
from overchoice.estimation.chains.ladder import Ladder
from overchoice.estimation.mixture.likelihood import Classes
from overchoice.estimation.mixture.search import Geometry, Landscape
from overchoice.estimation.stack.bags import BAGS, Bags

# A fit to a bag stops once a step adds this little to the log-likelihood.
_GAIN = 1e-2
_ITERATIONS = 150
_MOST_COLUMNS = 5_000
_OFFERS_FOR_CLASSES, _OFFERS_FOR_MANY_CLASSES = 1_000_000, 20_000
# Past these, a chain would slow the search of the stack more than it helps the fit.
_CHAIN_PRODUCTS, _DENSE_PRODUCTS, _CHAIN_SETS = 20, 15, 2_000


class Candidate(NamedTuple):
    name: str
    classes: int = 0
    """0 for a chain."""
    overload: bool = False
    never_buy: bool = True
    penalty: float = 0.0
    rank: int | None = None
    spread: float = 0.8
    """How far apart its classes start."""


def candidates_for(
    bags: Bags, geometry: Geometry, *, overload: bool, never_buy: bool
) -> Iterator[Candidate]:
    """Those that the log is large enough to support, and small enough to fit in good time."""
    part, purchases = bags.part, geometry.purchases
    yield Candidate("mnl", 1, never_buy=False)
    if overload:
        yield Candidate("gmnl", 1, overload=True, never_buy=False)
    if overload or (never_buy and part.can_leave):
        yield Candidate("mnl, never-buy", 1)
    # With few purchases a column, the classes are held closer together.
    support = purchases / len(geometry.center)
    firmness = min(max(1.0, 30 / support), 10.0)
    width = len(geometry.center)
    if purchases >= 50 and width <= _MOST_COLUMNS:
        yield Candidate("2 classes" + ", overload" * overload, 2, overload, penalty=0.3 * firmness)
    if (
        purchases >= 150
        and support >= 5
        and width <= _MOST_COLUMNS / 4
        and part.n_offers <= _OFFERS_FOR_CLASSES
    ):
        yield Candidate("4 classes", 4, penalty=0.1 * firmness)
        if (
            support >= 30
            and bags.products is not None
            and part.n_offers <= _OFFERS_FOR_MANY_CLASSES
        ):
            # Enough, and far enough apart, to stand for customers with lists of preference.
            yield Candidate("12 classes", 12, penalty=0.02, spread=2.5)
    if bags.products is None or not part.can_leave:
        return
    n, sets = len(np.unique(bags.products)), len(part.survey)
    if 3 <= n <= _CHAIN_PRODUCTS and 1 < sets <= _CHAIN_SETS and purchases >= 15 * n:
        if n <= _DENSE_PRODUCTS and purchases >= 10 * n**2:  # Ten for each transition.
            yield Candidate("chain", penalty=0.3)
        scarcity = max(1.0, 4 * n**2 / purchases)
        yield Candidate(
            "rank-2 chain" + ", overload" * overload, 0, overload, penalty=3 * scarcity, rank=2
        )


@dataclass(frozen=True)
class Fitter:
    bags: Bags
    geometry: Geometry
    logits: tuple[Floats, Floats]
    """The parameters of the whole log's MNL and generalized MNL."""
    threads: int
    random: np.random.Generator

    def promising(self, candidates: list[Candidate]) -> Iterator[tuple[Any, ...]]:
        """Each with its held-out log-likelihood, and what `_fitted` gives. Four classes are slow,
        and are tried only if two did better than one.
        """
        best: dict[int, float] = {}
        for candidate in candidates:
            if candidate.classes != 4 or best[2] > best[1]:
                fits, held_out, whole = self._fitted(candidate)
                score = float(np.log(held_out.clip(min=1e-300)) @ self.bags.weights)
                best[candidate.classes] = max(score, best.get(candidate.classes, score))
                yield candidate, score, fits, held_out, whole

    def _fitted(self, candidate: Candidate) -> tuple[list[Any], Floats, Floats]:
        """Its parameters for each bag, and `Bags.averaged` of its probabilities."""
        announce(f"fitting {candidate.name}")
        fit = self._classes if candidate.classes else self._chain
        fits = []

        def probabilities(bag: int | None) -> Floats:
            found, cells = fit(candidate, bag)
            fits.append(found)
            return cells

        held_out, whole = self.bags.averaged(map(probabilities, range(BAGS)))
        if candidate.classes == 1:  # It has one peak, so the whole log's fit is better than a mean.
            whole = probabilities(None)[self.bags.cells]
        return fits, held_out, whole

    def _classes(self, candidate: Candidate, bag: int | None) -> tuple[Classes, Floats]:
        part, counts = self.bags.part, self.bags.counts(bag)
        overload, never_buy = (
            None if candidate.overload else 0.0,
            candidate.never_buy and part.can_leave,
        )
        landscape = Landscape(
            self.geometry, candidate.classes, overload, never_buy, candidate.penalty
        )
        # Classes that nearly never buy can stand in for the share, and then have no other use.
        idle = self.random.uniform(0.4, 0.9) if candidate.classes > 2 else 0.02
        start = landscape.start(
            self.logits[candidate.overload], candidate.spread, self.random, idle
        )
        gain = _GAIN if candidate.classes > 1 else _GAIN / 100
        found = landscape.climb(
            lambda classes: part.kernel.sum(*classes, counts, self.threads),
            start,
            gain,
            _ITERATIONS,
        )
        return found.classes, part.detail(found.classes, self.threads)

    @cached_property
    def items(self) -> tuple[Codes, Ints, Codes]:
        """The products on offer, an offer of each, and each offer's position among them."""
        assert self.bags.products is not None
        products, offers, items = np.unique(
            self.bags.products, return_index=True, return_inverse=True
        )
        return products, offers.astype(np.int64), items.astype(np.int32)

    def _chain(self, candidate: Candidate, bag: int | None) -> tuple[Floats, Floats]:
        _, offers, items = self.items
        tally, logit = self.bags.tally(bag, items), self.logits[candidate.overload]
        form = free_form(tally, candidate.rank, self.threads)
        anchor = self.bags.part.utilities(logit[:-2])[offers], float(logit[-2])
        ladder = Ladder(
            lambda _: anchor, candidate.penalty, 1, int(self.random.integers(2**63)), _ITERATIONS
        )
        found = ladder.rough_peak(
            form, None if candidate.overload else 0.0, None, 0.3 if candidate.rank else 0.03, _GAIN
        )
        chances, sets = form.evaluate(found, False), len(self.bags.part.survey)
        buying = chances.purchase[tally.offer_slots[: len(items)]]
        return found, np.append(buying, chances.no_purchase[tally.visit_assortments[:sets]])
