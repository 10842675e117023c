"""A log as the verdict reads it: for each showing of a set, its size, its visits and its buyers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from overchoice._arrays import Bools, Floats, Ints
from overchoice.assessment.diagnosis import SizeCurve
from overchoice.assessment.shared import squared_weights, visit_weights, wilson_interval
from overchoice.data.log import ChoiceLog
from overchoice.estimation.resampling import cluster_codes


@dataclass(frozen=True)
class Showings:
    """One entry for each set of `log.assortments()`."""

    sets: ChoiceLog
    visits: Floats
    """The weight of its visits; 0 if they had no outside option."""
    buyers: Floats
    squares: Floats
    """What its visits add to a variance."""
    units: Ints | None
    """Those with one number count as one piece of evidence. None counts each visit."""
    unit: str

    @classmethod
    def of(cls, log: ChoiceLog, cluster: str | None, *, randomized: bool) -> Showings:
        sets, owners = log.assortments()
        could_leave = 1.0 if log.forced is None else ~log.forced
        weights = visit_weights(log) * could_leave
        sums = (weights, weights * (log.choices >= 0), squared_weights(log) * could_leave)
        visits, buyers, squares = (
            np.bincount(owners, x, sets.n_visits).astype(np.float64) for x in sums
        )
        if cluster is not None:
            return cls(
                sets,
                visits,
                buyers,
                squares,
                cluster_codes(sets, cluster),
                f"values of {cluster!r}",
            )
        if randomized:
            return cls(sets, visits, buyers, squares, None, "visits")
        return cls(sets, visits, buyers, squares, assortment_codes(sets), "assortments")

    @cached_property
    def sizes(self) -> Ints:
        return self.sets.sizes

    @cached_property
    def n_units(self) -> int:
        if self.units is None:
            return round(float(self.visits.sum()))
        return len(np.unique(self.units[self.visits > 0]))

    def curve(
        self, among: Bools | bool = True, fitted: Mapping[str, Floats] | None = None
    ) -> SizeCurve:
        """The purchase rate by size. `fitted` has, for some fits, each set's predicted rate."""
        counts = np.bincount(self.sizes, self.visits * among)
        sizes = np.flatnonzero(counts)
        visits = counts[sizes].astype(np.float64)

        def total(by_set: Floats) -> Floats:
            return np.bincount(self.sizes, by_set * among)[sizes].astype(np.float64)

        observed, luck = total(self.buyers) / visits, total(self.squares)
        if self.units is not None:
            cells, within = self._cells
            together = np.bincount(cells, self.visits * among)[cells] * self.visits - self.squares
            luck += total(together) * within / (observed * (1 - observed)).clip(min=within + 1e-12)
        means = {
            name: total(self.visits * rates) / visits for name, rates in (fitted or {}).items()
        }
        return SizeCurve(
            sizes, visits, observed, *wilson_interval(observed, visits**2 / luck), means
        )

    @cached_property
    def _cells(self) -> tuple[Ints, float]:
        """Each set's unit and size as one number, and the covariance of visits that share it."""
        assert self.units is not None
        _, firsts, cells = np.unique(
            self.units * (self.sizes.max() + 1) + self.sizes, return_index=True, return_inverse=True
        )
        visits, buyers, squares = (
            np.bincount(cells, x) for x in (self.visits, self.buyers, self.squares)
        )
        sizes = self.sizes[firsts]
        of_size = np.bincount(sizes, visits)[sizes].clip(min=1e-300)
        rates, others = np.bincount(sizes, buyers)[sizes] / of_size, 1 - visits / of_size
        pairs = (visits**2 - squares).clip(min=0)
        used = (others > 1e-6) & (pairs > 1e-9 * squares)
        excess = (buyers - rates * visits) ** 2 / others.clip(min=1e-6) - squares * rates * (
            1 - rates
        )
        return cells, max(float(excess[used].sum() / pairs[used].sum()), 0.0) if used.any() else 0.0

    @property
    def design_effect(self) -> float:
        """By how much the units' own effects raise the variance of the purchase rate."""
        if self.units is None:
            return 1.0
        (cells, within), rate = self._cells, self.buyers.sum() / self.visits.sum()
        pairs = np.square(np.bincount(cells, self.visits)).sum() / self.squares.sum() - 1
        return float(1 + max(pairs, 0) * within / (rate * (1 - rate)))


def assortment_codes(sets: ChoiceLog) -> Ints:
    """The same number for the same products; in a table of sizes, each row has its own."""
    if sets.size_column is not None:
        return np.arange(sets.n_visits)
    keys = np.random.default_rng(0).integers(2**64, size=sets.n_products, dtype=np.uint64)
    running = np.append(np.uint64(0), keys[sets.product_codes].cumsum())
    return np.unique(np.diff(running[sets.offsets]), return_inverse=True)[1].astype(np.int64)
