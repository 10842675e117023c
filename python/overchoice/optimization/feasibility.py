"""A first allowed set, or the reason that there is none."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from overchoice._arrays import Bools, Floats
from overchoice._core import rank_one_search
from overchoice._core.search import OPTIMAL_GAP, Settings
from overchoice._messages import joined, say
from overchoice.errors import InfeasibleError
from overchoice.models import GeneralizedMNL
from overchoice.optimization.rules import Rules

# HiGHS cannot be interrupted, so it runs on a thread that Ctrl-C leaves behind. Giving it its time
# in doubling slices makes sure that such a thread ends.
_FIRST_SLICE_SECONDS = 4.0
_LEAST_SECONDS = 0.25
_GRACE_SECONDS = 0.5
_EXPLAINING_SECONDS = 2.0
_NEAR_MISSES = 20
_DIVE_BYTES = 1 << 28
# Past this, HiGHS can spend minutes in presolve without a look at its time limit.
_PRESOLVED_PRODUCTS = 500
_LIMIT_REACHED, _INFEASIBLE = 1, 2


class _NoSuchSet(Exception):
    pass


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
    except _NoSuchSet:
        raise infeasible(rules) from None


def infeasible(rules: Rules) -> InfeasibleError:
    """The error for rules that allow no set. It names as few of them as still conflict."""
    n = len(rules.include)
    nothing = np.zeros(n, dtype=np.bool_)
    deadline = time.perf_counter() + _EXPLAINING_SECONDS

    def conflicts(fewer: Rules) -> bool:
        try:
            _find(fewer, deadline)
        except _NoSuchSet:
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
        raise _NoSuchSet
    return found.mask if found.revenue > -np.inf else _ask_highs(rules, deadline)


def _ask_highs(rules: Rules, deadline: float) -> Bools | None:
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_array

    n = len(rules.include)
    lower, upper = rules.rows.widened()
    scale = np.abs(rules.rows.matrix).max(axis=1, initial=0)
    scale[scale == 0] = 1
    limits = [
        LinearConstraint(np.ones(n), rules.min_products, rules.max_products),
        LinearConstraint(
            csr_array(rules.rows.matrix / scale[:, None]), lower / scale, upper / scale
        ),
    ]
    bounds = Bounds(rules.include.astype(np.float64), (~rules.exclude).astype(np.float64))
    solve = partial(milp, np.zeros(n), integrality=np.ones(n, dtype=np.uint8), bounds=bounds)
    seconds, misses = _FIRST_SLICE_SECONDS, 0
    while misses < _NEAR_MISSES and (left := deadline - time.perf_counter()) > 0:
        options: Any = {"time_limit": min(seconds, left), "presolve": n <= _PRESOLVED_PRODUCTS}
        result = _interruptibly(partial(solve, constraints=limits, options=options), deadline)
        if result is None:
            break
        if result.status == _INFEASIBLE:
            raise _NoSuchSet
        if result.x is None:
            if result.status != _LIMIT_REACHED:
                break
            seconds *= 2
            continue
        mask: Bools = result.x > 0.5
        if rules.core.allows(mask):
            return mask
        # It passed only by HiGHS's tolerance, which is looser than ours. Cut off this one set.
        limits.append(LinearConstraint(np.where(mask, 1.0, -1.0), ub=mask.sum() - 1))
        misses += 1
    return None


def _interruptibly(work: Callable[[], Any], deadline: float) -> Any:
    """What `work` returns, or None if it runs well past `deadline`."""
    outcome: Future[Any] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    worker = threading.Thread(target=run, name="overchoice-highs", daemon=True)
    worker.start()
    while not outcome.done():
        if time.perf_counter() > deadline + _GRACE_SECONDS:
            return None
        wait([outcome], timeout=0.1)
    worker.join()
    return outcome.result()
