"""From a path or a frame to a polars table."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from overchoice.data.columns import match_column
from overchoice.data.frames import from_memory


def load(source: object, ids: Sequence[str], *, distinct: bool, sample: str = "in") -> pl.DataFrame:
    if not isinstance(source, str | os.PathLike):
        return from_memory(source, list, ids, distinct=distinct)
    path = Path(source)
    if path.is_dir() or path.suffix == ".parquet":
        return pl.read_parquet(path)
    if path.suffix == ".json":
        key = "in_sample_transactions" if sample == "in" else "out_of_sample_transactions"
        records = json.loads(path.read_bytes())["transactions"][key]
        rows = [
            (visit, product, int(product == record["product"]))
            for visit, record in enumerate(records)
            for product in record["offered_products"]
            if product
        ]
        return pl.DataFrame(rows, schema=["visit", "product", "chosen"], orient="row")
    names = pl.read_csv(path, n_rows=1).columns
    text = {found: pl.String for name in ids if (found := match_column(names, name))}
    return pl.read_csv(path, schema_overrides=text, infer_schema_length=None)
