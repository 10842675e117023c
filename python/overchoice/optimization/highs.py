"""Asking HiGHS for an allowed set.

It cannot be interrupted, and a thread that is still inside it when Python exits aborts the process.
So it gets one short turn in this process, and any longer ones in a child that can be killed.
"""

from __future__ import annotations

import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from overchoice._arrays import Bools
from overchoice.optimization.rules import Rules

_TURN_HERE_SECONDS = 0.4
# Turns double, so that a child whose parent was killed ends by itself.
_FIRST_TURN_APART_SECONDS = 8.0
_GRACE_SECONDS = 0.5
_NEAR_MISSES = 20
# Past this, HiGHS can spend minutes in presolve without a look at its time limit.
_SMALL_PRODUCTS = 500
_LIMIT_REACHED, _NO_SOLUTION = 1, 2
_CHILD = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "pickle.dump(pickle.load(sys.stdin.buffer)(), sys.stdout.buffer)"
)


class NoSuchSet(Exception):
    """It is proven that the rules allow no set."""


def ask_highs(rules: Rules, deadline: float) -> Bools | None:
    """None if there was no telling by `deadline`."""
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
    is_small = n <= _SMALL_PRODUCTS
    seconds, misses = _TURN_HERE_SECONDS if is_small else _FIRST_TURN_APART_SECONDS, 0
    while misses < _NEAR_MISSES and (left := deadline - time.perf_counter()) > 0:
        options: Any = {"time_limit": min(seconds, left), "presolve": is_small}
        work = partial(solve, constraints=limits, options=options)
        result = work() if seconds == _TURN_HERE_SECONDS else _in_a_child(work, left)
        if result is None:
            break
        # SciPy gives a model that HiGHS rejects the same status, and only its words differ.
        if result.status == _NO_SOLUTION and result.message.startswith("The problem is infeasible"):
            raise NoSuchSet
        if result.x is None:
            if result.status != _LIMIT_REACHED:
                break
            seconds = max(2 * seconds, _FIRST_TURN_APART_SECONDS)
            continue
        mask: Bools = result.x > 0.5
        if rules.core.allows(mask):
            return mask
        # It passed only by HiGHS's tolerance, which is looser than ours. Cut off this one set.
        limits.append(LinearConstraint(np.where(mask, 1.0, -1.0), ub=mask.sum() - 1))
        misses += 1
    return None


def _in_a_child(work: Callable[[], Any], seconds: float) -> Any:
    """What `work` returns, or None if it takes well over `seconds` or cannot be run."""
    try:
        finished = subprocess.run(
            [sys.executable, "-P", "-c", _CHILD],
            input=pickle.dumps(sys.path) + pickle.dumps(work),
            capture_output=True,
            timeout=min(seconds + _GRACE_SECONDS, 1e6),
            check=True,
        )
        return pickle.loads(finished.stdout)
    except (OSError, subprocess.SubprocessError, pickle.UnpicklingError):
        return None
