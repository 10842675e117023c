"""The searches of a low-rank chain."""

from __future__ import annotations

from overchoice._core import chain_search, low_rank_search
from overchoice._core.search import OPTIMAL_GAP
from overchoice.models.chain import GeneralizedMarkovChain
from overchoice.models.low_rank import LowRankMarkovChain
from overchoice.optimization.rules import Rules
from overchoice.optimization.solvers.base import FEW_PRODUCTS, FPTAS_EPSILON, Stage, compiled
from overchoice.optimization.solvers.rank_one import RankOneSolver, beyond_knapsack
from overchoice.optimization.solvers.underflow import refuse_leaky_traps

AUTO_EPSILON = 1e-3
# Cells multiply with the rank, so a small chain of high rank is sooner solved as a general one:
# from each of these ranks, up to so many products.
_AS_GENERAL = ((6, 50), (8, 200))


class LowRankSolver:
    def __init__(self, model: LowRankMarkovChain) -> None:
        refuse_leaky_traps(model, [model.u, model.v], lambda x: model.u @ (x @ model.v))
        self.model, self.rank_one = model, model.as_rank_one()

    def stages(self, method: str, rules: Rules, *, timed: bool) -> list[Stage]:
        model = self.model
        if self.rank_one and not (method == "fptas" and beyond_knapsack(rules)):
            return RankOneSolver(self.rank_one).stages(method, rules, timed=timed)
        if method == "fptas":
            return [Stage(method, compiled(low_rank_search.fptas, model), FPTAS_EPSILON)]
        if method == "local":
            return [Stage(method, compiled(low_rank_search.exact, model), first_cell_only=True)]
        epsilon = AUTO_EPSILON if method == "auto" and rules.n_free > FEW_PRODUCTS else OPTIMAL_GAP
        if any(model.rank >= rank and model.n_products <= most for rank, most in _AS_GENERAL):
            dense = GeneralizedMarkovChain(model.arrival, model.transitions, model.alpha)
            return [Stage("exact", compiled(chain_search.exact, dense), epsilon)]
        return [Stage("exact", compiled(low_rank_search.exact, model), epsilon)]
