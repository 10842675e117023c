"""SCIP on the K-factor formulation of a chain, as the peer of our searches."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator

import numpy as np
import pyscipopt

import overchoice as oc
from bench.catalogs import by_price
from bench.harness import Row, agree, duration, speedup
from overchoice._arrays import Bools, Floats

Chain = oc.LowRankMarkovChain | oc.GeneralizedMarkovChain

SCIP_SECONDS = 60.0
# SCIP meets each constraint only to about 1e-6, and these add up over the products.
SCIP_TOLERANCE = 1e-3


def against_scip(
    work: str,
    ours: float,
    best: oc.Assortment,
    seconds: float,
    revenue: float,
    bound: float,
    at_least: float | None = None,
) -> Row:
    """A ratio if SCIP, which has one thread, finished; and otherwise both gaps."""
    assert best.revenue <= bound * (1 + SCIP_TOLERANCE), "our answer beats SCIP's bound"
    assert revenue <= best.upper_bound * (1 + SCIP_TOLERANCE), "SCIP's answer beats our bound"
    if seconds < SCIP_SECONDS:
        return speedup(work, ours, "SCIP", seconds, at_least)
    theirs = f"SCIP: gap {1 - revenue / bound:.2%} after {duration(seconds)}"
    return Row(work, f"gap {best.gap:.2%} after {duration(ours)}", theirs, "")


def solve_from(
    program: pyscipopt.Model, first: Iterable[tuple[pyscipopt.Variable, float]]
) -> float:
    """The seconds that SCIP takes from a first solution, which the program must allow."""
    solution = program.createSol()
    for variable, level in first:
        program.setSolVal(solution, variable, float(level))
    assert program.checkSol(solution, original=True), "the formulation disagrees with the model"
    program.addSol(solution)
    started = time.perf_counter()
    program.optimize()
    return time.perf_counter() - started


def factors(model: Chain) -> tuple[Floats, Floats]:
    if isinstance(model, oc.LowRankMarkovChain):
        return model.u, model.v
    return model.transitions, np.eye(model.n_products)


def load_flow_and_stop(model: Chain, offered: Floats) -> tuple[Floats, ...]:
    u, v = factors(model)
    load = offered @ v
    stop = np.exp(-model.alpha * (1.0 - u @ (v.sum(axis=0) - load)))
    passing = u.T * (1.0 - offered * stop)
    return load, np.linalg.solve(np.eye(len(load)) - passing @ v, passing @ model.arrival), stop


def scip(
    model: Chain, prices: Floats, most: int, epsilon: float, start: Bools
) -> tuple[float, Bools, float]:
    """SCIP's seconds, set and bound on the K-factor formulation, started from `start`.

    Looks and sales are counted per n customers, which keeps them well above SCIP's tolerances.
    """
    n, (u, v) = model.n_products, factors(model)
    program = pyscipopt.Model()
    program.hideOutput()
    program.setParams({"limits/time": SCIP_SECONDS, "limits/gap": epsilon})
    first = []

    def variables(levels: Floats, upper: Floats, kind: str = "C") -> list[pyscipopt.Variable]:
        made = [program.addVar(vtype=kind, ub=limit) for limit in upper.tolist()]
        first.extend(zip(made, levels.tolist(), strict=True))
        return made

    def dot(weights: Floats, terms: list[pyscipopt.Variable]) -> pyscipopt.Expr:
        return pyscipopt.quicksum(w * x for w, x in zip(weights.tolist(), terms, strict=True) if w)

    h, z, mu = load_flow_and_stop(model, start.astype(float))
    _, most_flow, most_stop = load_flow_and_stop(model, np.zeros(n))
    most_looks = n * (model.arrival + v @ most_flow)
    offered = variables(start.astype(float), np.ones(n), "B")
    load, flow = variables(h, v.sum(axis=0)), variables(z, most_flow)
    stop = variables(mu, most_stop)
    looks = variables(n * (model.arrival + v @ z), most_looks)
    sales = variables(n * model.probabilities(start), most_stop * most_looks)
    for j in range(n):
        crowded = pyscipopt.exp(dot(-model.alpha * u[j], load))
        program.addCons(stop[j] == float(most_stop[j]) * crowded)
        program.addCons(looks[j] == n * float(model.arrival[j]) + dot(n * v[j], flow))
        program.addCons(sales[j] == offered[j] * stop[j] * looks[j])
    for k in range(len(load)):
        program.addCons(load[k] == dot(v[:, k], offered))
        program.addCons(n * flow[k] == dot(u[:, k], looks) - dot(u[:, k], sales))
    program.addCons(pyscipopt.quicksum(offered) <= most)
    program.setObjective(dot(prices / n, sales), "maximize")
    seconds = solve_from(program, first)
    found = np.array([program.getVal(x) > 0.5 for x in offered])
    agree("SCIP's revenue", model.revenue(found, prices), program.getObjVal(), SCIP_TOLERANCE)
    return seconds, found, program.getDualbound()


def beside_scip(
    work: str,
    runs: list[tuple[float, oc.Assortment]],
    model: Chain,
    prices: Floats,
    most: int,
    epsilon: float,
) -> Iterator[Row]:
    """The first of our `runs` beside SCIP, on the given model and prices, and then the rest."""
    ordered = by_price(model, prices, most)
    seconds, found, bound = scip(model, prices, most, epsilon, ordered)
    revenue, ours = model.revenue(found, prices), runs[0][1]
    assert revenue <= ours.upper_bound * (1 + 1e-12), "SCIP's set beats our bound"
    yield against_scip(work, *runs[0], seconds, revenue, bound)
    widest, slowest = max(best.gap for _, best in runs), max(taken for taken, _ in runs)
    yield Row(
        f"… the worst of {len(runs)} catalogs",
        f"gap {widest:.2%}; {duration(slowest)}",
        f"on the first, SCIP's set loses {1 - revenue / ours.revenue:.1%}",
        f"price order loses {1 - model.revenue(ordered, prices) / ours.revenue:.1%}",
    )
