"""Sets for many requests, and one long ranking, on simulated candidates.

Weights are lognormal(−2, 1) and prices lognormal(2, 0.5). Each search goes to a gap of 0.1%.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import polars as pl
import pyscipopt

import overchoice as oc
from bench.harness import Row, agree, duration, overhead, timed
from bench.scip import SCIP_SECONDS, against_scip, solve_from
from overchoice._arrays import Floats

REQUESTS, CANDIDATES, MOST, OVERLOAD, GAP = 100_000, 200, 10, 0.3, 1e-3
FEATURES = [f"x{k}" for k in range(8)]
LIMITS = {"max_products": MOST, "epsilon": GAP}


def revenues(weights: Floats, prices: Floats, overload: float) -> Floats:
    total = weights.sum(axis=-1)
    return (weights * prices).sum(axis=-1) / (total + np.exp(overload * total))


def usual_practice(
    weights: Floats, prices: Floats, overload: float, best: Floats, visibility: Floats
) -> Row:
    losses = []
    for score in (weights, weights * prices):
        top = np.argsort(-score, axis=-1)[..., : len(visibility)]
        shown, priced = (np.take_along_axis(x, top, -1) for x in (weights, prices))
        losses.append(1 - revenues(shown * visibility, priced, overload).mean() / np.mean(best))
    return Row(
        f"… the top {len(visibility)} by score",
        "",
        "",
        f"loses {losses[0]:.1%} by weight, and {losses[1]:.1%} by weight × price",
    )


def latencies(calls: list[Callable[[], object]]) -> Floats:
    seconds = np.empty(len(calls))
    for k, call in enumerate(calls):
        started = time.perf_counter()
        call()
        seconds[k] = time.perf_counter() - started
    return np.percentile(seconds, [50, 99])


def batches() -> Iterator[Row]:
    random, shape = np.random.default_rng(0), (REQUESTS, CANDIDATES)
    weights, prices = random.lognormal(-2, 1, shape), random.lognormal(2, 0.5, shape)
    sort, _ = timed(partial(np.argsort, weights, axis=1), 3)
    for name, overload, at_most in (("γ = 0.3", OVERLOAD, 5), ("MNL", 0.0, 2)):
        solve = partial(oc.optimize_batch, overload=overload, **LIMITS)
        seconds, found = timed(partial(solve, weights, prices))
        agree(
            "the revenues", found.revenues, revenues(weights * found.masks, prices, overload), 1e-12
        )
        assert (found.revenues >= (1 - GAP) * found.upper_bounds).all()
        work = f"{REQUESTS:,} requests of {CANDIDATES} candidates, at most {MOST}, {name}"
        yield overhead(work, seconds, "np.argsort", sort, at_most)
        alone, _ = timed(partial(solve, weights, prices, threads=1), 3)
        yield overhead("… on one thread", alone, "np.argsort", sort, at_most)
        pairs = zip(weights[:20_000], prices[:20_000], strict=True)
        median, tail = latencies([partial(solve, *pair) for pair in pairs])
        work = f"… one request, median (99th percentile {duration(tail)})"
        yield overhead(work, median, "its share of the one-thread batch", alone / REQUESTS, 3)
        yield usual_practice(weights, prices, overload, found.revenues, np.ones(MOST))


def table_of(requests: int, width: int, random: np.random.Generator) -> pl.DataFrame:
    """Ids from a catalog of 100,000, and features whose sum is normal with a variance of 1."""
    rows = requests * width
    products = random.integers(100_000, size=(requests, 1)) + 487 * np.arange(width)
    return pl.DataFrame(
        {"visit": np.arange(rows) // width, "product": products.ravel() % 100_000}
        | {name: random.normal(0, len(FEATURES) ** -0.5, rows) for name in FEATURES}
        | {"price": random.lognormal(2, 0.5, rows)}
    )


def from_a_table() -> Iterator[Row]:
    random = np.random.default_rng(1)
    log = table_of(200_000, MOST, random)
    weights = np.exp(log.select(FEATURES).sum_horizontal().to_numpy() - 2).reshape(-1, MOST)
    total = weights.sum(axis=1, keepdims=True)
    drawn = random.random(total.shape) * (total + np.exp(OVERLOAD * total))
    chosen = (weights.cumsum(axis=1) <= drawn).sum(axis=1, keepdims=True) == np.arange(MOST)
    fit = oc.fit(log.with_columns(chosen=chosen.ravel()), formula=" + ".join(FEATURES))

    table, (intercept, *slopes, overload) = (
        table_of(REQUESTS, CANDIDATES, random),
        fit.params.values(),
    )
    utilities = intercept + sum(
        b * table[x].to_numpy() for b, x in zip(slopes, FEATURES, strict=True)
    )
    weights, prices = (
        x.reshape(REQUESTS, -1) for x in (np.exp(utilities), table["price"].to_numpy())
    )
    theirs, batch = timed(partial(oc.optimize_batch, weights, prices, overload=overload, **LIMITS))
    each = partial(oc.optimize_each, fit, prices="price", **LIMITS)
    ours, rows = timed(partial(each, table))
    agree(
        "the revenues",
        rows.unique("visit", maintain_order=True)["expected_revenue"],
        batch.revenues,
        GAP,
    )
    yield overhead("The same from a table with 8 features", ours, "optimize_batch", theirs, 3)
    median, tail = latencies(
        [partial(each, table.slice(k * CANDIDATES, CANDIDATES)) for k in range(1000)]
    )
    yield Row(f"… one request, median (99th percentile {duration(tail)})", duration(median), "", "")


def scip(
    weights: Floats, prices: Floats, overload: float, visibility: Floats
) -> tuple[float, float, float]:
    """SCIP's seconds, revenue and bound on the assignment form, from the top by weight × price."""
    program, total = pyscipopt.Model(), pyscipopt.quicksum
    program.hideOutput()
    program.setParams({"limits/time": SCIP_SECONDS, "limits/gap": GAP})
    # Otherwise presolve writes the sums into the nonlinear rows, and stalls there.
    program.setParam("presolving/donotmultaggr", True)
    x = np.array([[program.addVar(vtype="B") for _ in weights] for _ in visibility])
    filled = [total(slot) for slot in x]
    for above, below in zip([1, *filled], filled, strict=False):
        program.addCons(below <= above)
    for product in x.T:
        program.addCons(total(product) <= 1)
    exposed = np.outer(visibility, weights)
    heaviest = float(visibility @ np.sort(weights)[::-1][: len(visibility)])
    weight, value = program.addVar(ub=heaviest), program.addVar()
    denominator, revenue = program.addVar(lb=1), program.addVar(ub=float(prices.max()))
    for variable, terms in ((weight, exposed), (value, exposed * prices)):
        pairs = zip(terms.ravel().tolist(), x.ravel(), strict=True)
        program.addCons(variable == total(a * b for a, b in pairs))
    program.addCons(denominator >= weight + (pyscipopt.exp(overload * weight) if overload else 1))
    program.addCons(revenue * denominator <= value)
    program.setObjective(revenue, "maximize")

    top = np.argsort(-weights * prices)[: len(visibility)]
    now, earned = visibility @ weights[top], visibility @ (weights * prices)[top]
    below = now + np.exp(overload * now)
    first = [(weight, now), (value, earned), (denominator, below), (revenue, earned / below)]
    first += [(x[s, j], 1) for s, j in enumerate(top)]
    return solve_from(program, first), program.getObjVal(), program.getDualbound()


def rankings() -> Iterator[Row]:
    visibility = 1 / np.log2(np.arange(2, 22))
    for n, overload in ((10_000, OVERLOAD), (10_000, 0.0), (300, OVERLOAD)):
        runs = []
        for random in map(np.random.default_rng, range(5)):
            weights, prices = random.lognormal(-2, 1, n), random.lognormal(2, 0.5, n)
            options = {"visibility": visibility, "epsilon": GAP, "threads": 1}
            solve = partial(
                oc.optimize_ranking, oc.GeneralizedMNL(weights, overload), prices, **options
            )
            runs.append((*timed(solve, 3), weights, prices))
        seconds, best, weights, prices = max(runs, key=lambda run: run[0])
        theirs = scip(weights, prices, overload, visibility)
        work = f"A ranking of 20 from {n:,}, γ = {overload:g}: slowest of 5 catalogs"
        yield against_scip(work, seconds, best, *theirs, at_least=100)
        yield usual_practice(weights, prices, overload, best.revenue, visibility)


def run() -> Iterator[Row]:
    yield from batches()
    yield from from_a_table()
    yield from rankings()
