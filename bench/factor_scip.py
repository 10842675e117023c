"""SCIP on the K-factor formulation of a chain's best assortment."""

from __future__ import annotations

import time

import numpy as np
import pyscipopt

import overchoice as oc
from bench.harness import agree
from overchoice._arrays import Bools, Floats

SCIP_SECONDS = 60.0
# SCIP meets each constraint only to about 1e-6, and these add up over the products.
SCIP_TOLERANCE = 1e-3


def load_flow_and_stop(model: oc.LowRankMarkovChain, offered: Floats) -> tuple[Floats, ...]:
    u, v = model.u, model.v
    load = offered @ v
    stop = np.exp(-model.alpha * (1.0 - u @ (v.sum(axis=0) - load)))
    passing = u.T * (1.0 - offered * stop)
    return load, np.linalg.solve(np.eye(model.rank) - passing @ v, passing @ model.arrival), stop


def scip(
    model: oc.LowRankMarkovChain, prices: Floats, most: int, epsilon: float, start: Bools
) -> tuple[float, Bools, float]:
    """SCIP's seconds, set and bound on the K-factor formulation, started from `start`.

    Looks and sales are counted per n customers, which keeps them well above SCIP's tolerances.
    """
    n, u, v = model.n_products, model.u, model.v
    program = pyscipopt.Model()
    program.hideOutput()
    program.setParams({"limits/time": SCIP_SECONDS, "limits/gap": epsilon})
    first = []

    def variables(levels: Floats, upper: Floats, kind: str = "C") -> list[pyscipopt.Variable]:
        made = [program.addVar(vtype=kind, ub=limit) for limit in upper.tolist()]
        first.extend(zip(made, levels.tolist(), strict=True))
        return made

    def dot(weights: Floats, terms: list[pyscipopt.Variable]) -> pyscipopt.Expr:
        return pyscipopt.quicksum(w * x for w, x in zip(weights.tolist(), terms, strict=True))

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
    for k in range(model.rank):
        program.addCons(load[k] == dot(v[:, k], offered))
        program.addCons(n * flow[k] == dot(u[:, k], looks) - dot(u[:, k], sales))
    program.addCons(pyscipopt.quicksum(offered) <= most)
    program.setObjective(dot(prices / n, sales), "maximize")
    solution = program.createSol()
    for variable, level in first:
        program.setSolVal(solution, variable, level)
    assert program.checkSol(solution, original=True), "the formulation disagrees with the model"
    program.addSol(solution)

    started = time.perf_counter()
    program.optimize()
    seconds = time.perf_counter() - started
    found = np.array([program.getVal(x) > 0.5 for x in offered])
    agree("SCIP's revenue", model.revenue(found, prices), program.getObjVal(), SCIP_TOLERANCE)
    return seconds, found, program.getDualbound()
