"""The searches that serve any model, since they only ask it for revenues.

Nothing is known of such a model but that a customer buys at most one offered product. So the bound
is the highest price until every allowed set has been tried.
"""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from overchoice._arrays import Bools, Floats
from overchoice.models.base import ChoiceModel
from overchoice.optimization.rules import Rules
from overchoice.optimization.solvers.base import Effort, Found, Stage, no_fptas

# "auto" tries every set if there are no more than this.
_AUTO_SETS = 1 << 20
_CELLS_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class GeneralSolver:
    model: ChoiceModel

    def stages(self, method: str, rules: Rules, *, timed: bool) -> list[Stage]:
        if method == "fptas":
            raise no_fptas(f"a {type(self.model).__name__}")
        stages = [Stage("local", self._local)]
        if method == "exact" or (method == "auto" and (timed or _has_few_sets(rules))):
            stages.append(Stage("exact", self._every_set))
        return stages

    def _local(self, prices: Floats, rules: Rules, effort: Effort) -> Found:
        """The best of the sets in price order, and then the best change while one helps."""
        best = _Best(self.model, prices, rules, effort)
        free = rules.free[np.argsort(-prices[rules.free], kind="stable")]
        best.try_changes(rules.include, (free[:size] for size in _sizes(rules)))
        while best.revenue > -math.inf:
            inside = best.mask[free]
            flips, swaps = free[:, None], itertools.product(free[inside], free[~inside])
            if not (best.try_changes(best.mask, flips) or best.try_changes(best.mask, swaps)):
                break
        return best.found(best.bound)

    def _every_set(self, prices: Floats, rules: Rules, effort: Effort) -> Found:
        best, free = _Best(self.model, prices, rules, effort), rules.free.tolist()
        by_size = (itertools.combinations(free, size) for size in _sizes(rules))
        best.try_changes(rules.include, itertools.chain.from_iterable(by_size))
        return best.found(best.bound if best.out_of_time else best.revenue)


def _sizes(rules: Rules) -> range:
    """How many of the free products a set may have."""
    most = min(rules.n_free, rules.max_products - rules.n_included)
    return range(max(0, rules.min_products - rules.n_included), most + 1)


def _has_few_sets(rules: Rules) -> bool:
    counts = itertools.accumulate(math.comb(rules.n_free, size) for size in _sizes(rules))
    return all(count <= _AUTO_SETS for count in counts)


class _Best:
    """The best allowed set among those tried."""

    def __init__(self, model: ChoiceModel, prices: Floats, rules: Rules, effort: Effort) -> None:
        self._model, self._prices, self._rules, self._effort = model, prices, rules, effort
        self._limits = rules.rows.widened()
        self._deadline, self._report_at = time.perf_counter() + effort.seconds, 0.0
        self.mask, self.revenue, self.tried, self.out_of_time = rules.include, -math.inf, 0, False
        self.bound = float(prices[~rules.exclude].max(initial=0))
        if effort.start is not None:
            self._score(effort.start[None])

    def try_changes(self, base: Bools, changes: Iterable[Any]) -> bool:
        """Try `base` with the products of each change turned over; True if any was better."""
        before, remaining = self.revenue, iter(changes)
        while batch := list(itertools.islice(remaining, max(1, _CELLS_AT_ONCE // len(base)))):
            if (now := time.perf_counter()) > self._deadline:
                self.out_of_time = True
                return False
            masks = np.tile(base, (len(batch), 1))
            rows = np.repeat(np.arange(len(batch)), list(map(len, batch)))
            masks[rows, np.fromiter(itertools.chain.from_iterable(batch), np.int64)] ^= True
            self._score(masks)
            if self._effort.progress and now > self._report_at:
                self._report_at = now + 0.1
                self._effort.progress(self.revenue, self.bound, self.tried)
        return self.revenue > before

    def _score(self, masks: Bools) -> None:
        rules, (lower, upper) = self._rules, self._limits
        sizes, totals = masks.sum(axis=1), masks @ rules.rows.matrix.T
        allowed = (rules.min_products <= sizes) & (sizes <= rules.max_products)
        masks = masks[allowed & ((lower <= totals) & (totals <= upper)).all(axis=1)]
        self.tried += len(masks)
        if len(masks):
            revenues = self._model.revenue(masks, self._prices, threads=self._effort.threads)
            if revenues.max() > self.revenue:
                self.mask, self.revenue = masks[revenues.argmax()].copy(), float(revenues.max())

    def found(self, bound: float) -> Found:
        stop = "time_limit" if self.out_of_time else "finished"
        return Found(self.mask, self.revenue, bound, stop, self.tried)
