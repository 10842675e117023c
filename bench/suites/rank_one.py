"""The best assortment under the generalized MNL, on simulated catalogs.

Every time of ours is that of a whole `oc.optimize` call, checks and result included.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pyscipopt
from scipy import sparse
from scipy.optimize import linprog

import overchoice as oc
from bench.harness import Row, agree, duration, overhead, speedup, timed
from bench.scip import SCIP_SECONDS, against_scip, solve_from
from overchoice._arrays import Bools, Floats


def catalog(n: int, *, peak_size: float | None = None) -> tuple[oc.GeneralizedMNL, Floats]:
    """Lognormal attractions and prices at α = ln n, or with the peak at so many mean weights."""
    rng = np.random.default_rng(n)
    shares, prices = rng.lognormal(0, 1, n), rng.lognormal(2, 0.5, n)
    if peak_size is not None:
        return oc.GeneralizedMNL(shares, 1 / (peak_size * shares.mean())), prices
    return oc.GeneralizedMNL.from_attractions(0.9 * shares / shares.sum(), math.log(n)), prices


def revenue(model: oc.GeneralizedMNL, value: Floats, weight: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return value / (weight + np.exp(model.overload * weight))


def best_in_order(model: oc.GeneralizedMNL, prices: Floats, score: Floats, most: int) -> Bools:
    """The best set of the form "the top k by `score`"."""
    order = np.argsort(-score)[:most]
    weights = model.weights[order]
    last = revenue(model, np.cumsum(weights * prices[order]), np.cumsum(weights)).argmax()
    return score >= score[order[last]]


def rules_of_thumb(model: oc.GeneralizedMNL, prices: Floats, most: int) -> list[Bools]:
    return [best_in_order(model, prices, x, most) for x in (prices, model.weights * prices)]


def losses(model: oc.GeneralizedMNL, prices: Floats, most: int, best: float) -> Row:
    lost = 1 - model.revenue(np.array(rules_of_thumb(model, prices, most)), prices) / best
    result = f"loses {lost[0]:.1%} by price, and {lost[1]:.1%} by weight × price"
    return Row("… the best top k", "", "", result)


def scip(model: oc.GeneralizedMNL, prices: Floats, most: int) -> tuple[float, float, float]:
    """SCIP's seconds, revenue and bound, from the better rule of thumb."""
    w, overload = model.weights, model.overload
    program = pyscipopt.Model()
    program.hideOutput()
    program.setParam("limits/time", SCIP_SECONDS)
    # Otherwise presolve writes the sums into the nonlinear row, and a large problem stalls there.
    program.setParam("presolving/donotmultaggr", True)
    offered = [program.addVar(vtype="B") for _ in w]
    weight = program.addVar(ub=w.sum())
    value = program.addVar(ub=w @ prices)
    earned = program.addVar(ub=prices.max())
    for total, terms in ((weight, w), (value, w * prices)):
        program.addCons(
            total == pyscipopt.quicksum(map(lambda a, x: a * x, terms.tolist(), offered))
        )
    program.addCons(earned * (weight + pyscipopt.exp(overload * weight)) <= value)
    program.addCons(pyscipopt.quicksum(offered) <= most)
    program.setObjective(earned, "maximize")

    mask = max(rules_of_thumb(model, prices, most), key=lambda x: model.revenue(x, prices))
    levels = [*mask, w @ mask, (w * prices) @ mask, model.revenue(mask, prices)]
    seconds = solve_from(program, zip([*offered, weight, value, earned], levels, strict=True))
    found = np.array([program.getVal(x) > 0.5 for x in offered])
    return seconds, model.revenue(found, prices), program.getDualbound()


def with_a_size_limit() -> Iterator[Row]:
    """With no limit, price order is optimal on these catalogs, and there is nothing to search."""
    for n in (100, 1_000, 10_000):
        (model, prices), most = catalog(n), n // 50
        solve = partial(oc.optimize, model, prices, max_products=most, method="exact")
        ours, answer = timed(solve, 20)
        assert answer.status == "optimal"
        theirs, found, bound = scip(model, prices, most)
        assert found <= answer.upper_bound <= bound * (1 + 1e-6)
        agree(f"revenue at n = {n}", answer.revenue, found, rtol=1e-5)
        work = f"Exact, n = {n:,}, at most {most}"
        yield against_scip(work, ours, answer, theirs, found, bound, at_least=100)
        yield losses(model, prices, most, answer.revenue)


def against_a_sort() -> Iterator[Row]:
    model, prices = catalog(1_000_000)
    theirs, _ = timed(lambda: np.argsort(prices))
    for work, options in (
        (", at most 20,000", {"prices": prices, "max_products": 20_000}),
        (", at most 50", {"prices": prices, "max_products": 50}),
        (", equal prices", {}),
    ):
        ours, answer = timed(partial(oc.optimize, model, method="exact", **options))
        assert answer.status == "optimal"
        yield overhead(f"Exact, n = 1,000,000{work}", ours, "np.argsort", theirs, at_most=3)
        if options:
            yield losses(model, prices, options["max_products"], answer.revenue)


def against_the_mnl_program() -> Iterator[Row]:
    n, most = 10_000, 100
    overloaded, prices = catalog(n)
    w = overloaded.attractions / (1 - overloaded.attractions.sum())
    model = oc.GeneralizedMNL(w)
    # The variables are the no-purchase probability and then each purchase probability over w.
    limits = sparse.block_array(
        [[-np.ones((n, 1)), sparse.eye_array(n)], [np.full((1, 1), -most), np.ones((1, n))]]
    ).tocsr()
    program = (-np.r_[0, w * prices], limits, np.zeros(n + 1), [np.r_[1, w]], [1])
    ours, answer = timed(lambda: oc.optimize(model, prices, max_products=most), 20)
    runs = [timed(lambda m=m: linprog(*program, method=m), 1) for m in ("highs-ds", "highs-ipm")]
    theirs, solution = min(runs, key=lambda run: run[0])
    agree("MNL revenue", answer.revenue, -solution.fun, rtol=1e-7)
    yield speedup(f"MNL, n = {n:,}, at most {most}", ours, "the LP in HiGHS", theirs, at_least=100)


def under_constraints() -> Iterator[Row]:
    n = 10_000
    model, prices = catalog(n)
    rng = np.random.default_rng(0)
    rules = [
        oc.shelf_space(rng.uniform(1, 5, n), 150),
        oc.group_quotas(rng.integers(20, size=n), at_least=1, at_most=4),
    ]
    ours, answer = timed(lambda: oc.optimize(model, prices, constraints=rules, method="exact"), 3)
    yield Row(f"Exact, n = {n:,}, shelf space and 20 quotas", duration(ours), "", answer.status)


def run() -> Iterator[Row]:
    yield from against_a_sort()
    yield from against_the_mnl_program()
    yield from under_constraints()
    yield from with_a_size_limit()
