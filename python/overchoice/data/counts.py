"""Sales counted by assortment, as a weighted log."""

from __future__ import annotations

import numpy as np

from overchoice._arrays import Codes, Floats, Ints
from overchoice._messages import say
from overchoice.data.columns import free_name
from overchoice.data.log import ChoiceLog
from overchoice.data.numbers import as_floats
from overchoice.data.outcomes import OutcomeLog
from overchoice.data.problems import Problems
from overchoice.errors import InputError


def counted_visits(menus: ChoiceLog, count: str, *, is_numbered: bool) -> ChoiceLog:
    """One weighted visit for each outcome of each assortment in `menus`, a log with no outcomes.

    Column `count` has each row's purchases. No-purchases are the outside row's count, or else what
    is left of the assortment's weight, which is then its number of visits.
    `is_numbered` says that the assortments' ids are ours, and not a column of the user's.
    """
    table, of_rows, ids = menus.to_frame(), menus.visits_of_rows(), menus.visit_ids
    offers = np.arange(menus.n_offers) if menus.offer_rows is None else menus.offer_rows
    shown = menus.shown_rows(outside=True)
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
    choices = np.concatenate([bought - menus.offsets[buyers], np.full(len(declined), -1)])
    weights = np.concatenate([counts[offers[bought]], (total - sold)[declined]])

    # Each outcome is a visit with an id of its own, beside the user's columns.
    own = table[menus.visit_column]
    table = table.with_columns(own.alias(free_name("assortment", table.columns)))
    return OutcomeLog.of(
        menus.changed(table=table),
        visits.astype(np.int64),
        choices,
        weights,
        visit_column=own.name if is_numbered else free_name("visit", table.columns),
        chosen_column=free_name("chosen", table.columns),
        weight_column=count,
        is_fractional=bool((weights % 1).any()),
    )
