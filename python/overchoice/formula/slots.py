"""A log's slots as terms of a formula: the log of visibility, linear in log(slot) between knots."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from overchoice._arrays import Codes, Floats, whole_number
from overchoice._storage import Payload
from overchoice.errors import InputError
from overchoice.formula.columns import Numbers, Table

MAX_SLOTS = 100_000
_LARGEST_LOG = 200.0


@dataclass(frozen=True)
class Slots:
    column: str
    first: int
    """The column's value in the first slot."""
    knots: tuple[int, ...]
    """The slots, from 1, that have a parameter of their own. The first one's is 0."""
    usual: tuple[str, ...]
    """The products that the log showed most prominently, in that order."""
    usual_size: int

    @property
    def terms(self) -> list[str]:
        return [f"{self.column}[{self.first + knot - 1}]" for knot in self.knots[1:]]

    @cached_property
    def basis(self) -> Floats:
        """One row a term, and one column a slot. Single precision holds each value exactly."""
        at, knots = np.log(np.arange(1, self.knots[-1] + 1)), np.log(self.knots)
        hats = [np.interp(at, knots, unit) for unit in np.eye(len(knots))[1:]]
        return np.array(hats, dtype=np.float32).astype(np.float64)

    def visibility(self, coefficients: Floats) -> Floats:
        """From one coefficient for each of `terms`."""
        return np.asarray(np.exp((coefficients @ self.basis).clip(-_LARGEST_LOG, _LARGEST_LOG)))

    def places(self, values: Codes) -> Codes:
        """Each value's slot, from 0. One past the fit's last counts as the last."""
        if values.min(initial=self.first) < self.first:
            raise InputError(
                f"column {self.column!r} has {values.min()}, but in the fit's log the first slot "
                f"is {self.first}"
            )
        return np.minimum(values - self.first, self.knots[-1] - 1)

    @classmethod
    def from_payload(cls, payload: Payload) -> Slots:
        knots = tuple(whole_number(x, "knots", low=1, high=MAX_SLOTS + 1) for x in payload["knots"])
        if len(knots) < 2 or knots[0] != 1 or np.diff(knots).min() <= 0:
            raise InputError("the knots of the slots must rise from 1")
        return cls(
            str(payload["column"]),
            whole_number(payload["first"], "first", high=MAX_SLOTS),
            knots,
            tuple(map(str, payload["usual"])),
            whole_number(payload["usual_size"], "usual_size", high=knots[-1]),
        )


@dataclass(frozen=True)
class SlotTerm:
    slots: Slots
    index: int

    def read(self, table: Table) -> Numbers:
        """A product with no slot, as in a catalog, is taken to be in the first."""
        if table.slots is None:
            return Numbers([np.broadcast_to(np.nan if table.is_outside else 0.0, table.height)])
        return Numbers([self.slots.basis[self.index].astype(np.float32)[table.slots]])
