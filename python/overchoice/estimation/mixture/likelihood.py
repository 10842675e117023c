"""A part of a log as the latent-class kernel reads it."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from overchoice._arrays import Bools, Codes, Floats, Ints
from overchoice._core import latent_classes
from overchoice._core.chain_likelihood import Tally
from overchoice.data.log import ChoiceLog, gather_ranges, offsets_of
from overchoice.data.partitioned.backends import Parts
from overchoice.formula.columns import Numbers
from overchoice.formula.encoding import Encoding
from overchoice.formula.matrix import Entries, Features
from overchoice.formula.offers import Offers


class Classes(NamedTuple):
    parameters: Floats
    """One row a class: its coefficients, and then its γ."""
    shares: Floats
    """One a class, and then that of those who never buy."""

    @staticmethod
    def blend(parts: Sequence[Classes], weights: Any) -> Classes:
        """Customers from each of `parts`, in proportion to `weights`."""
        shares = [
            part.shares * w
            for part, w in zip(parts, np.divide(weights, np.sum(weights)), strict=True)
        ]
        return Classes(
            np.vstack([part.parameters for part in parts]),
            np.concatenate([*(own[:-1] for own in shares), [sum(own[-1] for own in shares)]]),
        )


def flattened(parameters: Floats, shares: Floats) -> Floats:
    """Each class's coefficients, their shares, their γs, and the never-buy share."""
    return np.concatenate([parameters[:, :-1].ravel(), shares[:-1], parameters[:, -1], shares[-1:]])


def unflattened(vector: Floats, count: int, shared: Ints) -> Classes:
    """The first class's coefficients at `shared` stand for every class's."""
    coefficients, shares, overloads, never = np.split(vector, [-2 * count - 1, -count - 1, -1])
    shares = np.append(shares, never)
    parameters = np.column_stack([coefficients.reshape(count, -1), overloads])
    parameters[:, shared] = parameters[0, shared]
    return Classes(parameters, shares / shares.sum())


@dataclass(frozen=True)
class Part:
    """Assortments, with a count for each *cell*: the offers' purchases, then the no-purchases."""

    offsets: Ints
    dense: list[Floats | None]
    sparse: list[Entries]
    sparse_width: int
    known: Floats | None
    can_leave: bool
    forced: Bools | None
    counts: Floats
    survey: Floats
    """For each set, its sampling weight."""
    customers: Any = None
    """In a panel, for each set, its customer's label."""

    @classmethod
    def of(
        cls, log: ChoiceLog, encoding: Encoding, customer: str | None = None
    ) -> tuple[Part, Ints]:
        """With each set once, in the order of `log.assortments()`; and each visit's cell."""
        sets, owners = log.assortments()
        design = encoding.design(Offers.of(sets, encoding.formula))
        features, survey = design.features, np.ones(sets.n_visits)
        cells = np.where(
            log.choices < 0, sets.n_offers + owners, sets.offsets[owners] + log.choices
        )
        if log.sampling_weights is not None:
            survey[owners] = log.sampling_weights
        part = cls(
            sets.offsets,
            [None if column is None else column.floats() for column in features.dense],
            features.sparse,
            features.sparse_width,
            None if features.offset is None else features.offset.floats(),
            design.can_leave,
            sets.forced,
            np.bincount(cells, log.counts(), sets.n_offers + sets.n_visits).astype(np.float64),
            survey,
            None
            if customer is None
            else np.array(sets.visit_values(customer).to_list(), dtype=object),
        )
        return part, cells

    @property
    def n_offers(self) -> int:
        return int(self.offsets[-1])

    def utilities(self, coefficients: Floats) -> Floats:
        dense = [None if column is None else Numbers([column]) for column in self.dense]
        known = None if self.known is None else Numbers([self.known])
        return Features(self.n_offers, dense, self.sparse, self.sparse_width, known).utilities(
            coefficients
        )

    def _row_arrays(self) -> list[Any]:
        return [
            x
            for x in (*self.dense, self.known, *(y for pair in self.sparse for y in pair))
            if x is not None
        ]

    def _rearranged(
        self, offsets: Ints, rows: Callable[..., Any], sets: Callable[..., Any]
    ) -> Part:
        """`rows` and `sets` make each new array, given a function that picks it from a part."""

        def each(move: Callable[..., Any], pick: Callable[[Part], Any]) -> Any:
            return None if pick(self) is None else move(pick)

        return replace(
            self,
            offsets=offsets,
            dense=[each(rows, lambda p, k=k: p.dense[k]) for k in range(len(self.dense))],  # type: ignore[misc]
            sparse=[
                (rows(lambda p, k=k: p.sparse[k][0]), each(rows, lambda p, k=k: p.sparse[k][1]))  # type: ignore[misc]
                for k in range(len(self.sparse))
            ],
            known=each(rows, lambda p: p.known),
            forced=sets(lambda p: np.zeros(len(p.survey), bool) if p.forced is None else p.forced),
            counts=np.append(
                rows(lambda p: p.counts[: p.n_offers]), sets(lambda p: p.counts[p.n_offers :])
            ),
            survey=sets(lambda p: p.survey),
            customers=each(sets, lambda p: p.customers),
        )

    def take(self, sets: Ints) -> Part:
        rows, offsets = gather_ranges(self.offsets, sets)
        return self._rearranged(
            offsets, lambda pick: pick(self)[rows], lambda pick: pick(self)[sets]
        )

    @staticmethod
    def joined(parts: list[Part]) -> Part:
        def join(pick: Callable[[Part], Any]) -> Any:
            return np.concatenate([*map(pick, parts)])

        return parts[0]._rearranged(offsets_of(join(lambda p: np.diff(p.offsets))), join, join)

    def pooled(self, products: Codes, cells: Ints) -> tuple[Part, Codes, Ints] | None:
        """With equal sets as one, their offers' products, and where `cells` go. None unless each
        product's features are the same wherever it is offered.
        """
        some = np.zeros(products.max() + 1, dtype=np.int64)
        some[products] = np.arange(len(products))
        same, none = some[products], np.full(len(self.survey), -1, dtype=np.int32)
        if (self.forced is not None and self.forced.any()) or np.ptp(self.survey):
            return None
        if not all(np.array_equal(x, x[same]) for x in self._row_arrays()):
            return None
        tally = Tally(len(some), self.offsets, products, none, np.empty(0))
        slots, owners = tally.offer_slots, tally.visit_assortments
        firsts = np.unique(owners, return_index=True)[1]
        rows = gather_ranges(self.offsets, firsts)[0]
        moved = np.append(np.argsort(slots[rows])[slots], len(rows) + owners)
        counts = np.bincount(moved, self.counts).astype(np.float64)
        return replace(self.take(firsts), counts=counts), products[rows], moved[cells]

    def dealt(self, hands: int) -> list[Part]:
        """So many parts, each with the customers whom a hash gives it in any process."""
        keys = np.array([zlib.crc32(str(label).encode()) for label in self.customers]) % hands
        return [self.take(np.flatnonzero(keys == hand)) for hand in range(hands)]

    def by_customer(self) -> Part:
        """With each customer's sets together, in the order of their first."""
        places: dict[Hashable, int] = {}
        codes = [places.setdefault(label, len(places)) for label in self.customers]
        return self.take(np.argsort(codes, kind="stable"))

    @cached_property
    def customer_starts(self) -> Ints:
        labels = self.customers
        return np.flatnonzero(np.append(np.ones(min(len(labels), 1)), labels[1:] != labels[:-1]))

    @cached_property
    def unit_weights(self) -> Floats:
        """Of what is independent: in a panel each customer, and otherwise each cell."""
        if self.customers is not None:
            return self.survey[self.customer_starts]
        return self.counts * np.append(np.repeat(self.survey, np.diff(self.offsets)), self.survey)

    def resampled(self, seed: int) -> Part:
        """A Bayesian bootstrap of its customers, or of its choices."""
        random = np.random.default_rng(
            [seed, self.n_offers, int(self.counts[:99] @ np.arange(len(self.counts[:99])))]
        )
        if self.customers is None:
            return replace(self, counts=random.gamma(self.counts))
        sets = np.diff(self.customer_starts, append=len(self.survey))
        return replace(self, survey=self.survey * random.exponential(size=len(sets)).repeat(sets))

    def squared(self) -> Part:
        return replace(self, survey=self.survey**2)

    @cached_property
    def kernel(self) -> latent_classes.Likelihood:
        bounds = weights = None
        if self.customers is not None:
            bounds, weights = np.append(self.customer_starts, len(self.survey)), self.unit_weights
        columns = self.dense, self.sparse, self.sparse_width, self.known
        return latent_classes.Likelihood(
            self.offsets, *columns, self.can_leave, self.forced, bounds, weights
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "kernel"}

    def sum(self, classes: Classes, threads: int) -> tuple[float, Floats, Floats]:
        """The log-likelihood, its gradient in the parameters, and that in the shares' logs."""
        counts = self.unit_weights if self.customers is None else self.counts
        return self.kernel.sum(*classes, counts, threads)

    def detail(self, classes: Classes, threads: int) -> Floats:
        """Each cell's probability; in a panel, each customer's log-likelihood and class chances."""
        return self.kernel.detail(*classes, self.counts, threads)


def _pooled_part(log: ChoiceLog, encoding: Encoding) -> Part:
    part, cells = Part.of(log, encoding)
    pooled = part.pooled(log.assortments()[0].product_codes, cells) if part.n_offers else None
    return part if pooled is None else pooled[0]


def _panel_part(log: ChoiceLog, encoding: Encoding, customer: str) -> Part:
    return Part.of(log, encoding, customer)[0]


def parts_of(logs: Parts[ChoiceLog], encoding: Encoding, customer: str | None) -> Parts[Part]:
    """In a panel, all of a customer's visits are moved into one part."""
    if customer is None:
        return logs.keep(partial(_pooled_part, encoding=encoding))
    parts = logs.then(partial(_panel_part, encoding=encoding, customer=customer))
    if len(parts) > 1:
        parts = parts.regroup(partial(Part.dealt, hands=len(parts))).then(Part.joined)
    kept = parts.keep(Part.by_customer)
    return kept.select([k for k, rows in enumerate(kept.map(attrgetter("n_offers"))) if rows])
