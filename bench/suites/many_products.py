"""Scale in products: constants for 20,000 and for a million products, on simulated logs.

Each visit sees 2 to 22 products at random. A product's constant is normal, and each offer has two
normal features.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import overchoice as oc
from bench.harness import (
    OUTPUT,
    Row,
    agree,
    duration,
    in_fresh_process,
    overhead,
    peak_memory,
    timed,
    times,
)

FEATURES = "x0 + x1"
GIB = 2**30


def simulate(rows: int, products: int, overload: float = 0.0) -> pl.DataFrame:
    random = np.random.default_rng(0)
    sizes = random.integers(2, 23, rows // 12)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    owner, product = np.divmod(
        np.unique(owner * products + random.integers(products, size=len(owner))), products
    )
    x = random.standard_normal((2, len(owner)))
    utility = random.normal(-3, 0.7, products)[product] + np.array([0.5, -0.4]) @ x
    best = overload * np.bincount(owner, np.exp(utility)) + random.gumbel(size=len(sizes))
    utility += random.gumbel(size=len(owner))
    np.maximum.at(best, owner, utility)
    chosen = (utility == best[owner]).astype(np.int8)
    return pl.DataFrame(
        {"visit": owner, "product": product, "chosen": chosen, "x0": x[0], "x1": x[1]}
    )


def beside_two_features() -> Iterator[Row]:
    for model, overload, most in (("mnl", 0.0, 10), ("gmnl", 1.0, 30)):
        fit = partial(
            oc.fit, oc.read_log(simulate(1_200_000, 20_000, overload)), model, shrink=True
        )
        plain = timed(partial(fit, formula=FEATURES))[0]
        for formula, words in ((None, ""), (f"product + {FEATURES}", " and two features")):
            seconds, found = timed(partial(fit, formula=formula), repeats=3)
            work = f"{model.upper()}, 20,000 constants{words}, 1.2 million rows"
            yield overhead(work, seconds, "two features", plain, most)
        agree("the features", [found.params["x0"], found.params["x1"]], [0.5, -0.4], 0, 0.03)
        agree("the spread", found.spreads["product"], 0.7, 0, 0.05)


def write(path: Path, rows: int) -> None:
    simulate(rows, rows // 20).write_parquet(path, compression="lz4")


def measure(path: Path, mode: str) -> tuple[float, int, list[float]]:
    fit = partial(oc.fit, model="mnl", formula=f"product + {FEATURES}", shrink=True)
    fit(simulate(5_000, 300))  # So that imports are not timed.
    before, start = peak_memory(), time.perf_counter()
    if mode == "Dask":
        from distributed import Client

        with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
            start = time.perf_counter()
            found = fit(path, client=client)
            seconds = time.perf_counter() - start
    else:
        found = fit(path, streaming=mode == "streaming")
        seconds = time.perf_counter() - start
    return seconds, peak_memory() - before, list(found.params.values())[-1_000:]


def at_a_million() -> Iterator[Row]:
    OUTPUT.mkdir(parents=True, exist_ok=True)
    small, large = OUTPUT / "tenth.parquet", OUTPUT / "million.parquet"
    try:
        in_fresh_process(write, small, 2_000_000)
        in_fresh_process(write, large, 20_000_000)
        tenth = in_fresh_process(measure, small, "in memory")
        seconds, peak, params = in_fresh_process(measure, large, "in memory")
        yield Row(
            "MNL, a million constants and two features, 20 million rows",
            f"{duration(seconds)}, {peak / GIB:.2f} GiB",
            f"a tenth of both: {duration(tenth[0])}, {tenth[1] / GIB:.2f} GiB",
            f"{times(seconds / tenth[0])} the time, {times(peak / tenth[1])} the memory",
        )
        for mode in ("streaming", "Dask"):
            other = in_fresh_process(measure, large, mode)
            agree(mode, other[2], params, 0, 1e-7)
            memory = f", {other[1] / GIB:.2f} GiB" * (mode == "streaming")
            yield Row(
                f"The same, {mode}", duration(other[0]) + memory, "in memory", "equal to 1e-7"
            )
    finally:
        small.unlink(missing_ok=True)
        large.unlink(missing_ok=True)


def weekly_sales(products: int) -> float:
    random = np.random.default_rng(0)
    week, product = np.nonzero(random.random((52, products)) < 0.86)
    weights = random.lognormal(-7, 1, products)[product]
    sold = random.poisson(1e5 * weights / (1 + np.bincount(week, weights)[week]))
    table = pl.DataFrame({"week": week, "product": product, "sold": sold, "came": 1e6 + 0 * week})
    reading = {"visit": "week", "count": "sold", "weight": "came"}
    return timed(lambda: oc.fit(oc.read_log(table, **reading), "mnl", shrink=True), repeats=3)[0]


def run() -> Iterator[Row]:
    yield from beside_two_features()
    small, large = weekly_sales(1_000), weekly_sales(10_000)
    beside = f"860 a week: {duration(small)}"
    work = "Reading and fitting 52 weeks of counts, 8,600 products a week"
    yield Row(work, duration(large), beside, f"{times(large / small)} the time")
    yield from at_a_million()
