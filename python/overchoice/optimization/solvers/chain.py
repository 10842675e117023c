"""The searches of a chain with any transitions."""

from __future__ import annotations

from overchoice._core import chain_search
from overchoice.models.chain import GeneralizedMarkovChain
from overchoice.optimization.rules import Rules
from overchoice.optimization.solvers.base import FEW_PRODUCTS, Stage, compiled, no_fptas
from overchoice.optimization.solvers.rank_one import RankOneSolver
from overchoice.optimization.solvers.underflow import refuse_leaky_traps

# With more free products than this, branching rarely moves the bound.
_BRANCHING_PRODUCTS = 200


class ChainSolver:
    def __init__(self, model: GeneralizedMarkovChain) -> None:
        matrix = model.transitions
        refuse_leaky_traps(model, [matrix.data if model.is_sparse else matrix], matrix.__matmul__)
        self.model, self.rank_one = model, model.as_rank_one()

    def stages(self, method: str, rules: Rules, *, timed: bool) -> list[Stage]:
        model = self.model
        if self.rank_one:
            return RankOneSolver(self.rank_one).stages(method, rules, timed=timed)
        if method == "fptas":
            raise no_fptas("a general chain")
        local = Stage("local", compiled(chain_search.local, model))
        exact = Stage("exact", compiled(chain_search.exact, model))
        if method != "auto":
            return [local if method == "local" else exact]
        limited = len(rules.rows) or rules.min_products or rules.max_products < model.n_products
        if rules.n_free <= FEW_PRODUCTS or (model.alpha == 0 and not limited):
            return [exact]
        return [local, exact] if timed or rules.n_free <= _BRANCHING_PRODUCTS else [local]
