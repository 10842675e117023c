"""Low-rank chains: proven gaps on simulated catalogs, beside SCIP and price order."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import overchoice as oc
from bench.catalogs import low_rank_chain
from bench.harness import Row, duration, in_fresh_process, peak_memory, speedup, timed, times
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


def memory_of_search(case: Case) -> tuple[int, int]:
    """The process's peak bytes, and how much of that the model and its search added."""
    Case(20, case.rank, case.epsilon).solve(0)
    Path("/proc/self/clear_refs").write_text("5")  # Forgets the peak of the imports.
    before = peak_memory()
    case.solve(0)
    return peak_memory(), peak_memory() - before


def total_seconds(case: Case, threads: int | None = None) -> float:
    return sum(case.solve(seed, threads, repeats=2)[0] for seed in SEEDS)


def scaling() -> Iterator[Row]:
    small, large = Case(1000, 2, 1e-3), Case(10_000, 2, 1e-3)
    before, after = total_seconds(small), total_seconds(large)
    yield Row(
        f"{large}: time for {len(SEEDS)} catalogs",
        duration(after),
        f"n = {small.n:,}: {duration(before)}",
        f"{times(after / before)} the time",
        "≤ 15×",
        after <= 15 * before,
    )
    memory = [in_fresh_process(memory_of_search, case) for case in (small, large)]
    described = [
        f"{peak / 2**20:.0f} MiB ({own / 2**20:.1f} for the search)" for peak, own in memory
    ]
    growth = memory[1][1] / memory[0][1]
    beside = f"n = {small.n:,}: {described[0]}"
    yield Row(
        "… peak memory",
        described[1],
        beside,
        f"{times(growth)} for the search",
        "≤ 10×",
        growth <= 10,
    )


def threading() -> Iterator[Row]:
    case = Case(1000, 3, 1e-3)
    one, two = (case.solve(0, threads)[1] for threads in (1, 2))
    assert (one.products, one.upper_bound) == (two.products, two.upper_bound)
    work = f"{case}: {len(SEEDS)} catalogs on two threads"
    yield speedup(work, total_seconds(case, 2), "one thread", total_seconds(case, 1), at_least=1.7)


def run() -> Iterator[Row]:
    for case in CASES:
        yield from beside_peers(case)
    yield from scaling()
    yield from threading()
