"""A log that keeps each assortment once, beside the outcomes that it had.

Each outcome is a weighted visit. Written out, an assortment of n products could take n + 1 visits
of n rows each, so that is done only for a caller who asks for the rows.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from overchoice._arrays import Codes, Floats, Ints, frozen
from overchoice.data.columns import find_column, free_name
from overchoice.data.log import ChoiceLog, offsets_of
from overchoice.errors import InputError

MAX_WRITTEN_ROWS = 200_000_000

_BY_ROW = ("product_codes", "table", "offer_rows", "outside_rows", "row_visits")
_BY_VISIT = ("choices", "weights", "sampling_weights", "forced")
_SHARED = [f.name for f in fields(ChoiceLog) if f.name not in (*_BY_ROW, *_BY_VISIT, "offsets")]


class OutcomeLog(ChoiceLog):
    _sets: ChoiceLog
    _owners: Ints
    """For each visit, its position in `_sets`."""
    _ids: Ints
    _counts: Floats
    """With the ids, what the table says of each visit."""

    def __new__(cls, **given: Any) -> Any:
        # `dataclasses.replace` passes every field, and so gets a log that is written out.
        return ChoiceLog(**given) if given else super().__new__(cls)

    @classmethod
    def of(
        cls, sets: ChoiceLog, owners: Ints, choices: Ints, counts: Floats, **names: Any
    ) -> ChoiceLog:
        """`counts[k]` visits made `choices[k]` from set `owners[k]`. `names` are further fields."""
        order = np.argsort(owners, kind="stable")
        owners, counts = owners[order], frozen(counts[order])
        log = object.__new__(cls)
        state = vars(log)
        state |= {name: vars(sets)[name] for name in _SHARED} | names
        state |= {"_sets": sets, "_owners": owners, "_ids": np.arange(len(order))}
        state |= {"choices": frozen(choices[order].astype(np.int32)), "weights": counts}
        for name in ("sampling_weights", "forced"):
            state[name] = None if (values := getattr(sets, name)) is None else values[owners]
        state["_counts"] = counts
        return log

    def __getattribute__(self, name: str) -> Any:
        if name in _BY_ROW:
            return getattr(self._written, name)
        return super().__getattribute__(name)

    def __getstate__(self) -> dict[str, Any]:
        cached = ("offsets", "_written", "_compact")
        return {name: value for name, value in vars(self).items() if name not in cached}

    @cached_property
    def offsets(self) -> Ints:
        return frozen(offsets_of(self._sets.sizes[self._owners]))

    @property
    def n_offers(self) -> int:
        return int(self.offsets[-1])

    @property
    def n_rows(self) -> int:
        return int(np.bincount(self._sets.visits_of_rows())[self._owners].sum())

    @property
    def visit_ids(self) -> pl.Series:
        return pl.Series(self.visit_column, self._ids)

    def visit_values(self, column: str) -> pl.Series:
        own = {self.visit_column: self._ids, str(self.weight_column): self._counts}
        name = find_column([*dict.fromkeys([*self._sets.to_frame().columns, *own])], column)
        if name in own:
            return pl.Series(name, own[name])
        return self._sets.visit_values(name).gather(self._owners)

    def assortments(self) -> tuple[ChoiceLog, Ints]:
        forced = None
        if self.forced is not None:
            forced = np.bincount(self._owners, self.forced, self._sets.n_visits) > 0
        return self._sets.changed(forced=forced, market_share=self.market_share), self._owners

    def changed(self, **fields: Any) -> ChoiceLog:
        if not fields.keys() <= {*_BY_VISIT, *_SHARED}:
            return super().changed(**fields)
        log = copy.copy(self)
        vars(log).update(fields)
        return log

    def with_sets(self, change: Callable[[ChoiceLog], ChoiceLog]) -> ChoiceLog:
        log = copy.copy(self)
        vars(log)["_sets"] = change(self._sets)
        return log

    def take(self, visits: ArrayLike) -> ChoiceLog:
        picked, log = self._positions(visits), copy.copy(self)
        state = vars(log)
        for name in (*_BY_VISIT, "_ids", "_counts"):
            state[name] = None if state[name] is None else state[name][picked]
        used, state["_owners"] = np.unique(self._owners[picked], return_inverse=True)
        state["_sets"] = self._sets.take(used)
        if np.bincount(picked, minlength=1).max() > 1:
            state["_ids"] = np.arange(len(picked))
        return log

    def compact(self) -> ChoiceLog:
        return self._compact

    @cached_property
    def _compact(self) -> ChoiceLog:
        return self.compact_within(np.zeros(self.n_visits, dtype=np.int32))[0]

    def compact_within(self, groups: Codes) -> tuple[ChoiceLog, Codes]:
        bought = self.choices >= 0
        keys = (2 * self._owners + ~bought) * (int(groups.max(initial=0)) + 1) + groups
        _, firsts, merged = np.unique(keys, return_index=True, return_inverse=True)
        totals = np.bincount(merged, self.weights).astype(np.float64)
        log = self._rows_of(firsts, totals)
        weights = np.where(totals[merged] > 0, self.weights, 1.0)  # type: ignore[arg-type]
        picks = (log.offsets[merged] + self.choices)[bought]
        each = (weights / np.bincount(merged, weights)[merged])[bought]
        shares = np.bincount(picks, each, log.n_offers).astype(np.float64)
        table = self._table(log, firsts, np.bincount(merged, self._counts), shares > 0)
        # A message then names a visit by the id that the user knows.
        named = self._sets.visit_column
        return log.changed(table=table, shares=shares, visit_column=named), groups[firsts]

    @cached_property
    def _written(self) -> ChoiceLog:
        log = self._rows_of(np.arange(self.n_visits), self.weights)
        chosen = np.zeros(log.n_offers, dtype=bool)
        chosen[(log.offsets[:-1] + log.choices)[log.choices >= 0]] = True
        return log.changed(table=self._table(log, np.arange(self.n_visits), self._counts, chosen))

    def _rows_of(self, visits: Ints, weights: Floats | None) -> ChoiceLog:
        """These visits written out, with a table that does not yet have their outcomes."""
        sets, owners = self._sets, self._owners[visits]
        rows = int(np.bincount(sets.visits_of_rows())[owners].sum())
        if rows > max(MAX_WRITTEN_ROWS, 2 * sets.n_rows):
            raise InputError(
                f"with one row for each product beside each outcome, these counts make {rows:,} "
                "rows. They can be fitted, but not written out; predict the table read with "
                "chosen=None in their place"
            )
        table = sets.to_frame().with_columns(pl.lit(0).alias(self.visit_column))
        log = sets.changed(table=table, visit_column=self.visit_column).take(owners)
        own = {n: x[visits] for n in _BY_VISIT if (x := getattr(self, n)) is not None}
        return log.changed(
            **{name: vars(self)[name] for name in _SHARED} | own | {"weights": weights}
        )

    def _table(self, log: ChoiceLog, visits: Ints, counts: Any, chosen: Any) -> pl.DataFrame:
        of_rows = log.visits_of_rows()
        return log.to_frame().with_columns(
            pl.Series(self.visit_column, self._ids[visits][of_rows], dtype=pl.Int64),
            pl.Series(
                self.chosen_column,
                log.by_row(chosen, np.where(log.choices < 0, 1.0, 0.0)).astype(np.int8),
            ),
            pl.Series(self.weight_column, counts[of_rows]),
        )


def split_choices(log: ChoiceLog) -> ChoiceLog:
    """A visit in which k rows of the table are chosen, as k visits with 1/k of its weight."""
    table, of_rows = log.to_frame(), log.visits_of_rows()
    marks = table[str(log.chosen_column)].to_numpy()
    clicks = np.bincount(of_rows, marks, log.n_visits)
    if clicks.max() < 2:
        return log
    picks = np.flatnonzero(log.of_offers(marks))
    buyers = np.searchsorted(log.offsets, picks, side="right") - 1
    left = np.flatnonzero(np.bincount(buyers, minlength=log.n_visits) < clicks.clip(min=1))
    owners = np.append(buyers, left)
    whole = np.ones(log.n_visits) if log.weights is None else log.weights
    return OutcomeLog.of(
        log,
        owners,
        np.append(picks - log.offsets[buyers], np.full(len(left), -1)),
        (whole / clicks.clip(min=1))[owners],
        visit_column=free_name("visit", table.columns),
        weight_column=log.weight_column or free_name("weight", table.columns),
        cluster_column=log.visit_column,
        is_fractional=bool((whole % 1).any()),
    )
