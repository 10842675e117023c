"""The columns that a formula reads, as NumPy arrays that share a table's memory where they can."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from overchoice._arrays import Codes, Floats, Ints
from overchoice._labels import first_few
from overchoice.errors import InputError

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True)
class Numbers:
    """A numeric column, in the pieces that its table stores it in. Missing values are NaN."""

    chunks: list[NDArray[Any]]

    def whole(self) -> NDArray[Any]:
        return self.chunks[0] if len(self.chunks) == 1 else np.concatenate(self.chunks)

    def floats(self) -> Floats:
        return self.whole().astype(np.float64, copy=False)

    def take(self, rows: Ints) -> Numbers:
        """The values at `rows`, which must increase."""
        if len(self.chunks) == 1:
            return Numbers([self.chunks[0].take(rows)])
        ends = np.cumsum([len(chunk) for chunk in self.chunks])
        groups = np.split(rows, np.searchsorted(rows, ends[:-1]))
        pieces = zip(self.chunks, groups, ends, strict=True)
        return Numbers([np.concatenate([c[at - (end - len(c))] for c, at, end in pieces])])


@dataclass(frozen=True)
class Categories:
    """A column of labels. Row i has `labels[codes[i]]`, or nothing if its code is -1."""

    codes: Codes
    labels: Sequence[Hashable]

    def spread(self, by_label: NDArray[Any], missing: object) -> NDArray[Any]:
        """For each row, its label's entry in `by_label`."""
        return np.append(by_label, np.array(missing, dtype=by_label.dtype))[self.codes]


Column = Numbers | Categories


@dataclass(frozen=True)
class Table:
    """Named columns, and the id of the visit or product that each group of rows belongs to."""

    columns: dict[str, Column]
    height: int
    unit: str
    ids: Any
    """Anything that a position can index."""
    offsets: Ints | None = None
    """The bounds of each id's rows. None means one row each."""
    is_outside: bool = False
    """Whether the rows are those of outside options."""
    slots: Codes | None = None
    """Each row's slot, from 0."""

    def name_rows(self, rows: Ints) -> str:
        """The owners of `rows`, for a message: "2 visits: 'a', 'b'"."""
        if self.offsets is not None:
            rows = np.unique(np.searchsorted(self.offsets, rows, side="right") - 1)
        names = first_few((self.ids[int(row)] for row in rows[:5]), len(rows))
        return f"{len(rows):,} {self.unit}{'s' * (len(rows) != 1)}: {names}"


def column_of(series: pl.Series) -> Column:
    """A polars column as numbers if it holds numbers or flags, and else as labels."""
    import polars as pl

    if series.dtype.is_nested() or series.dtype in (pl.Object, pl.Binary, pl.Duration):
        raise InputError(
            f"column {series.name!r} holds {series.dtype}, but a formula needs numbers or labels"
        )
    if not (series.dtype.is_numeric() or series.dtype in (pl.Boolean, pl.Null)):
        return _number_labels(series.cast(pl.String))
    native = series.dtype.is_float() or series.dtype.is_integer() or series.dtype == pl.Boolean
    if series.has_nulls() or not native or series.dtype in (pl.Int128, pl.UInt128):
        series = series.cast(pl.Float64)
    return Numbers([chunk.to_numpy() for chunk in series.get_chunks()])


def as_categories(column: Column) -> Categories:
    """`column` with each distinct number as a label."""
    import polars as pl

    if isinstance(column, Categories):
        return column
    return _number_labels(pl.Series(column.whole(), nan_to_null=True))


def _number_labels(series: pl.Series) -> Categories:
    from overchoice.data.ids import number_labels

    labels, codes = number_labels(series)
    return Categories(codes, labels.to_list())


def in_order(labels: Iterable[Hashable]) -> tuple[Hashable, ...]:
    """Distinct labels in the order that a log gives its products, wherever they came from."""
    import polars as pl

    from overchoice.data.ids import number_labels

    found: list[Any] = list(labels)
    if all(isinstance(label, str) for label in found):
        return tuple(number_labels(pl.Series(found, dtype=pl.String))[0])
    try:
        return tuple(sorted(found))
    except TypeError:
        return tuple(sorted(found, key=str))
