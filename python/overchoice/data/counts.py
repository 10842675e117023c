"""Sales counted by assortment, as a weighted log."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from overchoice._arrays import Codes, Floats, Ints, frozen
from overchoice._messages import say
from overchoice.data.columns import free_name
from overchoice.data.log import ChoiceLog
from overchoice.data.numbers import as_floats
from overchoice.data.problems import Problems
from overchoice.errors import InputError

MAX_EXPANDED_ROWS = 200_000_000


def expand_counts(menus: ChoiceLog, count: str, *, is_numbered: bool) -> ChoiceLog:
    """One weighted visit for each outcome of each assortment in `menus`, a log with no outcomes.

    Column `count` has each row's purchases. No-purchases are the outside row's count, or else what
    is left of the assortment's weight, which is then its number of visits.
    `is_numbered` says that the assortments' ids are ours, and not a column of the user's.
    """
    table, of_rows, ids = menus.to_frame(), menus.visits_of_rows(), menus.visit_ids
    offers = np.arange(menus.n_offers) if menus.offer_rows is None else menus.offer_rows
    shown = np.zeros(table.height, dtype=bool)
    shown[offers] = True
    if menus.outside_rows is not None:
        shown[menus.outside_rows[menus.outside_rows >= 0]] = True
    counts = as_floats(table[count]).to_numpy()
    counts = np.where(~shown & np.isnan(counts), 0.0, counts)
    valid = np.isfinite(counts) & (counts >= 0)
    problems = Problems("log")

    def note(fault: str, at: Codes | Ints, mend: str) -> None:
        problems.add(fault, ids.gather(at), mend, unit="assortment")

    note(f"Count {count!r} is missing, negative or not a number", of_rows[~valid], "Use 0 or more")
    counts = np.where(valid, counts, 0.0)
    note(
        "An unavailable product was bought",
        of_rows[~shown & (counts > 0)],
        "Correct one of the two",
    )
    sold = np.bincount(of_rows[offers], counts[offers], menus.n_visits)
    total: Floats = np.bincount(of_rows, counts, menus.n_visits).astype(np.float64)
    if menus.weights is not None:
        over = np.flatnonzero(total > menus.weights * (1 + 1e-9))
        note(
            f"More purchases than {menus.weight_column!r}",
            over,
            say("`weight=` is the number of visits"),
        )
        total = menus.weights
    problems.raise_any()

    bought = np.flatnonzero(counts[offers] > 0)
    declined = np.flatnonzero(total - sold > 1e-9 * total)
    buyers = of_rows[offers[bought]]
    visits = np.concatenate([buyers, declined])
    if not len(visits):
        raise InputError(f"column {count!r} is 0 on every row")
    if (rows := int(np.bincount(of_rows)[visits].sum())) > MAX_EXPANDED_ROWS:
        raise InputError(
            f"these counts make a log of {rows:,} rows, one for each product beside each outcome, "
            f"and the limit is {MAX_EXPANDED_ROWS:,}; add up the counts of equal assortments"
        )
    order = np.argsort(visits, kind="stable")
    choices = np.concatenate([bought - menus.offsets[buyers], np.full(len(declined), -1)])[order]
    weights = np.concatenate([counts[offers[bought]], (total - sold)[declined]])[order]

    # Each outcome is a visit with an id of its own, beside the user's columns.
    own = table[menus.visit_column]
    name = own.name if is_numbered else free_name("visit", table.columns)
    table = table.with_columns(own.alias(free_name("assortment", table.columns)), own.alias(name))
    log = menus.changed(table=table, visit_column=name).take(visits[order])
    return _with_outcomes(log, choices.astype(np.int32), weights, count)


def _with_outcomes(log: ChoiceLog, choices: Codes, weights: Floats, weight: str) -> ChoiceLog:
    table, visits = log.to_frame(), log.visits_of_rows()
    picks = (log.offsets[:-1] + choices)[choices >= 0]
    chosen = np.zeros(table.height, dtype=np.int8)
    chosen[picks if log.offer_rows is None else log.offer_rows[picks]] = 1
    if log.outside_rows is not None:
        chosen[log.outside_rows[(choices < 0) & (log.outside_rows >= 0)]] = 1
    name = free_name("chosen", table.columns)
    table = table.with_columns(
        pl.Series(log.visit_column, visits, dtype=pl.Int64),
        pl.Series(name, chosen),
        pl.Series(weight, weights[visits]),
    )
    return replace(
        log,
        choices=frozen(choices),
        weights=frozen(weights),
        table=table,
        chosen_column=name,
        weight_column=weight,
    )
