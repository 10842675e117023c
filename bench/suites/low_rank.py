"""Low-rank chains: proven gaps on simulated catalogs, beside SCIP and price order.

Both sides have one thread.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import overchoice as oc
from bench.catalogs import low_rank_chain
from bench.harness import Row, timed
from bench.scip import SCIP_SECONDS, beside_scip
from overchoice._arrays import Floats

SEEDS = range(5)


@dataclass(frozen=True)
class Case:
    n: int
    rank: int
    epsilon: float
    max_products: int | None = None
    time_limit: float | None = None

    def __str__(self) -> str:
        limit = f", at most {self.max_products}" if self.max_products else ""
        return f"`exact`, K = {self.rank}, n = {self.n:,}{limit}, to {self.epsilon:.1%}"

    def draw(self, seed: int) -> tuple[oc.LowRankMarkovChain, Floats]:
        rng = np.random.default_rng(seed)
        model = low_rank_chain(rng, self.n, self.rank, np.log(self.n))
        return model, rng.lognormal(2.0, 0.5, self.n)

    def solve(
        self, seed: int, threads: int | None = 1, repeats: int = 1
    ) -> tuple[float, oc.Assortment]:
        model, prices = self.draw(seed)
        options = {"method": "exact", "epsilon": self.epsilon, "threads": threads}
        limits = {"max_products": self.max_products, "time_limit": self.time_limit}
        seconds, best = timed(lambda: oc.optimize(model, prices, **options, **limits), repeats)
        assert self.time_limit or best.gap <= self.epsilon, f"{self} left a gap of {best.gap}"
        return seconds, best


CASES = (
    Case(1000, 2, 1e-3),
    Case(1000, 2, 1e-3, max_products=50),
    Case(1000, 3, 1e-3),
    Case(300, 4, 1e-2),
    Case(300, 6, 1e-2, time_limit=SCIP_SECONDS / 3),
    Case(300, 8, 5e-2, time_limit=SCIP_SECONDS / 3),
)


def run() -> Iterator[Row]:
    for case in CASES:
        runs = [case.solve(seed) for seed in (SEEDS[:3] if case.time_limit else SEEDS)]
        most = case.max_products or case.n
        yield from beside_scip(str(case), runs, *case.draw(SEEDS[0]), most, case.epsilon)
