"""Which entry of a column belongs to which of a model's products.

A pandas Series can be read in three ways: its index holds product labels, or it holds the labels
of the catalog's rows, or it means nothing and the order counts. A sorted or filtered catalog makes
these differ, so one is taken only where they agree or something vouches for it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from overchoice._arrays import Ints
from overchoice._labels import LabelIndex, first_few
from overchoice._messages import say
from overchoice.data.origin import Origin, is_pandas_series
from overchoice.errors import InputError


@dataclass(frozen=True)
class Alignment:
    labels: LabelIndex
    origin: Origin | None
    is_fitted: bool

    def rows(self, column: Any, name: str) -> Ints | None:
        """Each product's position in `column`, or -1. None leaves the column as it is."""
        origin = self.origin
        if not is_pandas_series(column):
            if origin is None or not hasattr(column, "__len__") or len(column) != origin.height:
                return None
            if hasattr(column, "gather"):  # A polars Series.
                self._refuse_if_reordered(column, origin.rows, name)
            return origin.rows if origin.height != len(origin.rows) else None
        if origin and column.index.is_(origin.index):
            return origin.rows
        by_label = _found(column.index, self.labels.labels)
        own_name = getattr(origin and origin.index, "name", None)
        is_numbering = column.index.dtype.kind in "iu" and column.index.name in (None, own_name)
        by_row = self._by_row(column.index)
        if not is_numbering:
            is_other = column.index.name != own_name or (by_label >= 0).all()
            return by_label if is_other or by_row is None else by_row
        rows = self._settled(column, name, by_label, by_row, self._in_order(len(column)))
        if rows is not by_label:
            self._refuse_if_reordered(column, rows, name)
        return rows

    def _in_order(self, size: int) -> Ints | None:
        if self.origin and size == self.origin.height:
            return self.origin.rows
        return np.arange(size) if size == len(self.labels.labels) else None

    def _by_row(self, index: Any) -> Ints | None:
        if (origin := self.origin) is None:
            return None
        if origin.index is not None and not origin.index.is_unique:
            return origin.rows if index.equals(origin.index) else None
        wanted = origin.rows if origin.index is None else origin.index[origin.rows]
        found = _found(index, wanted.tolist())
        return None if (found < 0).any() else found

    def _settled(
        self, column: Any, name: str, by_label: Ints, by_row: Ints | None, in_order: Ints | None
    ) -> Ints:
        """The reading of a Series whose index is of integers that could be anything."""
        values, is_label = _values(column), bool((by_label >= 0).all())
        is_default = np.array_equal(column.index, np.arange(len(column)))
        readings = [r for r in (by_label if is_label else None, by_row, in_order) if r is not None]
        if vouched := [r for r in readings if self._is_in_catalog(column.name, values[r])]:
            readings = vouched
        elif not is_default:
            if self.origin and column.index.equals(self.origin.index):
                return self.origin.rows
            alone = self.origin is None and column.name is None  # Such as one made of a dict.
            if is_label and (alone or _equal(by_label, in_order)):
                return by_label
            # Its order may stand only for a model that was put together by hand, in that order.
            by_hand = not (self.origin or self.is_fitted or (by_label >= 0).any())
            if not is_label and by_row is None and not by_hand:
                return by_label
        if any(not _equal(values[reading], values[readings[0]]) for reading in readings):
            raise InputError(
                say(
                    "`{}` is a Series whose index may hold products or the numbers of a table's "
                    "rows, and its values go to other products under each reading. Index it by "
                    "product, with set_index('product') or rename_axis('product'), or pass "
                    ".to_numpy() if it is in the model's order",
                    name,
                )
            )
        return readings[0] if readings else by_label

    def _catalog_column(self, title: object) -> NDArray[Any] | None:
        origin = self.origin
        if origin is None or origin.table is None or title not in origin.table.columns:
            return None
        return _values(origin.table[title].gather(origin.rows))

    def _is_in_catalog(self, title: object, values: NDArray[Any]) -> bool:
        return _equal(self._catalog_column(title), values)

    def _refuse_if_reordered(self, column: Any, rows: Ints, name: str) -> None:
        if (known := self._catalog_column(column.name)) is None:
            return
        if not _equal(known, (values := _values(column))[rows]):
            counts = Counter(known.tolist())
            # Another choice of as many products is no sign that a mask was sorted.
            if len(counts) > 2 and counts <= Counter(values.tolist()):
                raise InputError(
                    say(
                        "`{}` has the values of the catalog's column {!r} in another order, as if "
                        "the catalog was sorted after the model was built. Build the model from "
                        "the sorted catalog, or pass a mapping by product",
                        name,
                        column.name,
                    )
                )

    def require_all(self, rows: Ints, name: str, noun: str = "entry") -> None:
        if (rows < 0).any():
            missing = first_few(self.labels.labels[j] for j in np.flatnonzero(rows < 0).tolist())
            raise InputError(
                f"{name} has no {noun} for {missing}. It is matched by label: index it by product, "
                "or pass a plain array in the model's order"
            )


def _found(index: Any, wanted: Sequence[Hashable]) -> Ints:
    """The position of each of `wanted` in a pandas index; -1 if it is absent or there twice."""
    found = LabelIndex(index.tolist()).find(wanted)
    return found if index.is_unique else np.where(index.duplicated(False)[found], -1, found)


def _values(column: Any) -> NDArray[Any]:
    if is_pandas_series(column) and not (
        isinstance(column.dtype, np.dtype) and column.dtype != "O"
    ):
        return np.asarray(column.to_numpy(dtype=object, na_value=None))
    return np.asarray(column.to_numpy())


def _equal(a: NDArray[Any] | None, b: NDArray[Any] | None) -> bool:
    if a is None or b is None or a.shape != b.shape:
        return False
    return bool(((a == b) | ((a != a) & (b != b))).all())
