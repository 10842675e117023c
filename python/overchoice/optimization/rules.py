"""Everything that limits which sets are allowed, checked and in the model's order."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from overchoice._arrays import Bools, Ints, whole_number
from overchoice._core import search
from overchoice._labels import LabelIndex, first_few, label_list
from overchoice._messages import Message, say
from overchoice.errors import InfeasibleError, InputError
from overchoice.formula.slots import MAX_SLOTS
from overchoice.models import ChoiceModel
from overchoice.models.arguments import offered_masks
from overchoice.models.ranked import Showing
from overchoice.optimization.rows import Rows, read_rows


@dataclass(frozen=True)
class Rules:
    include: Bools
    exclude: Bools
    min_products: int
    max_products: int
    rows: Rows
    pinned: Ints
    """For the first slots of a ranking, the product that must stand in each, or -1."""

    @classmethod
    def read(
        cls,
        model: ChoiceModel,
        *,
        max_products: int | None,
        min_products: int | None,
        include: Any,
        exclude: Any,
        constraints: Any,
        memory_limit: int,
        pinned: Any = None,
    ) -> Rules:
        """Check the arguments, and refuse those that are infeasible on their face."""
        n = model.n_products
        rules = cls(
            product_mask(include, "include", model),
            product_mask(exclude, "exclude", model),
            0 if min_products is None else whole_number(min_products, "min_products"),
            n if max_products is None else min(n, whole_number(max_products, "max_products")),
            read_rows(constraints, model._alignment, memory_limit),
            _read_pins(pinned, model),
        )
        rules._check_sizes(model.labels)
        if model.visibility is not None:
            rules = rules._in_slots(len(model.visibility), model.labels)
        return rules._without_idle_rows() if len(rules.rows) else rules

    @cached_property
    def core(self) -> search.Constraints:
        sizes = (self.min_products, self.max_products)
        return search.Constraints(
            self.include, self.exclude, *sizes, self.rows.matrix, *self.rows.widened()
        )

    @cached_property
    def n_included(self) -> int:
        return int(np.count_nonzero(self.include))

    @cached_property
    def n_free(self) -> int:
        return len(self.include) - self.n_included - int(np.count_nonzero(self.exclude))

    @cached_property
    def free(self) -> Ints:
        """The positions of the products that are neither included nor excluded."""
        return np.flatnonzero(~(self.include | self.exclude))

    def _check_sizes(self, labels: LabelIndex) -> None:
        if (both := self.include & self.exclude).any():
            culprits = first_few(labels.labels[j] for j in np.flatnonzero(both).tolist())
            raise InfeasibleError(say("`include` and `exclude` both name {}", culprits))
        available = self.n_included + self.n_free
        if self.min_products > available:
            which = " that exclude leaves" if self.exclude.any() else " that the model has"
            raise InfeasibleError(
                say(
                    "`min_products={}` is more than the {:,} products{}",
                    self.min_products,
                    available,
                    which,
                )
            )
        if self.min_products > self.max_products:
            raise InfeasibleError(
                say(
                    "`min_products={}` is more than `max_products={}`",
                    self.min_products,
                    self.max_products,
                )
            )
        if self.n_included > self.max_products:
            raise InfeasibleError(
                say(
                    "`include` names {:,} products, more than `max_products={}`",
                    self.n_included,
                    self.max_products,
                )
            )

    def _in_slots(self, count: int, labels: LabelIndex) -> Rules:
        """With the pinned products included, and a size that fits the slots and the pins."""
        include, pins = self.include.copy(), self.pinned[self.pinned >= 0]
        include[pins] = True
        if len(both := pins[self.exclude[pins]]):
            culprits = first_few(labels.labels[j] for j in both.tolist())
            raise InfeasibleError(say("`pinned` and `exclude` both name {}", culprits))
        needs = [
            (self.min_products, say("`min_products={}`", self.min_products)),
            (int(include.sum()), say("what `include` and `pinned` name")),
            (len(self.pinned), say("the last slot of `pinned`")),
        ]
        limits = [
            (count, say("the {:,} slots that have a `visibility`", count)),
            (self.n_included + self.n_free, "the products that may be shown"),
            (self.max_products, say("`max_products={}`", self.max_products)),
        ]
        (least, cause), (most, limit) = (
            max(needs, key=itemgetter(0)),
            min(limits, key=itemgetter(0)),
        )
        if least > most:
            raise InfeasibleError(say("{} takes a list of {:,}, more than {}", cause, least, limit))
        return replace(
            self,
            include=include,
            min_products=max(self.min_products, len(self.pinned)),
            max_products=most,
        )

    def allows(self, showing: Showing) -> bool:
        slots = np.flatnonzero(self.pinned >= 0)
        is_pinned = (showing[self.pinned[slots]] == slots + 1).all()
        return bool(is_pinned) and self.core.allows(showing.astype(bool, copy=False))

    def _without_idle_rows(self) -> Rules:
        """Drop the rows that every set satisfies, and refuse one that none can."""
        rows = self.rows
        forced = rows.matrix[:, self.include].sum(axis=1)
        free = rows.matrix[:, self.free]
        least = forced + np.minimum(free, 0).sum(axis=1)
        most = forced + np.maximum(free, 0).sum(axis=1)
        possible = (rows.lower < np.inf) & (rows.upper > -np.inf)
        if possible.all():
            lower, upper = rows.widened()
            possible = (lower <= np.minimum(most, upper)) & (least <= upper)
        if not possible.all():
            r = int(possible.argmin())
            given = (
                say(" given `include` and `exclude`,") if self.n_free < len(self.include) else ""
            )
            raise InfeasibleError(
                Message(
                    "no assortment satisfies ",
                    rows.names[r],
                    f": it asks for a total from {rows.lower[r]:g} to {rows.upper[r]:g}, and",
                    given,
                    f" none of the totals from {least[r]:g} to {most[r]:g} that sets can have ",
                    "is one",
                )
            )
        return replace(self, rows=rows.take(np.flatnonzero((least < lower) | (most > upper))))


def product_mask(products: Any, name: str, model: ChoiceModel) -> Bools:
    """From a collection of labels, or from a mask."""
    labels = [] if products is None else label_list(products, name)
    if not labels:
        return np.zeros(model.n_products, dtype=np.bool_)
    if all(isinstance(label, bool) for label in labels) and len(labels) < model.n_products:
        raise InputError(
            f"{name} is a mask with {len(labels):,} entries, but the model has "
            f"{model.n_products:,} products"
        )
    given = products if hasattr(products, "__array__") else labels
    return offered_masks(given, model._alignment, name)


def _read_pins(pinned: Any, model: ChoiceModel) -> Ints:
    if pinned is None:
        return np.arange(0)
    if not hasattr(pinned, "items"):
        raise InputError(say("`pinned` must map products to slots, from 1, not {!r}", pinned))
    given = dict(pinned.items())
    if given and model.visibility is None:
        raise InputError(
            say("`pinned` is for ranked lists; fit with `position=`, or give `visibility`")
        )
    products = model.labels.positions(list(given), "pinned")
    slots = [
        whole_number(slot, f"pinned[{label!r}]", low=1, high=MAX_SLOTS + 1) - 1
        for label, slot in given.items()
    ]
    if len({*slots}) < len(slots) or len({*products}) < len(slots):
        raise InfeasibleError(say("`pinned` names a slot or a product twice: {!r}", given))
    pins = np.full(max(slots, default=-1) + 1, -1)
    pins[slots] = products
    return pins
