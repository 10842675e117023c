"""Low-rank chains: more products, and more threads."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from bench.harness import (
    Row,
    duration,
    in_fresh_process,
    on_two_threads,
    peak_memory,
    times,
)
from bench.suites.low_rank import SEEDS, Case


def memory_of_search(case: Case) -> tuple[int, int]:
    """The process's peak bytes, and how much of that the model and its search added."""
    Case(20, case.rank, case.epsilon).solve(0)
    Path("/proc/self/clear_refs").write_text("5")  # Forgets the peak of the imports.
    before = peak_memory()
    case.solve(0)
    return peak_memory(), peak_memory() - before


def total_seconds(case: Case) -> float:
    return sum(case.solve(seed, repeats=2)[0] for seed in SEEDS)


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
    yield on_two_threads(work, lambda threads: [case.solve(seed, threads) for seed in SEEDS], 3)


def run() -> Iterator[Row]:
    yield from scaling()
    yield from threading()
