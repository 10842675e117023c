"""The rows of a long table, grouped by visit without being moved."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from overchoice._arrays import Bools, Codes, Ints
from overchoice.data.columns import find_column
from overchoice.data.ids import clean_ids, group_rows

_Array = TypeVar("_Array", bound=NDArray[Any])


class Visits:
    """A *place* is a row's position once rows are grouped; visit t has `bounds[t:t + 2]`."""

    def __init__(self, ids: pl.Series) -> None:
        self._ids = ids
        self.bounds, self.order = group_rows(ids)
        self.count = len(self.bounds) - 1

    def grouped(self, values: _Array) -> _Array:
        """One value a row, rearranged as one a place."""
        return values if self.order is None else values[self.order]  # type: ignore[return-value]

    def places(self, marked: Bools | None) -> Ints:
        """The places of the rows that a mask marks, in order."""
        return (
            np.empty(0, dtype=np.int64) if marked is None else np.flatnonzero(self.grouped(marked))
        )

    def rows(self, places: Ints) -> Ints:
        return places if self.order is None else self.order[places]

    def at(self, places: Ints) -> Ints:
        """The visit of each place."""
        return np.searchsorted(self.bounds, places, side="right") - 1

    def ids(self, visits: Ints) -> pl.Series:
        return self._ids.gather(self.rows(self.bounds[visits]))

    def of_rows(self) -> Codes:
        """The visit of each row."""
        visits = np.repeat(np.arange(self.count, dtype=np.int32), np.diff(self.bounds))
        if self.order is not None:
            visits[self.order] = visits.copy()
        return visits


def visit_key(table: pl.DataFrame, names: Sequence[str]) -> pl.Series:
    """Each row's visit: its id, or the values of several columns with bars between."""
    ids = [clean_ids(table[find_column(table.columns, name, "visit")]) for name in names]
    if len(ids) == 1:
        return ids[0]
    cells = [pl.lit(column.cast(pl.String).str.replace_all(r"([|\\])", r"\${1}")) for column in ids]
    return pl.select(pl.concat_str(cells, separator="|").alias("+".join(names))).to_series()
