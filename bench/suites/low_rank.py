"""Low-rank chains: proven gaps on simulated catalogs, beside SCIP and price order."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import overchoice as oc
from bench.factor_scip import SCIP_SECONDS, SCIP_TOLERANCE, scip
from bench.harness import Row, duration, in_fresh_process, peak_memory, speedup, timed, times
from overchoice._arrays import Bools, Floats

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
        u = rng.dirichlet(np.full(self.rank, 0.5), self.n)
        v = rng.lognormal(size=(self.n, self.rank))
        v *= rng.uniform(0.7, 0.95, self.rank) / v.sum(axis=0)
        model = oc.LowRankMarkovChain(rng.dirichlet(np.full(self.n, 2.0)), u, v, np.log(self.n))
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


def by_price(model: oc.LowRankMarkovChain, prices: Floats, most: int) -> Bools:
    """The best set of the form "the k dearest"."""
    sets = prices >= np.sort(prices)[::-1][:most, None]
    return sets[model.revenue(sets, prices).argmax()]


def beside_peers(case: Case) -> Iterator[Row]:
    runs = [case.solve(seed) for seed in SEEDS]
    slowest, ours = max(seconds for seconds, _ in runs), runs[0][1]
    model, prices = case.draw(SEEDS[0])
    most = case.max_products or case.n
    ordered = by_price(model, prices, most)
    seconds, found, bound = scip(model, prices, most, case.epsilon, ordered)
    revenue = model.revenue(found, prices)
    assert revenue <= ours.upper_bound * (1 + 1e-12), "SCIP's set beats our bound"
    assert ours.revenue <= bound * (1 + SCIP_TOLERANCE), "our set beats SCIP's bound"

    yield Row(
        f"{case}: slowest of {len(SEEDS)} catalogs",
        duration(slowest),
        f"SCIP on the first: gap {1 - revenue / bound:.1%} after {duration(seconds)}",
        f"1/{seconds / slowest:,.0f} of SCIP's time",
        f"≤ 1/{case.share}",
        slowest * case.share <= min(seconds, SCIP_SECONDS),
    )
    simple = model.revenue(ordered, prices)
    yield Row(
        "… revenue on the first",
        f"{ours.revenue:.4f}",
        f"price order: {simple:.4f}; SCIP: {revenue:.4f}",
        f"price order loses {1 - simple / ours.revenue:.1%}",
    )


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
    growth = memory[1][0] / memory[0][0]
    beside = f"n = {small.n:,}: {described[0]}"
    yield Row("… peak memory", described[1], beside, times(growth), "≤ 10×", growth <= 10)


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
