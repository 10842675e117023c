"""The transactions layout of the published hotel data."""

from __future__ import annotations

from typing import Any

import polars as pl

from overchoice._messages import say
from overchoice.data.files.cells import trim_text
from overchoice.data.problems import Problems
from overchoice.data.request import Request
from overchoice.errors import InputError

_SAMPLES = {"in": "in_sample_transactions", "out": "out_of_sample_transactions"}
_NO_PURCHASE = "0"


def read_transactions(document: dict[str, Any], request: Request) -> pl.DataFrame:
    labels = document.get("product_labels")
    if not isinstance(labels, dict):
        labels = {}
    if request.catalog:
        table = pl.DataFrame({"product": list(labels)}, schema={"product": pl.String})
    else:
        table = _offers(_records(document["transactions"], request.sample or "in"))
    if labels:
        texts = {key: None if name is None else str(name) for key, name in labels.items()}
        name = pl.col("product").replace_strict(texts, default=None, return_dtype=pl.String)
        table = trim_text(table.with_columns(name=name))
    if table["product"].str.contains("^(?:0|[1-9][0-9]{0,17})$").all():
        table = table.cast({"product": pl.Int64})
    return table


def _records(transactions: object, sample: str) -> list[Any]:
    if isinstance(transactions, list) and sample != "out":
        return transactions
    records: list[Any] = []
    for key in _SAMPLES.values() if sample == "all" else [_SAMPLES[sample]]:
        part = transactions.get(key) if isinstance(transactions, dict) else None
        if not isinstance(part, list):
            raise InputError(say('"transactions" has no list "{}"; check `sample=`', key))
        records += part
    return records


def _offers(records: list[Any]) -> pl.DataFrame:
    """One row an offer. A visit that was offered nothing has one row, with no product."""
    rows: list[tuple[int, str | None, bool]] = []
    malformed, unoffered = [], []
    for visit, record in enumerate(records):
        listed = record.get("offered_products") if isinstance(record, dict) else None
        if not isinstance(listed, list):
            malformed.append(visit)
            continue
        choice, offered = _label(record.get("product")), [_label(item) for item in listed]
        if choice is None or None in offered:
            malformed.append(visit)
        elif choice != _NO_PURCHASE and choice not in offered:
            unoffered.append(visit)
        shown = [label for label in offered if label != _NO_PURCHASE] or [None]
        rows += [(visit, label, label == choice) for label in shown]
    problems = Problems("log")
    problems.add(
        'No list of ids in "offered_products", or no id in "product"',
        pl.Series(malformed),
        "Give both, with product 0 for no purchase",
    )
    problems.add(
        "The chosen product was not offered", pl.Series(unoffered), "Correct one of the two"
    )
    problems.raise_any()
    schema = {"visit": pl.Int64, "product": pl.String, "chosen": pl.Int8}
    return pl.DataFrame(rows, schema=schema, orient="row")


def _label(value: object) -> str | None:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value).strip() or None if type(value) in (int, str) else None
