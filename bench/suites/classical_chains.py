"""Classical chains (α = 0) that may show a fifth of their products, beside HiGHS's flow MILP.

The catalogs are simulated. Both sides have one thread, and we get a tenth of the time that HiGHS
takes.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import overchoice as oc
from bench.catalogs import dense_chain, sparse_chain
from bench.harness import Row, agree, duration, timed
from overchoice._arrays import Floats

SECONDS, SEEDS = 20.0, range(3)
CASES = (
    ("dense", 100, partial(dense_chain, alpha=0.0)),
    ("5 links a row", 100, partial(sparse_chain, links=5)),
    ("5 links a row", 300, partial(sparse_chain, links=5)),
)


def flow_milp(
    model: oc.GeneralizedMarkovChain, prices: Floats, most: int
) -> tuple[float, float, float]:
    """HiGHS's seconds, revenue and bound. The variables are offers x, purchases y and passes z.

    A product sells at most the chance of ever reaching it, and is passed at most as often as it is
    looked at when nothing is offered. Flows are for n customers, to stay above the tolerances.
    """
    n, moves = model.n_products, sparse.csr_array(model.transitions)
    visits, eye = np.linalg.inv(np.eye(n) - moves.toarray()), sparse.eye_array(n)
    looks = n * model.arrival @ visits
    reach = looks / visits.diagonal()
    rows = sparse.block_array(
        [
            [None, eye, eye - moves.T],
            [-sparse.diags_array(reach), eye, None],
            [sparse.diags_array(looks), None, eye],
            [np.ones((1, n)), None, None],
        ]
    )
    upper = np.r_[n * model.arrival, np.zeros(n), looks, most]
    lower = np.r_[n * model.arrival, np.full(2 * n + 1, -np.inf)]
    started = time.perf_counter()
    found = milp(
        np.r_[np.zeros(n), -prices / n, np.zeros(n)],
        constraints=LinearConstraint(rows, lower, upper),
        integrality=np.arange(3 * n) < n,
        bounds=Bounds(0, np.r_[np.ones(n), reach, looks]),
        options={"time_limit": SECONDS, "mip_rel_gap": 1e-6},
    )
    seconds = time.perf_counter() - started
    agree("HiGHS's revenue", model.revenue(found.x[:n] > 0.5, prices), -found.fun, 1e-4)
    return seconds, -found.fun, -found.mip_dual_bound


def run() -> Iterator[Row]:
    for name, n, draw in CASES:
        for seed in SEEDS:
            rng = np.random.default_rng(seed)
            model, prices = draw(rng, n), rng.lognormal(2, 0.5, n)
            theirs, revenue, bound = flow_milp(model, prices, n // 5)
            limits = {"max_products": n // 5, "time_limit": theirs / 10, "threads": 1}
            ours, best = timed(partial(oc.optimize, model, prices, method="exact", **limits), 1)
            assert revenue <= best.upper_bound * (1 + 1e-4), "HiGHS's set beats our bound"
            assert best.revenue <= bound * (1 + 1e-4), "our set beats HiGHS's bound"
            gap = 1 - revenue / bound
            yield Row(
                f"{name}, n = {n}, catalog {seed + 1}",
                f"gap {best.gap:.2%} after {duration(ours)}",
                f"HiGHS: gap {gap:.2%} after {duration(theirs)}",
                f"its set loses {1 - revenue / best.revenue:.2%}",
                "no wider a gap",
                best.gap <= gap + 1e-6,
            )
