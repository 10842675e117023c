"""The searches of a generalized MNL."""

from __future__ import annotations

from dataclasses import dataclass

from overchoice._core import rank_one_search
from overchoice._core.search import OPTIMAL_GAP
from overchoice._messages import say
from overchoice.errors import InputError
from overchoice.models.mnl import GeneralizedMNL
from overchoice.optimization.rules import Rules
from overchoice.optimization.solvers.base import FEW_PRODUCTS, FPTAS_EPSILON, Stage, compiled

AUTO_ROWS_EPSILON = 1e-6


def beyond_knapsack(rules: Rules) -> str | None:
    """What of these rules the rank-one FPTAS cannot take, if anything."""
    if len(rules.rows):
        return "linear constraints"
    return say("`min_products`") if rules.min_products > rules.n_included else None


@dataclass(frozen=True)
class RankOneSolver:
    model: GeneralizedMNL

    def stages(self, method: str, rules: Rules, *, timed: bool) -> list[Stage]:
        if method == "fptas":
            if beyond := beyond_knapsack(rules):
                raise InputError(
                    say(
                        "`method='fptas'` cannot take {} for a rank-one model; `method='exact'` "
                        "and `method='auto'` can",
                        beyond,
                    )
                )
            return [Stage(method, compiled(rank_one_search.fptas, self.model), FPTAS_EPSILON)]
        if method == "local":
            return [Stage(method, compiled(rank_one_search.local, self.model))]
        loose = method == "auto" and len(rules.rows) and rules.n_free > FEW_PRODUCTS
        epsilon = AUTO_ROWS_EPSILON if loose else OPTIMAL_GAP
        return [Stage("exact", compiled(rank_one_search.exact, self.model), epsilon)]
