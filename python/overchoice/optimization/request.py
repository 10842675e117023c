"""One checked call: running its solvers, and turning what they find into an `Assortment`."""

from __future__ import annotations

import copy
import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from overchoice._arrays import Floats, frozen, one_of, real_number, thread_count
from overchoice._core.search import OPTIMAL_GAP, relative_gap
from overchoice._messages import say
from overchoice.errors import ExtrapolationWarning, InputError, warn
from overchoice.models import ChoiceModel, ranked
from overchoice.models.ranked import Showing
from overchoice.optimization.assortment import Assortment, Ranking, Status
from overchoice.optimization.feasibility import first_allowed_set, infeasible
from overchoice.optimization.progress import ProgressOption, Reporter
from overchoice.optimization.rules import Rules
from overchoice.optimization.solvers.base import METHODS, Effort, Solver
from overchoice.optimization.solvers.general import GeneralSolver
from overchoice.optimization.solvers.ranking import RankingSolver

AUTO_SECONDS = 30.0
MEMORY_LIMIT = 1 << 30
# Added to every bound, for the rounding in the sums behind it.
_ROUNDING = 1e-12


@dataclass
class Outcome:
    """What the solvers have found and proven so far."""

    mask: Showing | None
    bound: float
    revenue: float = -math.inf
    method: str = "exact"
    epsilon: float = OPTIMAL_GAP
    stop: str = "finished"
    nodes: int = 0
    seconds: float = 0.0

    @property
    def size(self) -> int:
        return 0 if self.mask is None else int(np.count_nonzero(self.mask))


class Request:
    """The arguments of `optimize`."""

    def __init__(
        self,
        model: ChoiceModel,
        prices: Any,
        *,
        method: str,
        epsilon: float | None,
        time_limit: float | None,
        memory_limit: int | None,
        threads: int | None,
        progress: ProgressOption,
        **rules: Any,
    ) -> None:
        self.started = time.perf_counter()
        if not isinstance(model, ChoiceModel):
            mend = "; pass fit.model()" if callable(getattr(model, "model", None)) else ""
            raise InputError(f"model must be a choice model, not a {type(model).__name__}{mend}")
        self.model = model
        self.prices: Floats = model.price_vector(prices)
        self.method = one_of(method, "method", METHODS)
        self.epsilon = read_epsilon(epsilon, self.method)
        self.timed = time_limit is not None or (
            model.visibility is not None and epsilon is not None
        )
        self.deadline = self.started + _read_time_limit(time_limit, self.method)
        self.memory_limit = _read_memory_limit(memory_limit)
        self.threads = thread_count(threads)
        self.solver = _solver_of(model)
        self.rules = Rules.read(model, **rules, memory_limit=self.memory_limit)
        self.reporter = Reporter(progress)

    def for_model(self, model: ChoiceModel) -> Request:
        """The same prices and rules, for another model of the same products, with no progress."""
        other = copy.copy(self)
        other.model, other.solver, other.reporter = model, _solver_of(model), Reporter(False)
        return other

    def solve(self, rules: Rules, deadline: float) -> Outcome:
        started = time.perf_counter()
        stages = self.solver.stages(self.method, rules, timed=self.timed)
        # A customer buys at most one product, which is a bound before any solver has one.
        outcome = Outcome(
            first_allowed_set(rules, self.prices, deadline), max(0.0, float(self.prices.max()))
        )
        for stage in stages:
            outcome.method, outcome.epsilon = stage.method, self.epsilon or stage.epsilon
            seconds = max(0.0, deadline - time.perf_counter())
            callback = self.reporter if self.reporter.active else None
            gap = 1.0 if stage.first_cell_only else outcome.epsilon
            effort = Effort(gap, seconds, self.memory_limit, outcome.mask, callback, self.threads)
            found = stage.search(self.prices, rules, effort)
            outcome.stop = found.stop
            outcome.nodes += found.nodes
            outcome.bound = min(outcome.bound, found.upper_bound)
            if found.revenue > outcome.revenue:
                outcome.mask, outcome.revenue = found.mask, found.revenue
            if found.stop != "finished" or (
                relative_gap(outcome.revenue, outcome.bound) <= outcome.epsilon
                and outcome.mask is not None
            ):
                break
        if outcome.mask is None:
            raise _nothing_found(outcome, rules)
        outcome.seconds = time.perf_counter() - started
        return outcome

    def assortment(self, outcome: Outcome) -> Assortment:
        """Scores the set again with the caller's own model, and says what has been proven."""
        shown, model = outcome.mask, self.model
        assert shown is not None
        positions = ranked.order_of(shown)
        prices = self.prices[positions]
        probabilities = ranked.probabilities(model, shown, self.threads)[positions]
        if isinstance(self.solver, GeneralSolver | RankingSolver):
            revenue = float(ranked.revenues(model, shown, self.prices, self.threads))
        else:  # The same, without a second check of the prices.
            revenue = float(model.core.revenue(shown[None], self.prices, self.threads)[0])
        bound = max(revenue, outcome.bound + _ROUNDING * abs(outcome.bound))
        gap = relative_gap(revenue, bound)
        if gap > OPTIMAL_GAP:
            # When gains and losses cancel, or revenue underflows, a ratio compares only noise.
            noise = 1e-13 * float((np.abs(prices) * probabilities).sum()) + sys.float_info.min
            if bound - revenue <= noise:
                bound, gap = revenue, 0.0
        status = _status(gap, outcome)
        kind: Callable[..., Assortment] = Assortment
        if model.visibility is not None:
            kind = partial(Ranking, slots=frozen(shown), visibility=model.visibility[: len(prices)])
        return kind(
            products=ranked.labels_of(model, shown),
            mask=frozen(shown.astype(bool, copy=False)),
            revenue=revenue,
            upper_bound=bound,
            gap=gap,
            status=status,
            method=outcome.method,
            limit=outcome.stop if status == "limit" and outcome.stop != "finished" else None,
            prices=frozen(prices),
            probabilities=frozen(probabilities),
            nodes=outcome.nodes,
            seconds=outcome.seconds,
        )

    def warn_if_extrapolating(self, answer: Assortment) -> None:
        if facts := ranked.extrapolations(self.model, answer.showing):
            warn(
                say(
                    "the best assortment lies outside the range that the model was fitted on: {}. "
                    "Its revenue is an extrapolation; limit the search with `min_products` or "
                    "`max_products`, or try the assortment before relying on it",
                    "; ".join(facts),
                ),
                ExtrapolationWarning,
            )


def _solver_of(model: ChoiceModel) -> Solver:
    if model.visibility is not None:
        return RankingSolver(model)
    family = model._family()
    solver: Solver = ((family and family.solver) or GeneralSolver)(model)
    return solver


def _status(gap: float, outcome: Outcome) -> Status:
    if gap <= OPTIMAL_GAP:
        return "optimal"
    if gap <= outcome.epsilon:
        return "within_epsilon"
    return "heuristic" if outcome.method == "local" and outcome.stop == "finished" else "limit"


def _nothing_found(outcome: Outcome, rules: Rules) -> InputError:
    if outcome.stop != "finished":
        return InputError(
            say(
                "the search reached its `{}` before it found any assortment that satisfies the "
                "constraints; raise `{}` or loosen them",
                outcome.stop,
                outcome.stop,
            )
        )
    if outcome.method == "local" and outcome.bound > -math.inf:
        return InputError(
            say(
                "`method='local'` found no assortment that satisfies the constraints; "
                "`method='exact'` finds one or proves that there is none"
            )
        )
    return infeasible(rules)


def read_epsilon(epsilon: float | None, method: str) -> float | None:
    if epsilon is None:
        return None
    epsilon = real_number(epsilon, "epsilon", low=0)
    if epsilon >= 1:
        raise InputError(
            say("`epsilon` must be under 1, not {:g}: a gap of 5% is `epsilon=0.05`", epsilon)
        )
    if epsilon == 0 and method == "fptas":
        raise InputError(say("`method='fptas'` needs an epsilon above 0; `method='exact'` takes 0"))
    return max(epsilon, OPTIMAL_GAP)


def _read_time_limit(time_limit: float | None, method: str) -> float:
    if time_limit is None:
        return AUTO_SECONDS if method == "auto" else math.inf
    if isinstance(time_limit, float) and time_limit == math.inf:
        return math.inf
    return real_number(time_limit, "time_limit", low=0)


def _read_memory_limit(memory_limit: int | None) -> int:
    if memory_limit is None:
        return MEMORY_LIMIT
    return int(real_number(memory_limit, say("`memory_limit` (in bytes)"), low=1024, high=2.0**60))
