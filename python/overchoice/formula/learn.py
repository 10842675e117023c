"""The passes over a log that come before its formula can be encoded."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np

from overchoice._arrays import Floats
from overchoice._labels import LabelIndex, first_few
from overchoice.data.partitioned.backends import Parts
from overchoice.errors import InputError, warn
from overchoice.formula.columns import Categories, in_order
from overchoice.formula.expressions import (
    BLANK_LEVEL,
    Factor,
    Learned,
    Lookup,
    States,
    transform_argument,
)
from overchoice.formula.offers import Offers
from overchoice.formula.tally import Tally
from overchoice.formula.terms import Formula, Term


@dataclass
class LevelCounts:
    """For each level of a category, its offers in visits that have weight, and how many were
    chosen.
    """

    labels: Sequence[Hashable] = ()
    offered: Floats = field(default_factory=partial(np.zeros, 0))
    chosen: Floats = field(default_factory=partial(np.zeros, 0))

    @cached_property
    def places(self) -> dict[Hashable, int]:
        return dict(zip(self.labels, itertools.count()))

    def add(self, other: LevelCounts) -> None:
        places = self.places
        new = list(itertools.filterfalse(places.__contains__, other.labels))
        places.update(zip(new, itertools.count(len(places))))
        at = np.fromiter(map(places.__getitem__, other.labels), np.int64, len(other.labels))
        self.labels = [*self.labels, *new]
        self.offered, self.chosen = (
            np.append(x, np.zeros(len(new))) for x in (self.offered, self.chosen)
        )
        self.offered[at] += other.offered
        self.chosen[at] += other.chosen


@dataclass
class _Seen:
    """What the rows of some parts say about one factor."""

    categorical: bool = False
    counts: LevelCounts = field(default_factory=LevelCounts)
    outside_labels: set[Hashable] = field(default_factory=set)
    outside_differs: bool = False
    outside_values: set[float] = field(default_factory=set)
    """Enough of a numeric factor's to show whether they vary."""
    varies: bool = False
    """Within some visit. Known only for the factors of an interaction, like the next."""
    applies: dict[str, set[Hashable]] = field(default_factory=dict)
    """For each numeric factor that a category is crossed with, its levels where that is not 0."""

    def add(self, other: _Seen, text: str) -> None:
        if self.categorical != other.categorical:
            raise InputError(
                f"{text} has numbers in one part of the log and labels in another. Correct the "
                f"column, or write C({text}) if it is a category"
            )
        self.counts.add(other.counts)
        self.outside_labels |= other.outside_labels
        self.outside_differs |= other.outside_differs
        self.outside_values |= other.outside_values
        self.varies |= other.varies
        for number, levels in other.applies.items():
            self.applies[number] |= levels


@dataclass(frozen=True)
class Survey:
    tally: Tally
    levels: dict[str, tuple[Hashable, ...]]
    states: dict[str, Floats]
    outside: dict[str, str]
    counts: dict[str, LevelCounts]
    steady: list[str]
    inapplicable: dict[str, dict[str, list[int]]]
    outside_slopes: list[tuple[Term, str, str]]


def survey(parts: Parts[Offers], formula: Formula) -> Survey:
    states = _learn_transforms(parts, formula)
    tally, seen = Tally(), dict[str, _Seen]()
    for part_tally, part_seen in parts.map(partial(_look, formula=formula, states=states)):
        tally.add(part_tally)
        for text, found in part_seen.items():
            if seen.setdefault(text, found) is not found:
                seen[text].add(found, text)
    categories = {text: found for text, found in seen.items() if found.categorical}
    levels = {text: _levels(formula.factors[text], found) for text, found in categories.items()}
    outside = {
        text: "own" if found.outside_differs else "same"
        for text, found in seen.items()
        if found.outside_values
        or any(label in found.counts.places for label in found.outside_labels)
    }
    unlisted = tally.n_purchases + tally.n_no_purchases - tally.n_outside_rows
    if unlisted and "own" in outside.values():
        warn(
            f"{unlisted:,} visits have no row for the outside option, so its features count as 0 "
            "there; leave out the visits in which it was not available"
        )
    counts = {text: found.counts for text, found in categories.items()}
    mixed = (term for term in formula.terms if any(seen[text].varies for text in term))
    steady = list(
        {text: None for term in mixed for text in term if len(term) > 1 and not seen[text].varies}
    )
    inapplicable = {
        text: {
            number: [k for k, level in enumerate(levels[text]) if level not in used]
            for number, used in found.applies.items()
            if 0 < len(used) < len(levels[text])
        }
        for text, found in categories.items()
    }
    slopes = list(_outside_slopes(formula, seen, outside))
    return Survey(tally, levels, states, outside, counts, steady, inapplicable, slopes)


def _outside_slopes(
    formula: Formula, seen: dict[str, _Seen], outside: dict[str, str]
) -> Iterator[tuple[Term, str, str]]:
    """The terms that cross values of the outside option's own with a category that it has no level
    of, each with that category and a label for the level that it needs.

    A value that never changes needs none if another term, such as the intercept, stands for it.
    """
    crossed = [
        {text for text in term if text in outside or not seen[text].categorical}
        for term in formula.terms
    ]
    for term in formula.terms:
        lacking = [text for text in term if text not in outside]
        own = [seen[text] for text in term if outside.get(text) == "own"]
        moves = any(len(found.outside_values) > 1 or len(found.outside_labels) > 1 for found in own)
        rest = {text for text in term if outside.get(text) == "same"}
        stands_out = own and all(any(found.outside_values) for found in own) and rest not in crossed
        if (moves or stands_out) and lacking and all(seen[text].categorical for text in lacking):
            labels = seen[lacking[0]].outside_labels
            yield term, lacking[0], str(*labels) if len(labels) == 1 else "outside"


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
        is_category = factor.as_category or (isinstance(bare, Categories) and not factor.is_offset)
        look = _category if is_category else _number
        seen[text] = look(offers, factor, states)
    for term in (term for term in formula.terms if len(term) > 1):
        _look_at_interaction(offers, [formula.factors[text] for text in term], states, seen)
    return Tally.of(offers), seen


def _look_at_interaction(
    offers: Offers, factors: list[Factor], states: States, seen: dict[str, _Seen]
) -> None:
    table, sizes = offers.table, offers.visits.sizes
    firsts = np.repeat(offers.visits.offsets[:-1], sizes)
    categories = {f.text: f.categories(table, states) for f in factors if seen[f.text].categorical}
    for text, column in categories.items():
        seen[text].varies = bool((column.codes != column.codes[firsts]).any())
    for factor in (factor for factor in factors if factor.text not in categories):
        columns = [column.floats() for column in factor.numbers(table, states)]
        seen[factor.text].varies = any((x != x[firsts]).any() for x in columns)
        filled = reduce(np.logical_or, [np.abs(x) > 0 for x in columns])
        for text, column in categories.items():
            used = np.flatnonzero(np.bincount(column.codes + 1, filled)[1:])
            seen[text].applies[factor.text] = {column.labels[code] for code in used.tolist()}


def _number(offers: Offers, factor: Factor, states: States) -> _Seen:
    seen = _Seen()
    if offers.outside is not None:
        pairs = factor.numbers(offers.table, states), factor.numbers(offers.outside, states)
        for offered, own in zip(*pairs, strict=True):
            beside = offers.spread_outside(own.floats(), math.nan)
            if (
                len(filled := own.floats()[np.isfinite(own.floats())])
                and len(seen.outside_values) < 2
            ):
                seen.outside_values = {float(filled.min()), float(filled.max())}
            seen.outside_differs |= bool(((offered.floats() != beside) & np.isfinite(beside)).any())
    return seen


def _category(offers: Offers, factor: Factor, states: States) -> _Seen:
    column, visits = factor.categories(offers.table, states), offers.visits

    def count(codes: Any, shares: Floats | None = None) -> Any:
        return np.bincount(codes + 1, shares, len(column.labels) + 1)[1:]

    offered = count(column.codes)
    present = np.flatnonzero(offered)
    picks, shares, _ = visits.purchases()
    if visits.weights is not None and not visits.weights.all():
        offered = count(column.codes[np.repeat(visits.weights > 0, visits.sizes)])
    chosen, labels = count(column.codes[picks], shares), column.labels
    if len(present) < len(labels):
        labels = [labels[code] for code in present.tolist()]
    seen = _Seen(True, LevelCounts(labels, offered[present], chosen[present]))
    if offers.outside is not None and (own := factor.categories(offers.outside, states)).labels:
        seen.outside_labels = set(own.labels)
        beside = offers.spread_outside(
            own.spread(LabelIndex(column.labels).find(own.labels), -2), -2
        )
        seen.outside_differs = bool(((beside != column.codes) & (beside != -2)).any())
    return seen


def _levels(factor: Factor, seen: _Seen) -> tuple[Hashable, ...]:
    has_blanks = factor.has_blank_level and BLANK_LEVEL in seen.counts.places
    labels = seen.counts.labels
    levels = in_order([label for label in labels if label != BLANK_LEVEL] if has_blanks else labels)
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
    return levels + (BLANK_LEVEL,) * has_blanks
