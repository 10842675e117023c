"""The catalog that a log implies, and the one that a fitted model is asked about."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from overchoice._labels import LabelIndex, first_few, plain
from overchoice._storage import Payload, decode_labels, encode_labels
from overchoice.data.columns import find_column, match_column
from overchoice.data.log import ChoiceLog
from overchoice.data.reading import read_catalog
from overchoice.errors import InputError
from overchoice.estimation.formula import Formula
from overchoice.estimation.offers import Offers, catalog_table, names_product
from overchoice.estimation.parts import Parts
from overchoice.estimation.tables import Categories, Column, Table, column_of, in_order

if TYPE_CHECKING:
    from overchoice.estimation.encoding import Encoding

MAX_KNOWN_PRODUCTS = 250_000
"""A fit remembers the features of this many products. With more, `model()` needs a catalog."""


@dataclass(frozen=True)
class KnownProducts:
    """The products of a log, with each column of the formula that has one value a product."""

    labels: tuple[Hashable, ...]
    """Empty if there are more than `MAX_KNOWN_PRODUCTS`."""
    columns: dict[str, list[Any]]

    @classmethod
    def of(cls, logs: ChoiceLog | Parts[ChoiceLog], encoding: Encoding) -> KnownProducts:
        parts = Parts.of([logs]) if isinstance(logs, ChoiceLog) else logs
        found = parts.map(partial(_known_in, formula=encoding.formula))
        known = next(found)
        while known.labels and (more := next(found, None)):
            known = known._merged(more)
        return known

    def _merged(self, other: KnownProducts) -> KnownProducts:
        labels = {*self.labels, *other.labels}
        if not other.labels or len(labels) > MAX_KNOWN_PRODUCTS:
            return KnownProducts((), {})
        ordered, columns = in_order(labels), {}
        for name in (name for name in self.columns if name in other.columns):
            values = dict(zip(self.labels, self.columns[name], strict=True))
            pairs = zip(other.labels, other.columns[name], strict=True)
            if all(values.setdefault(label, value) == value for label, value in pairs):
                columns[name] = [values[label] for label in ordered]
        return KnownProducts(ordered, columns)

    def varying(self, formula: Formula) -> list[str]:
        """The formula's columns that the log does not determine."""
        names = [name for name in formula.columns if not names_product(formula, name)]
        return [name for name in names if name not in self.columns]

    def table(self, formula: Formula, context: Mapping[str, object] | None = None) -> Table:
        """The formula's columns for these products; `context` sets some for all of them."""
        if not self.labels:
            raise InputError(
                f"the log has more than {MAX_KNOWN_PRODUCTS:,} products; pass a catalog of those "
                "to choose from"
            )
        count, fixed = len(self.labels), _settings(formula, context)
        if varying := [name for name in self.varying(formula) if name not in fixed]:
            raise InputError(
                f"in the log, a product's {first_few(varying)} varies from visit to visit, so the "
                "model needs a catalog: a table with one row a product, and the columns "
                f"{first_few([formula.product_column, *varying], limit=20)}"
            )
        values = self.columns | {name: [value] * count for name, value in fixed.items()}
        products = Categories(np.arange(count, dtype=np.int32), self.labels)
        columns = {
            name: products if names_product(formula, name) else _column(name, values[name])
            for name in formula.columns
        }
        return Table(columns, count, "product", self.labels)

    def payload(self) -> Payload:
        return {"labels": encode_labels(self.labels), "columns": self.columns}

    @classmethod
    def from_payload(cls, payload: Payload) -> KnownProducts:
        labels = tuple(LabelIndex.distinct(decode_labels(payload["labels"]), "products").labels)
        columns = dict(payload["columns"])
        for name, values in columns.items():
            if not isinstance(values, list) or len(values) != len(labels):
                raise InputError(f"column {name!r} must have one value a product")
            _column(name, values)
        return cls(labels, columns)


def _known_in(log: ChoiceLog, formula: Formula) -> KnownProducts:
    rows = np.full(log.n_products, -1)
    rows[log.product_codes] = np.arange(log.n_offers)
    offered = np.flatnonzero(rows >= 0)
    if len(offered) > MAX_KNOWN_PRODUCTS:
        return KnownProducts((), {})
    columns = {}
    for name, column in Offers.of(log, formula).table.columns.items():
        values = column.codes if isinstance(column, Categories) else column.whole()
        by_product = values[rows]
        if not names_product(formula, name) and (by_product[log.product_codes] == values).all():
            kept = by_product[offered].tolist()
            columns[name] = (
                [column.labels[k] for k in kept] if isinstance(column, Categories) else kept
            )
    return KnownProducts(tuple(log.products[code] for code in offered), columns)


def _column(name: str, values: list[Any]) -> Column:
    import polars as pl

    kinds = set(map(type, values))
    if kinds <= {str}:
        return column_of(pl.Series(name, values, dtype=pl.String))
    if kinds <= {bool, int, float} and all(map(math.isfinite, values)):
        exact = kinds == {bool} or (kinds == {int} and max(map(abs, values)) < 2**63)
        return column_of(pl.Series(name, np.array(values, dtype=None if exact else float)))
    raise InputError(f"{name!r} must be text or a finite number")


def _settings(formula: Formula, context: Mapping[str, object] | None) -> dict[str, Any]:
    if context is None:
        return {}
    if not isinstance(context, Mapping):
        raise InputError(f"context must map columns to values, not {context!r}")
    names = [name for name in formula.columns if not names_product(formula, name)]
    settings = {find_column(names, name): plain(value) for name, value in context.items()}
    for name, value in settings.items():
        _column(name, [value])
    return settings


def split_catalog(
    catalog: object, formula: Formula, outside: Hashable, context: Mapping[str, object] | None
) -> tuple[Table, Table | None]:
    """The formula's columns for a catalog's products, and for its row of the outside option."""
    import polars as pl

    from overchoice.data.features import check_catalog_features

    product = formula.product_column
    frame = read_catalog(catalog, product=product)
    for name, value in _settings(formula, context).items():
        frame = frame.with_columns(pl.lit(value).alias(match_column(frame.columns, name) or name))
    is_outside = pl.Series(LabelIndex([outside]).find(frame[product]) == 0) & (outside is not None)
    products = frame.filter(~is_outside)
    if products.is_empty():
        raise InputError(f"the catalog has no product but the outside option, {outside!r}")
    table = catalog_table(products, formula)
    names = [name for name in formula.columns if not names_product(formula, name)]
    check_catalog_features(products, names, product=product, categorical=formula.category_columns)
    return table, catalog_table(frame.filter(is_outside), formula) if is_outside.any() else None
