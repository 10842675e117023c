"""The best assortment under the generalized MNL, on simulated catalogs.

Every time of ours is that of a whole `oc.optimize` call, checks and result included.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

import numpy as np
import pyscipopt
from scipy import sparse
from scipy.optimize import linprog
from scipy.stats import gmean

import overchoice as oc
from bench.harness import Row, agree, duration, overhead, speedup, timed, times
from overchoice._arrays import Bools, Floats

SCIP_SECONDS = 60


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


def best_price_ordered(model: oc.GeneralizedMNL, prices: Floats) -> Bools:
    order = np.argsort(-prices)
    weights = model.weights[order]
    last = revenue(model, np.cumsum(weights * prices[order]), np.cumsum(weights)).argmax()
    return prices >= prices[order[last]]


def scip(model: oc.GeneralizedMNL, prices: Floats) -> tuple[float, Bools, float, bool]:
    """The seconds that SCIP's search takes, its set, its bound, and whether it finished."""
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
    program.setObjective(earned, "maximize")

    mask = best_price_ordered(model, prices)
    start = program.createSol()
    levels = [*mask, w @ mask, (w * prices) @ mask, model.revenue(mask, prices)]
    for variable, level in zip([*offered, weight, value, earned], levels, strict=True):
        program.setSolVal(start, variable, float(level))
    program.addSol(start)

    started = time.perf_counter()
    program.optimize()
    seconds = time.perf_counter() - started
    found = np.array([program.getVal(x) > 0.5 for x in offered])
    return seconds, found, program.getDualbound(), program.getStatus() == "optimal"


def printed_fptas(model: oc.GeneralizedMNL, prices: Floats, epsilon: float) -> Bools:
    """The paper's Algorithm 2 as printed, with each row of its table in one NumPy operation."""
    w, n = model.weights, model.n_products
    capacity = math.ceil(n / epsilon) + n
    steps = math.ceil(math.log(n * w.max() / w.min()) / math.log1p(epsilon))
    candidates = np.zeros((steps + 1, n), dtype=bool)
    for mask, guess in zip(
        candidates, w.min() * (1 + epsilon) ** np.arange(steps + 1), strict=True
    ):
        units = np.ceil(w / (epsilon * guess / n)).astype(int).tolist()
        best = np.zeros(capacity + 1)
        taken = np.zeros((n, capacity + 1), dtype=bool)
        for j, size in enumerate(units):
            if size <= capacity:
                with_product = best[:-size] + w[j] * prices[j]
                np.greater(with_product, best[size:], out=taken[j, size:])
                np.maximum(with_product, best[size:], out=best[size:])
        cell = capacity
        for j in reversed(range(n)):
            if taken[j, cell]:
                mask[j] = True
                cell -= units[j]
    return candidates[revenue(model, candidates @ (w * prices), candidates @ w).argmax()]


def against_scip() -> Iterator[Row]:
    ratios = []
    for n in (100, 1_000, 10_000):
        model, prices = catalog(n)
        ours, answer = timed(lambda m=model, p=prices: oc.optimize(m, p, method="exact"), 20)
        theirs, mask, bound, finished = scip(model, prices)
        found = model.revenue(mask, prices)
        assert answer.status == "optimal"
        assert found <= answer.upper_bound <= bound * (1 + 1e-6)
        agree(f"revenue at n = {n}", answer.revenue, found, rtol=1e-5)
        ratios.append(theirs / ours)
        yield speedup(f"Exact, n = {n:,}", ours, "SCIP" if finished else "SCIP, stopped", theirs)
    mean = float(gmean(ratios))
    yield Row("Exact, geometric mean", "", "SCIP", f"{times(mean)} as fast", "≥ 100×", mean >= 100)


def against_a_sort() -> Iterator[Row]:
    model, prices = catalog(1_000_000)
    theirs, _ = timed(lambda: np.argsort(prices))
    for work, options in (
        ("", {"prices": prices}),
        (", at most 50", {"prices": prices, "max_products": 50}),
        (", equal prices", {}),
    ):
        ours, answer = timed(lambda o=options: oc.optimize(model, method="exact", **o))
        assert answer.status == "optimal"
        if not work:
            ordered = model.revenue(best_price_ordered(model, prices), prices)
            agree("revenue beside the best price-ordered set", answer.revenue, ordered, rtol=1e-6)
        yield overhead(f"Exact, n = 1,000,000{work}", ours, "np.argsort", theirs, at_most=3)


def against_the_printed_fptas() -> Iterator[Row]:
    # On the first catalog the fractional bound rules out every guess; on the second, tables run.
    for work, peak_size in (("", None), (", a few heavy products", 0.25)):
        model, prices = catalog(200, peak_size=peak_size)
        ours, answer = timed(
            lambda m=model, p=prices: oc.optimize(m, p, method="fptas", epsilon=0.05), 20
        )
        theirs, mask = timed(lambda m=model, p=prices: printed_fptas(m, p, 0.05), 2)
        assert model.revenue(mask, prices) <= answer.upper_bound
        agree("FPTAS revenue", answer.revenue, model.revenue(mask, prices), rtol=0.05)
        work = f"FPTAS, n = 200, ε = 0.05{work} ({answer.nodes:,} cells filled)"
        yield speedup(work, ours, "Algorithm 2 as printed, NumPy", theirs, at_least=100)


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
    yield from against_the_printed_fptas()
    yield from against_the_mnl_program()
    yield from under_constraints()
    yield from against_scip()
