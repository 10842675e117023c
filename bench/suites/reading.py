"""Reading and validating a simulated log, against reading it alone."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import overchoice as oc
from bench.harness import Row, agree, overhead, speedup, timed
from overchoice._core.ids import groups_with_repeats
from overchoice.data.ids import distinct, group_rows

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


def polars_numbers(ids: pl.Series) -> list[Callable[[], pl.Series]]:
    """The ways that polars has to number ids in order of first appearance."""

    def by_join() -> pl.Series:
        known = ids.unique(maintain_order=True).to_frame().with_row_index()
        return ids.to_frame().join(known, on=ids.name, maintain_order="left")["index"]

    def by_enum() -> pl.Series:
        return ids.cast(pl.Enum(ids.unique(maintain_order=True))).to_physical()

    def by_runs() -> pl.Series:
        runs = ids.rle_id()
        return runs if runs[-1] + 1 == ids.n_unique() else by_join()

    return [by_join, by_runs, *[by_enum] * (ids.dtype == pl.String)]


def polars_groups(number: Callable[[], pl.Series]) -> pl.Series:
    """The size of each group, after finding the order of the rows if they are not in it."""
    codes = number()
    return (codes if codes.is_sorted() else codes.gather(codes.arg_sort())).rle().struct["len"]


def grouping(work: str, table: pl.DataFrame) -> Row:
    """What every log needs: its rows by visit, its products' numbers, and no product twice."""
    visits, products = table["visit"], table["product"]

    def compiled() -> tuple[Any, Any]:
        (bounds, order), (labels, codes) = group_rows(visits), distinct(products)
        grouped = codes if order is None else codes[order]
        assert not len(groups_with_repeats(bounds, grouped, len(labels)))
        return np.diff(bounds), codes

    def fastest(ways: Iterable[Callable[[], pl.Series]]) -> tuple[float, pl.Series]:
        return min((timed(way, repeats=3) for way in ways), key=lambda found: found[0])

    ours, (sizes, codes) = timed(compiled, repeats=3)
    numbering, their_codes = fastest(polars_numbers(products))
    ordering, their_sizes = fastest(partial(polars_groups, way) for way in polars_numbers(visits))
    checking, pairs = timed(lambda: (visits * 2**32 + their_codes).n_unique(), repeats=3)
    agree("codes", codes, their_codes, rtol=0)
    agree("sizes", sizes, their_sizes, rtol=0)
    agree("distinct offers", table.height, pairs, rtol=0)
    return speedup(work, ours, "polars at its fastest", numbering + ordering + checking)


def run() -> Iterator[Row]:
    table = simulated_table(ROWS)
    yield compare("Read and validate a CSV, 10 million rows × 7 columns", table)
    yield compare("The same with only the ids, the choice and a price", table[:, :4])
    yield grouping("Group 10 million rows by visit and number their products", table)
    yield grouping("The same, shuffled", table.sample(fraction=1, shuffle=True, seed=0))
