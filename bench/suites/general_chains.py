"""General chains: simulated dense catalogs, proven beside SCIP and searched locally.

Both sides have one thread.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

import overchoice as oc
from bench.catalogs import by_price, dense_chain
from bench.harness import Row, duration, timed
from bench.scip import SCIP_SECONDS, beside_scip

ALPHAS = (1, 3, 8)


def draw(n: int, alpha: float, seed: int) -> tuple[oc.GeneralizedMarkovChain, np.ndarray]:
    rng = np.random.default_rng(seed)
    return dense_chain(rng, n, alpha), rng.lognormal(2, 0.5, n)


def proven(n: int, alpha: float, seeds: int, **limits: float) -> Iterator[Row]:
    solve = partial(oc.optimize, method="exact", threads=1, **limits)
    runs = [timed(partial(solve, *draw(n, alpha, seed)), 1) for seed in range(seeds)]
    assert limits or all(best.status == "optimal" for _, best in runs)
    work = f"`exact`, dense n = {n}, α = {alpha}"
    yield from beside_scip(work, runs, *draw(n, alpha, 0), most=n, epsilon=1e-9)


def local_hits() -> Row:
    cases = [draw(30, alpha, seed) for alpha in ALPHAS for seed in range(34)]
    seconds, local = timed(lambda: [oc.optimize(*case, method="local") for case in cases], 1)
    proving, exact = timed(lambda: [oc.optimize(*case, method="exact") for case in cases], 1)
    pairs = zip(local, exact, strict=True)
    hits = sum(found.revenue >= best.upper_bound * (1 - 2e-9) for found, best in pairs)
    return Row(
        f"`local`, {len(cases)} dense catalogs of n = 30, α = 1, 3 and 8",
        duration(seconds),
        f"`exact`: {duration(proving)}",
        f"{hits} at the proven optimum",
        "≥ 95%",
        hits >= 0.95 * len(cases),
    )


def local_at_scale() -> Row:
    model, prices = draw(1000, 3, 0)
    seconds, best = timed(lambda: oc.optimize(model, prices, method="local"), 1)
    simple = model.revenue(by_price(model, prices, 1000), prices)
    assert simple <= best.upper_bound
    return Row(
        "`local`, dense n = 1,000, α = 3",
        f"{best.revenue:.4f} in {duration(seconds)}",
        f"price order: {simple:.4f}",
        f"proven gap {best.gap:.0%}",
    )


def run() -> Iterator[Row]:
    for alpha in ALPHAS:
        yield from proven(40, alpha, seeds=5)
    for n in (60, 100, 200):
        yield from proven(n, 3, seeds=3, time_limit=SCIP_SECONDS / 3)
    yield local_hits()
    yield local_at_scale()
