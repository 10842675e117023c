"""What it costs to ignore position, on simulated logs that an old, noisy score ranked.

There are 40 products and 10 slots. The old score is the log of a product's weight plus an error of
its own, with fresh noise on each visit. A visit is shown the top 3 to 10.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import numpy as np

import overchoice as oc
from bench.harness import Row

PRODUCTS, VISITS, LOGS = 40, 30_000, 40
VISIBILITY = np.arange(1, 11) ** -0.8


def one_log(seed: int, overload: float) -> tuple[float, ...]:
    random = np.random.default_rng(seed)
    weights, prices = random.lognormal(-1.5, 0.7, PRODUCTS), random.lognormal(2, 0.3, PRODUCTS)
    truth = oc.GeneralizedMNL(weights, overload).with_visibility(VISIBILITY)
    scores = (
        np.log(weights) + random.normal(0, 1, PRODUCTS) + random.normal(0, 1, (VISITS, PRODUCTS))
    )
    offered = (-scores).argsort().argsort() < random.integers(3, 11, (VISITS, 1))
    log = truth.simulate(offered, seed=random, position="rank", scores=scores)
    best = oc.optimize_ranking(truth, prices).revenue
    priced, family = dict(enumerate(prices)), "gmnl" if overload else "mnl"

    def lost(products: tuple[object, ...]) -> float:
        return 1 - oc.Sales.of(truth, products, prices).revenue / best

    aware, blind = (oc.fit(log, family, shrink=True, position=p) for p in ("rank", None))
    chosen = oc.optimize(blind.model(), priced, max_products=len(VISIBILITY))
    by_revenue = [chosen.products[k] for k in np.argsort(-chosen.prices * chosen.probabilities)]
    low, high = aware.visibility_intervals().T
    return (
        lost(oc.optimize_ranking(aware.model(), priced).products),
        lost(tuple(by_revenue)),
        lost(oc.optimize_ranking(blind.model(), priced, visibility=VISIBILITY).products),
        np.mean(((low <= VISIBILITY) & (high >= VISIBILITY))[1:]),
    )


def run() -> Iterator[Row]:
    for name, overload in (("MNL", 0.0), ("γ = 0.5", 0.5)):
        with warnings.catch_warnings(action="ignore", category=oc.OverchoiceWarning):
            found = np.mean([one_log(seed, overload) for seed in range(LOGS)], axis=0)
        aware, blind, told, held = found
        yield Row(
            f"Revenue lost, {name}, mean of {LOGS} logs",
            f"{aware:.2%} with position",
            f"ignoring it: {blind:.1%}; ranking that fit by the true visibility: {told:.1%}",
            f"the 95% intervals hold {held:.1%} of the true visibilities",
        )
