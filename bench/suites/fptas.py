"""The two approximation schemes on one thread, on simulated catalogs that make them fill tables.

Where the first bound already reaches ε, as it mostly does at 0.05, they fill none.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

import overchoice as oc
from bench.catalogs import low_rank_chain
from bench.harness import Row, agree, duration, timed, times
from bench.suites.rank_one import catalog, revenue
from overchoice._arrays import Bools, Floats
from overchoice._core import low_rank_search
from overchoice._core.search import Constraints, Settings


def printed_fptas(model: oc.GeneralizedMNL, prices: Floats, epsilon: float) -> tuple[Bools, int]:
    """The paper's Algorithm 2 as printed, with each row of its table in one NumPy operation.

    It returns its set, and the cells that it filled.
    """
    w, n = model.weights, model.n_products
    capacity = math.ceil(n / epsilon) + n
    steps = math.ceil(math.log(n * w.max() / w.min()) / math.log1p(epsilon))
    candidates = np.zeros((steps + 1, n), dtype=bool)
    cells = 0
    for mask, guess in zip(
        candidates, w.min() * (1 + epsilon) ** np.arange(steps + 1), strict=True
    ):
        units = np.ceil(w / (epsilon * guess / n)).astype(int).tolist()
        best = np.zeros(capacity + 1)
        taken = np.zeros((n, capacity + 1), dtype=bool)
        for j, size in enumerate(units):
            if size <= capacity:
                cells += capacity + 1 - size
                with_product = best[:-size] + w[j] * prices[j]
                np.greater(with_product, best[size:], out=taken[j, size:])
                np.maximum(with_product, best[size:], out=best[size:])
        cell = capacity
        for j in reversed(range(n)):
            if taken[j, cell]:
                mask[j] = True
                cell -= units[j]
    return candidates[revenue(model, candidates @ (w * prices), candidates @ w).argmax()], cells


def filling(cells: int, seconds: float) -> str:
    assert cells > 0, "no table was filled"
    return f"{cells:,} cells in {duration(seconds)}: {cells / seconds / 1e6:,.1f} million a second"


def rank_one() -> Iterator[Row]:
    model, prices = catalog(50, peak_size=4)
    theirs, (mask, cells) = timed(partial(printed_fptas, model, prices, 1e-3), 1)
    for epsilon in (1e-3, 1e-4):
        ours, best = timed(partial(oc.optimize, model, prices, method="fptas", epsilon=epsilon), 20)
        assert model.revenue(mask, prices) <= best.upper_bound
        agree("the revenue", best.revenue, model.revenue(mask, prices), rtol=5e-3)
        yield Row(
            f"Rank one, n = 50, the peak at 4 products, ε = {epsilon:g}",
            filling(best.nodes, ours),
            f"Algorithm 2 as printed, NumPy, ε = 0.001: {filling(cells, theirs)}",
            f"{times(best.nodes / ours * theirs / cells)} the cells a second",
        )


def low_rank() -> Iterator[Row]:
    """A cell is a state of the dynamic program. The time includes the bounds that prune them."""
    for n, rank, epsilon in ((200, 2, 1e-7), (40, 3, 1e-6), (100, 3, 1e-6)):
        model, prices = low_rank_chain(np.random.default_rng(0), n, rank, np.log(n)), np.ones(n)
        none, empty = np.zeros(n, dtype=bool), np.zeros(0)
        anything = Constraints(none, none, 0, n, np.zeros((0, n)), empty, empty)
        problem = model.core, prices, anything, Settings(epsilon, 10.0, 2**30, None, None), 1
        ours, found = timed(partial(low_rank_search.fptas, *problem), 3)
        theirs, exact = timed(partial(low_rank_search.exact, *problem), 1)
        assert found.stop == "finished"
        assert exact.revenue <= found.upper_bound
        assert found.revenue <= exact.upper_bound
        yield Row(
            f"K = {rank}, n = {n}, equal prices, ε = {epsilon:g}",
            filling(found.states, ours),
            f"`exact`: gap {1 - exact.revenue / exact.upper_bound:.1e} after {duration(theirs)}",
            f"{found.states / found.nodes:,.0f} cells for each box of the search",
        )


def run() -> Iterator[Row]:
    yield from rank_one()
    yield from low_rank()
