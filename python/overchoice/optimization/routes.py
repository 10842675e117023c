"""Which compiled solvers serve a model and a method, and their default gaps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from overchoice._arrays import Floats
from overchoice._core import chain_search, low_rank_search, rank_one_search
from overchoice._core.search import OPTIMAL_GAP, Constraints, Settings, Solution
from overchoice.errors import InputError
from overchoice.models import (
    ChoiceModel,
    GeneralizedMarkovChain,
    GeneralizedMNL,
    LowRankMarkovChain,
)
from overchoice.optimization.rules import Rules

METHODS = ("auto", "exact", "fptas", "local")

AUTO_SECONDS = 30.0
AUTO_ROWS_EPSILON = 1e-6
AUTO_LOW_RANK_EPSILON = 1e-3
FPTAS_EPSILON = 0.05
# With no more free products than this, "auto" always asks for the optimum.
_FEW_PRODUCTS = 24
# With more than this, branching on a general chain rarely moves its bound.
_BRANCHING_PRODUCTS = 200
# Cells multiply with the rank, so a small chain of high rank is sooner solved as a general one.
_HIGH_RANK, _DENSE_PRODUCTS = 6, 50


@dataclass(frozen=True)
class Stage:
    """One run of a solver, which starts from the best set of the stages before it."""

    method: str
    solver: Callable[[Any, Floats, Constraints, Settings, int], Solution]
    model: ChoiceModel
    epsilon: float = OPTIMAL_GAP
    """The gap to stop at, unless the caller names one."""
    first_cell_only: bool = False
    """Ask for any gap at all, which leaves a cell search its first bound and its local search."""


def as_simplest(model: ChoiceModel) -> ChoiceModel:
    """The model as a `GeneralizedMNL` if it is one, and otherwise as it is."""
    if isinstance(model, LowRankMarkovChain | GeneralizedMarkovChain):
        return model.as_rank_one() or model
    return model


def plan(
    model: ChoiceModel, simplest: ChoiceModel, method: str, rules: Rules, *, timed: bool
) -> list[Stage]:
    """The stages of a search. `timed` says that the caller has set a time limit."""
    if isinstance(simplest, GeneralizedMNL):
        beyond = _beyond_knapsack(rules) if method == "fptas" else None
        if beyond is None:
            return [_rank_one(simplest, method, rules)]
        if not isinstance(model, LowRankMarkovChain):
            raise InputError(
                f"method='fptas' cannot take {beyond} for a rank-one model; "
                "method='exact' and method='auto' can"
            )
    if isinstance(model, LowRankMarkovChain):
        return _low_rank(model, method, rules)
    if isinstance(model, GeneralizedMarkovChain):
        return _chain(model, method, rules, timed)
    raise InputError(f"there is no solver for a {type(model).__name__}")


def _beyond_knapsack(rules: Rules) -> str | None:
    if len(rules.rows):
        return "linear constraints"
    return "min_products" if rules.min_products > rules.n_included else None


def _rank_one(model: GeneralizedMNL, method: str, rules: Rules) -> Stage:
    if method == "fptas":
        return Stage(method, rank_one_search.fptas, model, FPTAS_EPSILON)
    if method == "local":
        return Stage(method, rank_one_search.local, model)
    loose = method == "auto" and len(rules.rows) and rules.n_free > _FEW_PRODUCTS
    return Stage("exact", rank_one_search.exact, model, AUTO_ROWS_EPSILON if loose else OPTIMAL_GAP)


def _low_rank(model: LowRankMarkovChain, method: str, rules: Rules) -> list[Stage]:
    if method == "fptas":
        return [Stage(method, low_rank_search.fptas, model, FPTAS_EPSILON)]
    if method == "local":
        return [Stage(method, low_rank_search.exact, model, first_cell_only=True)]
    loose = method == "auto" and rules.n_free > _FEW_PRODUCTS
    epsilon = AUTO_LOW_RANK_EPSILON if loose else OPTIMAL_GAP
    if model.rank >= _HIGH_RANK and model.n_products <= _DENSE_PRODUCTS:
        dense = GeneralizedMarkovChain(model.arrival, model.transitions, model.alpha)
        return [Stage("exact", chain_search.exact, dense, epsilon)]
    return [Stage("exact", low_rank_search.exact, model, epsilon)]


def _chain(model: GeneralizedMarkovChain, method: str, rules: Rules, timed: bool) -> list[Stage]:
    if method == "fptas":
        raise InputError(
            "method='fptas' needs a GeneralizedMNL or a LowRankMarkovChain; for a general chain "
            "use method='auto', 'exact' or 'local'"
        )
    local = Stage("local", chain_search.local, model)
    exact = Stage("exact", chain_search.exact, model)
    if method != "auto":
        return [local if method == "local" else exact]
    unlimited = not (len(rules.rows) or rules.min_products or rules.max_products < model.n_products)
    if rules.n_free <= _FEW_PRODUCTS or (model.alpha == 0 and unlimited):
        return [exact]
    return [local, exact] if timed or rules.n_free <= _BRANCHING_PRODUCTS else [local]
