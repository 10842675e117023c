"""The searches of a mixture."""

from __future__ import annotations

from overchoice._core import mixture_search
from overchoice._core.search import OPTIMAL_GAP
from overchoice.models import GeneralizedMNL, Mixture
from overchoice.models.interpreted import Interpreted
from overchoice.optimization.rules import Rules
from overchoice.optimization.solvers.base import FEW_PRODUCTS, Stage, compiled, no_fptas
from overchoice.optimization.solvers.general import GeneralSolver

AUTO_EPSILON = 1e-3
# The bound sums weights and prices as they are, which past this could overflow.
_HEAVIEST = 1e150


class MixtureSolver:
    def __init__(self, model: Mixture) -> None:
        self.model = model
        for part in model.leaves():
            if (family := part._family()) and family.solver:
                family.solver(part)  # It refuses a model whose bound could not be trusted.

    def stages(self, method: str, rules: Rules, *, timed: bool) -> list[Stage]:
        model = self.model
        logits = (part for part in model.leaves() if isinstance(part, GeneralizedMNL))
        if isinstance(model.core, Interpreted) or any(p.weights.max() > _HEAVIEST for p in logits):
            return GeneralSolver(model).stages(method, rules, timed=timed)
        if method == "fptas":
            raise no_fptas("a mixture")
        if method == "local":
            return [Stage(method, compiled(mixture_search.local, model))]
        epsilon = AUTO_EPSILON if method == "auto" and rules.n_free > FEW_PRODUCTS else OPTIMAL_GAP
        return [Stage("exact", compiled(mixture_search.exact, model), epsilon)]
