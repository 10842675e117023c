"""The best assortment under a mixture of MNLs, on simulated catalogs, beside SCIP.

Prices are U(1, 3), shares are equal, and at most a tenth of the products may be shown.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyscipopt

import overchoice as oc
from bench.harness import Row, agree, duration, timed
from bench.scip import SCIP_SECONDS, against_scip, solve_from
from overchoice._arrays import Floats

GAP = 1e-3
CASES = ((200, 20, "uniform"), (200, 5, "lognormal"), (100, 10, "lognormal"))


def catalog(n: int, classes: int, kind: str, seed: int) -> tuple[Floats, Floats]:
    random = np.random.default_rng(seed)
    shape = classes, n
    weights = random.random(shape) / 5 if kind == "uniform" else random.lognormal(-1.5, 1.5, shape)
    return weights, random.uniform(1, 3, n)


def ours(weights: Floats, prices: Floats, gap: float) -> tuple[float, oc.Assortment]:
    model = oc.Mixture(map(oc.GeneralizedMNL, weights), np.full(len(weights), 1 / len(weights)))
    options = {"max_products": len(prices) // 10, "method": "exact", "epsilon": gap, "threads": 1}
    return timed(lambda: oc.optimize(model, prices, **options), repeats=3)


def conic(weights: Floats, prices: Floats, start: np.ndarray) -> tuple[float, float, float]:
    """SCIP's seconds, revenue and bound on the form of Şen, Atamtürk and Kaminsky (2018), with
    their McCormick inequalities from bounds on y = 1 / (1 + W) given each product's choice.

    It has their cone on y. With a cone for each product too, or with none, SCIP is slower.
    """
    (count, n), most = weights.shape, len(prices) // 10
    program, total = pyscipopt.Model(), pyscipopt.quicksum
    program.hideOutput()
    program.setParams({"limits/time": SCIP_SECONDS, "limits/gap": GAP})
    x = [program.addVar(vtype="B") for _ in range(n)]
    program.addCons(total(x) <= most)
    first, revenue = list(zip(x, start * 1.0, strict=True)), []
    for row in weights.tolist():
        heavy, now = sorted(row, reverse=True), 1 + float(np.dot(row, start))
        y = program.addVar(lb=1 / (1 + sum(heavy[:most])), ub=1)
        denominator = program.addVar(lb=1)
        z = [program.addVar(ub=1 / (1 + w)) for w in row]
        first += [(y, 1 / now), (denominator, now), *zip(z, start / now, strict=True)]
        program.addCons(denominator == 1 + total(w * x_j for w, x_j in zip(row, x, strict=True)))
        program.addCons(y * denominator >= 1)
        program.addCons(y + total(w * z_j for w, z_j in zip(row, z, strict=True)) == 1)
        for w, price, x_j, z_j in zip(row, prices.tolist(), x, z, strict=True):
            least_with = 1 / (1 + sum(heavy[: most - 1]) + min(w, heavy[most - 1]))
            least_without = 1 / (1 + sum(heavy[: most + 1]) - max(w, heavy[most]))
            program.addCons(z_j <= x_j / (1 + w))
            program.addCons(z_j >= least_with * x_j)
            program.addCons(z_j <= y - least_without * (1 - x_j))
            program.addCons(z_j >= y - (1 - x_j))
            revenue.append(price * w / count * z_j)
    program.setObjective(total(revenue), "maximize")
    return solve_from(program, first), program.getObjVal(), program.getDualbound()


def run() -> Iterator[Row]:
    for n, classes, kind in CASES:
        runs = [ours(*catalog(n, classes, kind, seed), GAP) for seed in range(5)]
        weights, prices = catalog(n, classes, kind, 0)
        theirs = conic(weights, prices, prices >= np.sort(prices)[-(n // 10)])
        if theirs[0] < SCIP_SECONDS:
            agree("SCIP's revenue", runs[0][1].revenue, theirs[1], 2 * GAP)
        work = f"n = {n}, {classes} classes, {kind} weights, to 0.1%"
        yield against_scip(work, *runs[0], *theirs, at_least=20)
        yield Row("… the slowest of 5 catalogs", duration(max(run[0] for run in runs)), "", "")
    for kind in ("uniform", "lognormal"):
        seconds, best = ours(*catalog(10_000, 10, kind, 0), 0.01)
        yield Row(
            f"n = 10,000, 10 classes, {kind} weights",
            duration(seconds),
            "",
            f"gap {best.gap:.2%}",
            "≤ 1%",
            best.gap <= 0.01,
        )
