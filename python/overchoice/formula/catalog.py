"""The catalog that a log implies, and the one that a fitted model is asked about."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from overchoice._labels import LabelIndex, first_few, is_blank, plain
from overchoice._messages import Mention, say
from overchoice._storage import Payload, decode_labels
from overchoice.data.columns import find_column, match_column
from overchoice.data.log import ChoiceLog
from overchoice.data.origin import Listed, Origin
from overchoice.data.reading import read_catalog
from overchoice.errors import InputError
from overchoice.formula.columns import Categories, Column, Table, column_of, in_order
from overchoice.formula.offers import Offers, catalog_table, names_product
from overchoice.formula.terms import Formula

if TYPE_CHECKING:
    import polars as pl

MAX_KNOWN_PRODUCTS = 250_000
"""A fit remembers the features of this many products. With more, and no constants for them,
`model()` needs a catalog."""
_FIRST_ROWS = 1 << 13


@dataclass(frozen=True)
class KnownProducts:
    """The products of a log, with each column of the formula that has one value a product."""

    labels: tuple[Hashable, ...] | None
    """None if there are more than `MAX_KNOWN_PRODUCTS`."""
    columns: dict[str, list[Any]]

    @classmethod
    def of(cls, log: ChoiceLog, offers: Offers, formula: Formula) -> KnownProducts:
        is_offered = np.zeros(log.n_products, dtype=bool)
        for codes in np.split(log.product_codes, [_FIRST_ROWS, 16 * _FIRST_ROWS]):
            if not is_offered.all():
                is_offered[codes] = True
        offered = np.flatnonzero(is_offered)
        if len(offered) > _most_known(formula):
            return cls(None, {})
        columns = {}
        for name, column in offers.table.columns.items():
            if not names_product(formula, name):
                chunks = [column.codes] if isinstance(column, Categories) else column.chunks
                if (values := _by_product(chunks, log)) is not None:
                    kept = values[offered].tolist()
                    if isinstance(column, Categories):
                        kept = [column.labels[code] if code >= 0 else None for code in kept]
                    columns[name] = [None if is_blank(value) else value for value in kept]
        labels = log.products
        return cls(labels if is_offered.all() else tuple(compress(labels, is_offered)), columns)

    @classmethod
    def merged(cls, parts: Iterator[KnownProducts], formula: Formula) -> KnownProducts:
        known = next(parts)
        while known.labels is not None and (more := next(parts, None)):
            known = known._merged(more)
            if len(known.labels or ()) > _most_known(formula):
                return cls(None, {})
        return known

    def _merged(self, other: KnownProducts) -> KnownProducts:
        if self.labels is None or other.labels is None:
            return KnownProducts(None, {})
        labels = {*self.labels, *other.labels}
        ordered = self.labels if len(labels) == len(self.labels) else in_order(labels)
        columns = {}
        for name in (name for name in self.columns if name in other.columns):
            values = dict(zip(self.labels, self.columns[name], strict=True))
            pairs = zip(other.labels, other.columns[name], strict=True)
            if all(values.setdefault(label, value) == value for label, value in pairs):
                columns[name] = [values[label] for label in ordered]
        return KnownProducts(ordered, columns)

    def as_columns(self, product_column: str) -> dict[str, list[Any]] | None:
        if self.labels is None:
            return None
        columns = {product_column: self.labels, **self.columns}
        return {name: list(values) for name, values in columns.items()}

    def varying(self, formula: Formula) -> list[str]:
        """The formula's columns that the log does not determine."""
        names = [name for name in formula.columns if not names_product(formula, name)]
        return [name for name in names if name not in self.columns]

    def table(self, formula: Formula, context: Mapping[str, object] | None = None) -> Table:
        """The formula's columns for these products; `context` sets some for all of them."""
        if not self.labels:
            raise InputError(
                say(
                    "the log has more than {:,} products; pass those to choose from as `catalog=`",
                    MAX_KNOWN_PRODUCTS,
                )
            )
        count, fixed = len(self.labels), _settings(formula, context)
        if varying := [name for name in self.varying(formula) if name not in fixed]:
            raise InputError(
                say(
                    "in the log, a product's {} varies from visit to visit, so the model needs {}: "
                    "a table with one row a product, and the columns {}",
                    first_few(varying),
                    Mention("catalog", "a catalog"),
                    first_few([formula.product_column, *varying], limit=20),
                )
            )
        values = self.columns | {name: [value] * count for name, value in fixed.items()}
        products = Categories(np.arange(count, dtype=np.int32), self.labels)
        columns = {
            name: products if names_product(formula, name) else _column(name, values[name])
            for name in formula.columns
        }
        return Table(columns, count, "product", self.labels)

    def payload(self) -> Payload:
        return {"labels": list(self.labels or ()), "columns": self.columns}

    @classmethod
    def from_payload(cls, payload: Payload) -> KnownProducts:
        labels = tuple(LabelIndex.distinct(decode_labels(payload["labels"]), "products").labels)
        columns = dict(payload["columns"])
        for name, values in columns.items():
            if not isinstance(values, list) or len(values) != len(labels):
                raise InputError(f"column {name!r} must have one value a product")
            _column(name, values)
        return cls(labels or None, columns)


def _most_known(formula: Formula) -> float:
    has_constants = any(names_product(formula, name) for name in formula.columns)
    return math.inf if has_constants else MAX_KNOWN_PRODUCTS


def _by_product(chunks: list[NDArray[Any]], log: ChoiceLog) -> NDArray[Any] | None:
    """Each product's value in a column, if it has only one."""
    values = np.zeros(log.n_products, dtype=chunks[0].dtype)
    # The first rows are enough to tell most columns that vary.
    for rows in (chunks[0][: _FIRST_ROWS // 16], chunks[0][:_FIRST_ROWS], None):
        column = np.concatenate(chunks) if rows is None else rows
        codes = log.product_codes[: len(column)]
        values[codes] = column
        if not np.array_equal(values[codes], column, equal_nan=column.dtype.kind == "f"):
            return None
    return values


def _column(name: str, values: list[Any]) -> Column:
    import polars as pl

    kinds = set(map(type, values))
    if type(None) in kinds and kinds <= {type(None), bool, int, float}:  # It does not always apply.
        return column_of(pl.Series(name, values, dtype=pl.Float64, strict=False))
    if kinds <= {str, type(None)}:
        return column_of(pl.Series(name, values, dtype=pl.String))
    if kinds <= {bool, int, float} and all(map(math.isfinite, values)):
        exact = kinds == {bool} or (kinds == {int} and max(map(abs, values)) < 2**63)
        return column_of(pl.Series(name, np.array(values, dtype=None if exact else float)))
    raise InputError(f"{name!r} must be text or a finite number")


def _settings(formula: Formula, context: Mapping[str, object] | None) -> dict[str, Any]:
    if context is None:
        return {}
    if not isinstance(context, Mapping):
        raise InputError(say("`context` must map columns to values, not {!r}", context))
    names = [name for name in formula.columns if not names_product(formula, name)]
    settings = {find_column(names, name): plain(value) for name, value in context.items()}
    for name, value in settings.items():
        _column(name, [math.nan if value is None else value])
    return settings


def listed_products(catalog: Any, product: str, outside: Hashable) -> tuple[pl.DataFrame, Listed]:
    """A catalog as a checked frame, and its products, which are all but the outside option."""
    frame = read_catalog(catalog, product=product)
    rows = np.arange(frame.height)
    if outside is not None:
        rows = np.flatnonzero(LabelIndex([outside]).find(frame[product]) < 0)
    if not len(rows):
        raise InputError(f"the catalog has no product but the outside option, {outside!r}")
    origin = Origin(frame.height, rows, catalog.index if hasattr(catalog, "iloc") else None, frame)
    return frame, Listed.of(frame[product].gather(rows), origin)


def split_catalog(
    catalog: object, formula: Formula, outside: Hashable, context: Mapping[str, object] | None
) -> tuple[Table, Table | None]:
    """The formula's columns for a catalog's products, and for its row of the outside option."""
    import polars as pl

    from overchoice.data.features import check_catalog_features

    product = formula.product_column
    frame, labels = listed_products(catalog, product, outside)
    for name, value in _settings(formula, context).items():
        frame = frame.with_columns(pl.lit(value).alias(match_column(frame.columns, name) or name))
    assert labels.origin is not None
    is_outside = pl.repeat(True, frame.height, eager=True).scatter(labels.origin.rows, False)
    products = frame.filter(~is_outside)
    table = replace(catalog_table(products, formula), ids=labels)
    names = [name for name in formula.columns if not names_product(formula, name)]
    check_catalog_features(
        products,
        names,
        product=product,
        categorical=formula.category_columns,
        optional=set(names) - set(formula.required_columns),
    )
    if not is_outside.any():
        return table, None
    return table, replace(catalog_table(frame.filter(is_outside), formula), is_outside=True)
