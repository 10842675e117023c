"""Reading and validating a simulated log, against reading it alone."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

import overchoice as oc
from bench.harness import Row, agree, overhead, timed

ROWS = 10_000_000


def simulated_table(rows: int, n_products: int = 1000) -> pl.DataFrame:
    """Visits of 1 to 20 products with text ids, three numeric features and a category."""
    rng = np.random.default_rng(0)
    sizes = rng.integers(1, 21, rows // 10)
    visit = np.repeat(np.arange(len(sizes)), sizes)[:rows]
    position = np.arange(rows) - (np.cumsum(sizes) - sizes)[visit]
    # A stride that shares no factor with the number of products never repeats one in a visit.
    product = (rng.integers(n_products, size=len(sizes))[visit] + 377 * position) % n_products
    return pl.DataFrame(
        {
            "visit": visit,
            "product": pl.Series([f"sku{j}" for j in range(n_products)]).gather(product),
            "chosen": (position == rng.integers(0, 2 * sizes)[visit]).astype(np.int8),
            "price": rng.lognormal(3, 0.5, rows).round(2),
            "rating": rng.uniform(1, 5, rows).round(1),
            "position": position + 1,
            "brand": pl.Series([f"Brand {j}" for j in range(30)]).gather(product % 30),
        }
    )


def compare(work: str, table: pl.DataFrame) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        table.write_csv(path)
        theirs, bare = timed(lambda: pl.read_csv(path), repeats=3)
        ours, log = timed(lambda: oc.read_log(path), repeats=3)
    agree("visits", log.n_visits, bare["visit"].n_unique(), rtol=0)
    agree("purchases", (log.choices >= 0).sum(), bare["chosen"].sum(), rtol=0)
    agree("prices", log.to_frame()["price"], bare["price"], rtol=0)
    return overhead(work, ours, "polars.read_csv", theirs, at_most=2)


def run() -> Iterator[Row]:
    table = simulated_table(ROWS)
    yield compare("Read and validate a CSV, 10 million rows × 7 columns", table)
    yield compare("The same with only the ids, the choice and a price", table[:, :4])
