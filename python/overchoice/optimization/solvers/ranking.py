"""The search for a ranked list."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from overchoice._arrays import Floats
from overchoice._core import slates
from overchoice._core.search import OPTIMAL_GAP, Settings
from overchoice._messages import say
from overchoice.errors import InputError
from overchoice.models.base import ChoiceModel
from overchoice.models.ranked import slots_of
from overchoice.optimization.rules import Rules
from overchoice.optimization.solvers.base import Effort, Found, Stage

AUTO_EPSILON = 1e-3
_FEW_PRODUCTS = 9
# Nodes times classes, for a mixture under "auto": about a second for a few hundred products.
_MIXTURE_WORK = 100_000


class RankingSolver:
    def __init__(self, model: ChoiceModel) -> None:
        self.model, self.logits = model, [logit for logit, _ in model._logits()]

    def stages(self, method: str, rules: Rules, *, timed: bool) -> list[Stage]:
        if method == "fptas":
            raise InputError(
                say("`method='fptas'` is for sets; for a ranking use `method='auto'` or 'exact'")
            )
        if method == "local":
            return [Stage(method, partial(self._search, node_limit=0))]
        is_mixed = len(self.logits) > 1
        is_mnl = not (is_mixed or self.logits[0].overload)
        if method == "exact" or is_mnl or rules.n_free + rules.n_included <= _FEW_PRODUCTS:
            return [Stage("exact", self._search, OPTIMAL_GAP)]
        if is_mixed and not timed:
            short = partial(self._search, node_limit=_MIXTURE_WORK // len(self.logits))
            return [Stage("local", short, AUTO_EPSILON)]
        return [Stage("exact", self._search, AUTO_EPSILON)]

    def _search(
        self, prices: Floats, rules: Rules, effort: Effort, node_limit: int | None = None
    ) -> Found:
        visibility = self.model.visibility
        assert visibility is not None
        heaviest = max(float(logit.weights.max()) for logit in self.logits)
        if heaviest * float(visibility.sum()) * max(float(np.abs(prices).max()), 1) > 1e290:
            raise InputError("the weights times the visibility and the prices overflow; scale them")
        settings = Settings(*effort[:-1], node_limit)
        core: Any = self.model.core
        found = slates.ranking(
            core, prices, rules.core, settings, effort.threads, visibility, rules.pinned
        )
        slots = slots_of(found.order, len(prices))
        return Found(slots, found.revenue, found.upper_bound, found.stop, found.nodes)
