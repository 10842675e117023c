"""Low-rank chains: proven gaps on simulated catalogs, beside SCIP and price order."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import overchoice as oc
from bench.catalogs import low_rank_chain
from bench.harness import Row, timed
from bench.scip import beside_scip
from overchoice._arrays import Floats

SEEDS = range(5)


@dataclass(frozen=True)
class Case:
    n: int
    rank: int
    epsilon: float
    share: int = 1  # The target is SCIP's time over this.
    max_products: int | None = None
    method: str = "exact"

    def __str__(self) -> str:
        limit = f", at most {self.max_products}" if self.max_products else ""
        return f"`{self.method}`, K = {self.rank}, n = {self.n:,}{limit}, to {self.epsilon:.1%}"

    def draw(self, seed: int) -> tuple[oc.LowRankMarkovChain, Floats]:
        rng = np.random.default_rng(seed)
        model = low_rank_chain(rng, self.n, self.rank, np.log(self.n))
        return model, rng.lognormal(2.0, 0.5, self.n)

    def solve(
        self, seed: int, threads: int | None = None, repeats: int = 1
    ) -> tuple[float, oc.Assortment]:
        model, prices = self.draw(seed)
        options = {"method": self.method, "epsilon": self.epsilon, "threads": threads}
        seconds, best = timed(
            lambda: oc.optimize(model, prices, max_products=self.max_products, **options), repeats
        )
        assert best.gap <= self.epsilon, f"{self} ended with a gap of {best.gap}"
        return seconds, best


CASES = (
    Case(1000, 2, 1e-3, 200),
    Case(1000, 2, 1e-3, 30, max_products=50),
    Case(1000, 3, 1e-3, 12),
    Case(300, 4, 1e-2, 2),
    Case(50, 2, 2e-2, 30, method="fptas"),
)


def beside_peers(case: Case) -> Iterator[Row]:
    runs = [case.solve(seed) for seed in SEEDS]
    most = case.max_products or case.n
    yield from beside_scip(str(case), runs, *case.draw(SEEDS[0]), most, case.epsilon, case.share)


def run() -> Iterator[Row]:
    for case in CASES:
        yield from beside_peers(case)
