"""The passes over a log that come before its formula can be encoded."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from overchoice._arrays import Floats
from overchoice._labels import LabelIndex, first_few
from overchoice.data.partitioned.backends import Parts
from overchoice.errors import InputError, warn
from overchoice.formula.columns import Categories, in_order
from overchoice.formula.expressions import Factor, Learned, Lookup, States, transform_argument
from overchoice.formula.offers import Offers
from overchoice.formula.terms import MAX_COLUMNS, Formula, too_wide


@dataclass
class Tally:
    """Counts of visits. All but the first two leave out visits with no offer or no weight."""

    n_visits: int = 0
    total_weight: float = 0.0
    n_offers: int = 0
    n_purchases: int = 0
    n_no_purchases: int = 0
    purchase_weight: float = 0.0
    no_purchase_weight: float = 0.0
    n_outside_rows: int = 0
    min_size: int = np.iinfo(np.int64).max
    max_size: int = 0

    @classmethod
    def of(cls, offers: Offers) -> Tally:
        sizes, weights = offers.visits.sizes, offers.visits.weights
        counted = sizes > 0 if weights is None else (sizes > 0) & (weights > 0)
        bought = offers.visits.choices >= 0
        groups = counted & bought, counted & ~bought
        counts = [np.count_nonzero(group) for group in groups]
        totals = counts if weights is None else [weights @ group for group in groups]
        listed = offers.outside_visits
        sizes = sizes if counted.all() else sizes[counted]
        return cls(
            len(counted),
            float(len(counted) if weights is None else weights.sum()),
            int(sizes.sum()),
            int(counts[0]),
            int(counts[1]),
            float(totals[0]),
            float(totals[1]),
            0 if listed is None else int(np.count_nonzero(counted[listed])),
            int(sizes.min(initial=cls.min_size)),
            int(sizes.max(initial=0)),
        )

    def add(self, other: Tally) -> None:
        merges: dict[str, Callable[..., Any]] = {"min_size": min, "max_size": max}
        for name, value in vars(other).items():
            setattr(self, name, merges.get(name, sum)([getattr(self, name), value]))


@dataclass
class _Seen:
    """What the rows of some parts say about one factor."""

    categorical: bool = False
    offered: Counter[Hashable] = field(default_factory=Counter)
    chosen: Counter[Hashable] = field(default_factory=Counter)
    outside_labels: set[Hashable] = field(default_factory=set)
    outside_filled: bool = False
    outside_differs: bool = False

    def add(self, other: _Seen, text: str) -> None:
        if self.categorical != other.categorical:
            raise InputError(
                f"{text} has numbers in one part of the log and labels in another. Correct the "
                f"column, or write C({text}) if it is a category"
            )
        self.offered.update(other.offered)
        self.chosen.update(other.chosen)
        self.outside_labels |= other.outside_labels
        self.outside_filled |= other.outside_filled
        self.outside_differs |= other.outside_differs


@dataclass(frozen=True)
class Survey:
    tally: Tally
    levels: dict[str, tuple[Hashable, ...]]
    states: dict[str, Floats]
    outside: dict[str, str]
    offered: dict[str, Counter[Hashable]]
    """For each categorical factor, how many offers of visits with weight had each level."""
    chosen: dict[str, Counter[Hashable]]


def survey(parts: Parts[Offers], formula: Formula) -> Survey:
    states = _learn_transforms(parts, formula)
    tally, seen = Tally(), dict[str, _Seen]()
    for part_tally, part_seen in parts.map(partial(_look, formula=formula, states=states)):
        tally.add(part_tally)
        for text, found in part_seen.items():
            if seen.setdefault(text, found) is not found:
                seen[text].add(found, text)
            _check_level_count(text, len(seen[text].offered))
    categories = {text: found for text, found in seen.items() if found.categorical}
    levels = {text: _levels(formula.factors[text], found) for text, found in categories.items()}
    outside = {
        text: "own" if found.outside_differs else "same"
        for text, found in seen.items()
        if found.outside_filled or found.outside_labels & found.offered.keys()
    }
    unlisted = tally.n_purchases + tally.n_no_purchases - tally.n_outside_rows
    if unlisted and "own" in outside.values():
        warn(
            f"{unlisted:,} visits have no row for the outside option, so its features count as 0 "
            "there; leave out the visits in which it was not available"
        )
    offered = {text: found.offered for text, found in categories.items()}
    chosen = {text: found.chosen for text, found in categories.items()}
    return Survey(tally, levels, states, outside, offered, chosen)


def _learn_transforms(parts: Parts[Offers], formula: Formula) -> dict[str, Floats]:
    states: dict[str, Floats] = {}
    for factor in formula.factors.values():
        for node in factor.learned:
            if node.text not in states:
                try:
                    with np.errstate(all="ignore"):
                        states[node.text] = node.transform.learn(
                            partial(_scan, parts, node, states)
                        )
                except (ValueError, np.linalg.LinAlgError) as error:
                    raise InputError(f"{node.text} cannot be computed: {error}") from None
    return states


def _scan(parts: Parts[Offers], node: Learned, states: States, summary: Callable[..., Any]) -> Any:
    return parts.then(partial(_finite_arguments, node=node, states=states)).map(summary)


def _finite_arguments(offers: Offers, node: Learned, states: States) -> Floats:
    tables = [offers.table] if offers.outside is None else [offers.table, offers.outside]
    values: Floats = np.concatenate([transform_argument(node, table, states) for table in tables])
    return values[np.isfinite(values)]


def _look(offers: Offers, formula: Formula, states: States) -> tuple[Tally, dict[str, _Seen]]:
    seen = {}
    for text, factor in formula.factors.items():
        bare = isinstance(factor.expression, Lookup) and offers.table.columns[factor.columns[0]]
        look = _category if factor.as_category or isinstance(bare, Categories) else _number
        seen[text] = look(offers, factor, states)
    return Tally.of(offers), seen


def _number(offers: Offers, factor: Factor, states: States) -> _Seen:
    seen = _Seen()
    if offers.outside is not None:
        pairs = factor.numbers(offers.table, states), factor.numbers(offers.outside, states)
        for offered, own in zip(*pairs, strict=True):
            beside = offers.spread_outside(own.floats(), math.nan)
            seen.outside_filled |= bool(np.isfinite(own.floats()).any())
            seen.outside_differs |= bool(((offered.floats() != beside) & np.isfinite(beside)).any())
    return seen


def _category(offers: Offers, factor: Factor, states: States) -> _Seen:
    column, visits = factor.categories(offers.table, states), offers.visits

    def count(codes: Any) -> Any:
        return np.bincount(codes + 1, minlength=len(column.labels) + 1)[1:]

    offered = count(column.codes)
    present = np.flatnonzero(offered)
    _check_level_count(factor.text, len(present))
    picks = visits.chosen_offers
    if visits.weights is not None and not visits.weights.all():
        counted = np.repeat(visits.weights > 0, visits.sizes)
        offered, picks = count(column.codes[counted]), picks[counted[picks]]
    labels = [column.labels[code] for code in present.tolist()]
    seen = _Seen(categorical=True)
    seen.offered.update(dict(zip(labels, offered[present].tolist(), strict=True)))
    seen.chosen.update(dict(zip(labels, count(column.codes[picks])[present].tolist(), strict=True)))
    if offers.outside is not None and (own := factor.categories(offers.outside, states)).labels:
        seen.outside_labels = set(own.labels)
        beside = offers.spread_outside(
            own.spread(LabelIndex(column.labels).find(own.labels), -2), -2
        )
        seen.outside_differs = bool(((beside != column.codes) & (beside != -2)).any())
    return seen


def _check_level_count(text: str, count: int) -> None:
    if count > MAX_COLUMNS + 1:
        raise too_wide(f"{text} has {count:,} categories or more")


def _levels(factor: Factor, seen: _Seen) -> tuple[Hashable, ...]:
    levels = in_order(seen.offered)
    index = LabelIndex(levels)
    if factor.levels is not None:
        order = index.find(factor.levels)
        if sorted(order) != list(range(len(levels))):
            raise InputError(f"{factor.text} must list the log's levels: {first_few(levels)}")
        levels = tuple(levels[i] for i in order)
    if factor.reference is not None:
        (at,) = index.find([factor.reference])
        if at < 0:
            raise InputError(f"the reference of {factor.text} is not among {first_few(levels)}")
        levels = (index.labels[at], *(level for level in levels if level != index.labels[at]))
    return levels
