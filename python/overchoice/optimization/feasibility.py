"""A first allowed set, or the reason that there is none."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any

import numpy as np

from overchoice._arrays import Bools, Floats
from overchoice._core import rank_one_search
from overchoice._core.search import OPTIMAL_GAP, Settings
from overchoice._messages import joined, say
from overchoice.errors import InfeasibleError
from overchoice.models import GeneralizedMNL
from overchoice.optimization.highs import NoSuchSet, ask_highs
from overchoice.optimization.rules import Rules

_LEAST_SECONDS = 0.25
_EXPLAINING_SECONDS = 2.0
_DIVE_BYTES = 1 << 28


def first_allowed_set(rules: Rules, prices: Floats, deadline: float) -> Bools | None:
    """None if there was no telling by `deadline`; a solver may then still find a set itself."""
    mask = rules.include.copy()
    if (missing := rules.min_products - rules.n_included) > 0:
        free = rules.free
        mask[free[np.argpartition(-prices[free], missing - 1)[:missing]]] = True
    if not len(rules.rows) or rules.core.allows(mask):
        return mask
    try:
        return _find(rules, max(deadline, time.perf_counter() + _LEAST_SECONDS))
    except NoSuchSet:
        raise infeasible(rules) from None


def infeasible(rules: Rules) -> InfeasibleError:
    """The error for rules that allow no set. It names as few of them as still conflict."""
    n = len(rules.include)
    nothing = np.zeros(n, dtype=np.bool_)
    deadline = time.perf_counter() + _EXPLAINING_SECONDS

    def conflicts(fewer: Rules) -> bool:
        try:
            _find(fewer, deadline)
        except NoSuchSet:
            return True
        return False

    names = []
    arguments: list[tuple[str, str, Any]] = [
        ("include", say("`include`"), nothing),
        ("exclude", say("`exclude`"), nothing),
        ("min_products", say("`min_products={}`", rules.min_products), 0),
        ("max_products", say("`max_products={}`", rules.max_products), n),
    ]
    for field, name, unlimited in arguments:
        if not np.array_equal(getattr(rules, field), unlimited):
            if conflicts(fewer := replace(rules, **{field: unlimited})):
                rules = fewer
            else:
                names.append(name)
    for row in reversed(range(len(rules.rows))):
        if time.perf_counter() > deadline:
            break
        others = np.delete(np.arange(len(rules.rows)), row)
        if conflicts(fewer := replace(rules, rows=rules.rows.take(others))):
            rules = fewer
    names += rules.rows.names[:8]
    if len(rules.rows) > 8:
        names.append(f"{len(rules.rows) - 8:,} more rows")
    if len(names) == 1:
        return InfeasibleError(say("no assortment satisfies {}; loosen it", names[0]))
    listed = say("{} and {}", joined(", ", names[:-1]), names[-1])
    return InfeasibleError(say("no assortment satisfies {} together; loosen one of them", listed))


def _find(rules: Rules, deadline: float) -> Bools | None:
    """A short dive settles quotas and capacities in no time. HiGHS takes the real puzzles."""
    n = len(rules.include)
    indifferent = GeneralizedMNL(np.ones(n))
    settings = Settings(OPTIMAL_GAP, max(0.0, deadline - time.perf_counter()), _DIVE_BYTES)
    found = rank_one_search.local(indifferent.core, np.zeros(n), rules.core, settings, 1)
    if found.upper_bound == -np.inf:
        raise NoSuchSet
    return found.mask if found.revenue > -np.inf else ask_highs(rules, deadline)
