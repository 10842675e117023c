"""A formula's columns on some rows, and the visits that a likelihood reads."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from overchoice._arrays import Codes, Floats, Ints
from overchoice.data.log import gather_ranges
from overchoice.formula.columns import Numbers
from overchoice.formula.offers import Visits

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Entries = tuple[Codes, Floats | None]
"""For each row, a sparse column (or -1) and the value in it (1 if there are no values)."""


@dataclass(frozen=True)
class Features:
    """A matrix whose dense columns come first. A category costs one code a row, however wide."""

    height: int
    dense: list[Numbers | None]
    """None is a column of ones."""
    sparse: list[Entries]
    sparse_width: int
    offset: Numbers | None = None
    """What is added to each row's utility with no coefficient. It is not among the columns."""

    def take(self, rows: Ints) -> Features:
        """The rows at these increasing positions."""
        return Features(
            len(rows),
            [column and column.take(rows) for column in self.dense],
            [(at[rows], None if values is None else values[rows]) for at, values in self.sparse],
            self.sparse_width,
            self.offset and self.offset.take(rows),
        )

    def utilities(self, coefficients: Floats) -> Floats:
        utilities = np.zeros(self.height) + (0 if self.offset is None else self.offset.floats())
        for coefficient, column in zip(coefficients, self.dense, strict=False):
            utilities += coefficient * (1 if column is None else column.floats())
        by_code = np.append(coefficients[len(self.dense) :], 0)
        for codes, values in self.sparse:
            utilities += by_code[codes] if values is None else by_code[codes] * values
        return utilities

    def matrix(self) -> csr_array:
        from scipy.sparse import csr_array

        entries = [(k, None if c is None else c.floats()) for k, c in enumerate(self.dense)]
        width = len(self.dense) + self.sparse_width
        columns = np.empty((self.height, len(entries) + len(self.sparse)), dtype=np.int32)
        values = np.empty(columns.shape)
        for k, (at, column) in enumerate(entries):
            columns[:, k], values[:, k] = at, 1 if column is None else column
        for k, (codes, column) in enumerate(self.sparse, len(entries)):
            columns[:, k] = len(entries) + codes.clip(0)
            values[:, k] = np.where(codes < 0, 0, 1 if column is None else column)
        bounds = np.arange(self.height + 1) * columns.shape[1]
        return csr_array((values.ravel(), columns.ravel(), bounds), shape=(self.height, width))


@dataclass(frozen=True)
class Design:
    """Visits with the features of their offers, less those of the outside option."""

    visits: Visits
    features: Features
    can_leave: bool
    """False conditions on a purchase."""

    def take(self, picked: Ints) -> Self:
        """The visits at these increasing positions."""
        rows, offsets = gather_ranges(self.visits.offsets, picked)
        arrays = {k: x for k, x in vars(self.visits).items() if np.ndim(x) and k != "offsets"}
        taken = {k: x[rows if k == "shares" else picked] for k, x in arrays.items()}
        visits = replace(self.visits, offsets=offsets, **taken)
        return replace(self, visits=visits, features=self.features.take(rows))
