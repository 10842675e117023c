"""Reading `constraints=`: linear constraints of any origin become one table of named rows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from overchoice._arrays import Floats, float_array
from overchoice._messages import Mention, Message, say
from overchoice.errors import InputError
from overchoice.models.alignment import Alignment

_LARGEST_COEFFICIENT = 1e100
_HINT = "a scipy.optimize.LinearConstraint, such as shelf_space and group_quotas return"


@dataclass(frozen=True)
class Rows:
    """lower ≤ matrix @ mask ≤ upper."""

    matrix: Floats
    lower: Floats
    upper: Floats
    names: Sequence[str]

    def __len__(self) -> int:
        return len(self.names)

    def take(self, positions: Any) -> Rows:
        names = [self.names[i] for i in positions]
        return Rows(self.matrix[positions], self.lower[positions], self.upper[positions], names)

    def widened(self) -> tuple[Floats, Floats]:
        """The limits that sets are held to: wide enough for rounding, so 0.1 + 0.2 fits in 0.3."""
        if not len(self):
            return self.lower, self.upper
        magnitude = np.abs(self.matrix).sum(axis=1)
        lower = self.lower - 1e-12 * np.abs(self.lower) - 2e-15 * magnitude
        upper = self.upper + 1e-12 * np.abs(self.upper) + 2e-15 * magnitude
        # Whole coefficients sum exactly, to a multiple of their common divisor. Rounding the limits
        # to one allows the same sets and gives tighter bounds.
        whole = (self.matrix == np.rint(self.matrix)).all(axis=1)
        for row in np.flatnonzero(whole & (magnitude > 0) & (magnitude < 2**50)):
            unit = np.gcd.reduce(self.matrix[row].astype(np.int64))
            lower[row] = unit * np.ceil(lower[row] / unit)
            upper[row] = unit * np.floor(upper[row] / unit)
        return lower, upper


def read_rows(constraints: Any, products: Alignment, memory_limit: int) -> Rows:
    n = len(products.labels.labels)
    if constraints is None:
        constraints = ()
    elif not isinstance(constraints, Iterable) or isinstance(constraints, str | dict):
        constraints = [constraints]
    parts: list[Rows] = []
    for position, constraint in enumerate(constraints):
        room = memory_limit // (8 * n) - sum(map(len, parts))
        parts.append(_read_one(constraint, f"constraints[{position}]", products, room))
    if not parts:
        return Rows(np.empty((0, n)), np.empty(0), np.empty(0), ())
    rows = Rows(
        np.concatenate([part.matrix for part in parts]),
        np.concatenate([part.lower for part in parts]),
        np.concatenate([part.upper for part in parts]),
        [name for part in parts for name in part.names],
    )
    if 8 * len(rows) ** 2 > max(memory_limit, 1 << 20):
        raise _too_many_rows("constraints", len(rows))
    return rows


def _too_many_rows(name: str, count: int) -> InputError:
    return InputError(
        say(
            "{} has {:,} rows, more than `memory_limit` allows for this many products; raise "
            "`memory_limit` or merge rows",
            name,
            count,
        )
    )


def _read_one(constraint: Any, name: str, products: Alignment, room: int) -> Rows:
    from scipy.optimize import LinearConstraint

    from overchoice.optimization.labeled import LabeledConstraint

    if not isinstance(constraint, LinearConstraint):
        raise InputError(f"{name} must be {_HINT}, not a {type(constraint).__name__}")
    given: Any = constraint.A
    count = given.shape[0]
    if count > max(room, 1):
        raise _too_many_rows(name, count)
    names: Sequence[str] = [name] if count == 1 else [f"row {i} of {name}" for i in range(count)]
    column: Any = range(given.shape[-1])
    columns = None
    if isinstance(constraint, LabeledConstraint):
        names = [Message(row, Mention("constraints", f" ({name})")) for row in constraint.row_names]
        name = f"{constraint.name} ({name})"
        if constraint.products is not None:
            columns = constraint.products.find(products.labels.labels)
        elif constraint.column is not None:
            column = constraint.column
    columns = products.rows(column, name) if columns is None else columns
    if columns is None and given.shape[-1] != len(products.labels.labels):
        raise InputError(
            f"{name} has {given.shape[-1]:,} columns, but needs one for each of the model's "
            f"{len(products.labels.labels):,} products"
        )
    matrix = float_array(
        given.toarray() if hasattr(given, "toarray") else given, f"{name}.A", ndim=2
    )
    if np.abs(matrix).max(initial=0) > _LARGEST_COEFFICIENT:
        raise InputError(f"{name} has coefficients past {_LARGEST_COEFFICIENT:g}; scale it down")
    if columns is not None:
        products.require_all(columns, name)
        matrix = matrix[:, columns]
    lower, upper = (np.broadcast_to(limit, count) for limit in (constraint.lb, constraint.ub))
    if np.isnan(lower).any() or np.isnan(upper).any():
        raise InputError(f"{name} has a NaN limit; use -inf or inf where there is none")
    return Rows(matrix, lower.astype(np.float64), upper.astype(np.float64), names)
