"""The columns that describe a visit, as groups of visits, and which could be confounders."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from overchoice._arrays import Floats, Ints
from overchoice._labels import plain
from overchoice._messages import say
from overchoice.assessment.showings import Showings
from overchoice.data.columns import column_key, find_column
from overchoice.data.days import days_of
from overchoice.data.log import ChoiceLog
from overchoice.errors import InputError

_TIME = re.compile(r"date|day|week|month|season|time|period|year|when|stamp|(^|_)(ts|dt|at)$")
# Unix time from 2001 to 2096, in seconds.
_EPOCH_RANGE = 1e9, 4e9
_PROBED_ROWS = 2_000
# A column with fewer sets to a value than this is an id, or is binned.
_SETS_A_GROUP = 8
_MOST_BINS, _TIME_BINS = 20, 10
# A column that explains this much of the size, or of the outcome, all but fixes it.
_FIXES_SIZE, _FIXES_OUTCOME = 0.95, 0.5
_RELATED = 0.01


@dataclass(frozen=True)
class Trait:
    name: str
    raw: pl.Series
    """One a set, as the log has it."""
    values: pl.Series
    """The same as numbers, days or text."""
    groups: Ints
    is_ordered: bool
    is_binned: bool

    def binned(self, count: int) -> Trait:
        return replace(self, groups=_bins(self.groups, count), is_binned=True)

    def group_of(self, value: object) -> int:
        """Of the set whose value is that one, or for numbers and dates the nearest."""
        given = _comparable(pl.Series(self.name, [plain(value)]))
        given = given.cast(
            pl.Float64 if self.values.dtype.is_numeric() else self.values.dtype, strict=False
        )
        if self.is_ordered:
            at = (self.values.to_physical() - given.to_physical()).abs().arg_min()
        else:
            at = self.values.index_of(given[0])
        if at is None:
            raise InputError(
                say("`context` sets {!r} to {!r}, which the log does not have", self.name, value)
            )
        return int(self.groups[at])

    def coarse(self, weights: Floats, most: int) -> tuple[Ints, list[str]]:
        """At most so many groups, with their labels: ranges, or the largest and the rest."""
        groups = self.groups
        if groups.max() >= most and self.is_ordered:
            groups = _bins(groups, most)
        elif groups.max() >= most:
            groups = np.argsort(np.argsort(-np.bincount(groups, weights), kind="stable"))[
                groups
            ].clip(max=most - 1)
        frame = pl.DataFrame({"group": groups, "value": self.values}).group_by("group")
        ends = (
            frame.agg(low=pl.min("value"), high=pl.max("value")).sort("group").drop("group").rows()
        )
        spelled = [
            [f"{x:.4g}" if isinstance(x, float) else "blank" if x is None else str(x) for x in row]
            for row in ends
        ]
        return groups, [
            low if low == high else f"{low} to {high}" if self.is_ordered else "others"
            for low, high in spelled
        ]

    def moves_demand(self, showings: Showings) -> bool:
        """Whether its groups differ in their purchase rates, at equal sizes."""
        live, sizes = showings.visits > 0, showings.sizes
        usual = np.bincount(sizes, showings.buyers) / np.bincount(sizes, showings.visits).clip(
            min=1e-300
        )
        excess = showings.buyers[live] / showings.visits[live] - usual[sizes[live]]
        return _explained(excess, self.groups[live])[1] < _RELATED


@dataclass(frozen=True)
class Traits:
    varying: list[Trait]
    """Those that go with the size, and leave it room to vary within their groups."""
    fixing: list[Trait]
    """Those whose groups each have one size, and so count as one piece of evidence."""
    inseparable: list[Trait]
    """Times that the size follows so closely that the two cannot be told apart."""

    @classmethod
    def of(cls, showings: Showings, within: Sequence[str], *, search: bool) -> Traits:
        """`within` are used whatever they look like."""
        sets, found = showings.sets, cls([], [], [])
        names = (
            [find_column(sets.to_frame().columns, name, "within") for name in within]
            if within
            else []
        )
        for name in names:
            if (values := _by_set(sets, name)) is None:
                raise InputError(
                    say("`within` needs columns with one value a visit, and {!r} varies", name)
                )
            found.varying.append(_trait(values)[0])
        for name in _candidates(sets) if search and sets.table is not None else ():
            if name not in names and (values := _by_set(sets, name)) is not None:
                trait, is_id = _trait(values)
                if not is_id:
                    found._add(trait, showings)
        return found

    def _add(self, trait: Trait, showings: Showings) -> None:
        live = (showings.visits > 0) & (showings.sizes > 0)
        sizes, groups = showings.sizes[live], trait.groups[live]
        explained, p_value = _explained(sizes.astype(np.float64), groups)
        if p_value > _RELATED or _follows_outcome(showings, trait.groups):
            return
        if _is_function(groups, of=sizes):
            # Unless it names the set, as a store does where no two have the same size.
            units, is_size = showings.units, np.array_equal(trait.values, showings.sizes)
            if is_size or units is None or not _is_function(units[live], of=groups):
                return
        if explained < _FIXES_SIZE:
            self.varying.append(trait)
        elif _is_time(trait.values) and trait.is_ordered:
            periods = trait.binned(_TIME_BINS)
            is_free = _explained(sizes.astype(np.float64), periods.groups[live])[0] < _FIXES_SIZE
            (self.varying if is_free else self.inseparable).append(periods)
            self.fixing.extend([trait] * (is_free and not trait.is_binned))
        elif not trait.is_binned:
            self.fixing.append(trait)


def _candidates(sets: ChoiceLog) -> Iterator[str]:
    roles = (
        sets.product_column,
        sets.chosen_column,
        sets.available_column,
        sets.weight_column,
        sets.size_column,
    )
    table = sets.to_frame()
    for column in table:
        is_id = column.name == sets.visit_column or column.equals(
            table[sets.visit_column], check_names=False
        )
        is_own_time = column.name == sets.visit_column and _is_time(column)
        if column.name not in roles and (is_own_time or not is_id):
            yield column.name


def _by_set(sets: ChoiceLog, name: str) -> pl.Series | None:
    """The column's value for each set, unless it differs between a set's offers."""
    column = sets.to_frame()[name]
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Null):
        return None
    rows = np.arange(sets.n_offers) if sets.offer_rows is None else sets.offer_rows
    firsts = rows[sets.offsets[:-1].clip(max=len(rows) - 1)]
    for count in (np.searchsorted(sets.offsets, _PROBED_ROWS), sets.n_visits):
        bounds = sets.offsets[: count + 1]
        beside = column.gather(np.repeat(firsts[: len(bounds) - 1], np.diff(bounds)))
        if column.gather(rows[: bounds[-1]]).ne_missing(beside).any():
            return None
    return column.gather(firsts)


def _comparable(raw: pl.Series) -> pl.Series:
    if (days := days_of(raw)) is not None:
        return days
    if not raw.dtype.is_numeric():
        text = raw.cast(pl.String)
        numbers = text.cast(pl.Float64, strict=False)
        if not _is_time(text) or numbers.null_count() > text.null_count():
            return text
        raw = numbers
    for unit in (1, 1000) if _is_time(raw) else ():
        if (seconds := raw.cast(pl.Float64) / unit).is_between(*_EPOCH_RANGE).all():
            return (seconds // 86_400).cast(pl.Int32).cast(pl.Date)
    return raw.fill_nan(None) if raw.dtype.is_float() else raw


def _is_time(values: pl.Series) -> bool:
    return values.dtype in (pl.Date, pl.Datetime) or bool(_TIME.search(values.name.lower()))


def _trait(raw: pl.Series) -> tuple[Trait, bool]:
    """And whether it is an id."""
    values = _comparable(raw)
    groups = values.rank("dense").fill_null(0).to_numpy().astype(np.int64)
    groups -= groups.min()
    count, is_ordered = int(groups.max()) + 1, values.dtype != pl.String
    is_whole = not values.dtype.is_float() or bool((values.round() == values).all())
    trait = Trait(raw.name, raw, values, groups, is_ordered, is_binned=False)
    if count * _SETS_A_GROUP <= len(values) and (is_whole or count <= _MOST_BINS):
        return trait, False
    is_serial = is_whole and (count == len(values) or column_key(raw.name).endswith("id"))
    if not is_ordered or (is_serial and not _is_time(values)):
        return trait, True
    return trait.binned(int(np.clip(len(values) // (2 * _SETS_A_GROUP), 2, _MOST_BINS))), False


def _bins(ranks: Ints, count: int) -> Ints:
    """About equally full. A common lowest value, such as a blank or a zero, has its own."""
    edges = np.unique(np.quantile(ranks, np.arange(1, count) / count, method="inverted_cdf"))
    return np.unique(np.searchsorted(edges, ranks), return_inverse=True)[1].astype(np.int64)


def _is_function(codes: Ints, *, of: Ints) -> bool:
    return len(np.unique(of * (codes.max() + 1) + codes)) == len(np.unique(of))


def _explained(values: Floats, groups: Ints) -> tuple[float, float]:
    """The share of their variance that is between the groups, and the F test's p-value."""
    from scipy.special import fdtrc

    counts, centered = np.bincount(groups), values - values.mean()
    used, total = np.count_nonzero(counts), float(centered @ centered)
    if not total or not 1 < used < len(values):
        return 1.0, 1.0
    share = min(
        float((np.bincount(groups, centered) ** 2 / counts.clip(min=1)).sum()) / total, 1 - 1e-12
    )
    return share, float(
        fdtrc(used - 1, len(values) - used, share / (1 - share) * (len(values) - used) / (used - 1))
    )


def _follows_outcome(showings: Showings, groups: Ints) -> bool:
    """As an order's value does, or a coupon that only buyers can have."""
    visits, buyers = np.bincount(groups, showings.visits), np.bincount(groups, showings.buyers)
    rate, rates = buyers.sum() / visits.sum(), buyers / visits.clip(min=1e-300)
    if visits @ (rates - rate) ** 2 > _FIXES_OUTCOME * visits.sum() * rate * (1 - rate):
        return True
    surest = showings.curve().observed.max().clip(max=0.97)
    return bool(((rates > 1 - 1e-12) & (visits * np.log(surest) < -12)).any())
