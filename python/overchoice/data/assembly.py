"""From a long table to a `ChoiceLog`, checking every visit on the way.

Feature columns are never touched: the log points into the table.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from overchoice._arrays import Bools, Codes, Floats, Ints, frozen
from overchoice._core import ids as core
from overchoice._labels import first_few
from overchoice._messages import say
from overchoice.data.features import note_missing
from overchoice.data.ids import clean_ids, number_labels, positions_in, warn_of_twin_values
from overchoice.data.log import ChoiceLog
from overchoice.data.numbers import as_floats
from overchoice.data.problems import Problems, counted
from overchoice.data.roles import Roles, read_marks
from overchoice.data.visits import Visits
from overchoice.errors import InputError, warn


def assemble(
    table: pl.DataFrame, roles: Roles, problems: Problems, *, features: Sequence[str], several: str
) -> ChoiceLog:
    """The log of `table`, which is used up. `several` is `multiple_choices`.

    Under "split", only the table tells all of a visit's choices.
    """
    table = _with_clean_ids(table, roles, problems)
    chosen = _marks(table, roles.chosen, roles, problems)
    available = _marks(table, roles.available, roles, problems)
    visits = Visits(table[roles.visit])
    picks = visits.places(chosen)
    buyers = visits.at(picks)
    repeaters = np.unique(buyers[1:][buyers[1:] == buyers[:-1]])
    if len(repeaters) and several == "drop":
        table = _without_visits(table, visits, repeaters)
        del visits, chosen, available
        return assemble(table, roles, problems, features=features, several="error")
    if several == "error":
        mend = say(
            'Share each such visit among its choices with `multiple_choices="split"`, or drop '
            'them with `multiple_choices="drop"`'
        )
        problems.add("Several products chosen", visits.ids(repeaters), mend)

    labels, row_codes = number_labels(table[roles.product])
    codes = visits.grouped(row_codes)
    shown = None if available is None else visits.grouped(available)
    if table[roles.product].has_nulls():
        shown = _without_placeholders(visits, codes, shown, picks)
    _check_offers(visits, codes, len(labels), shown, picks, problems)
    weights, sampling_weights = (
        None if name is None else _weights(table[name], visits, problems)
        for name in (roles.weight, roles.sampling_weight)
    )
    outside, forced = _outside_code(labels, roles), None
    if outside is not None and shown is not None:
        forced = _without_outside(visits, (codes == outside) & ~shown)
    if features:
        used = (row_codes >= 0) & (row_codes != outside)
        used = used if available is None else used & available
        note_missing(table, features, table[roles.visit], "visit", used, problems)
    problems.raise_any()

    warn_of_twin_values(labels, "the log has products")
    choices = np.full(visits.count, -1, dtype=np.int32)
    choices[buyers] = picks - visits.bounds[buyers]
    log = ChoiceLog(
        offsets=frozen(visits.bounds),
        product_codes=frozen(codes),
        choices=frozen(choices),
        products=labels,
        weights=weights,
        sampling_weights=sampling_weights,
        forced=forced,
        table=table,
        offer_rows=visits.order,
        row_visits=None if visits.order is None else visits.of_rows(),
        visit_column=roles.visit,
        product_column=roles.product,
        chosen_column=roles.chosen,
        available_column=roles.available,
        weight_column=roles.weight,
    )
    if outside is None and (shown is None or shown.all()):
        return log
    return _offers_only(log, visits, labels, shown, outside)


def _offers_only(
    log: ChoiceLog, visits: Visits, labels: pl.Series, shown: Bools | None, outside: int | None
) -> ChoiceLog:
    """`log`, in which every row is an offer, without those not `shown` and those of `outside`."""
    offer = np.ones(log.n_offers, dtype=bool) if shown is None else shown.copy()
    outside_rows = None
    if outside is not None:
        places = np.flatnonzero(offer & (log.product_codes == outside))
        offer[places] = False
        outside_rows = np.full(visits.count, -1, dtype=np.int64)
        outside_rows[visits.at(places)] = visits.rows(places)
    places = np.flatnonzero(offer)
    if not len(places):
        raise InputError("no visit offers a product: every row is unavailable or outside")
    offsets = np.searchsorted(places, visits.bounds)
    picks = visits.bounds[:-1] + log.choices
    bought = (log.choices >= 0) & offer[picks]
    choices = np.where(bought, np.searchsorted(places, picks) - offsets[:-1], -1)
    used = np.zeros(len(labels), dtype=bool)
    used[codes := log.product_codes[places]] = True
    return replace(
        log,
        offsets=frozen(offsets),
        product_codes=frozen((np.cumsum(used, dtype=np.int32) - 1)[codes]),
        choices=frozen(choices.astype(np.int32)),
        products=labels.filter(used),
        offer_rows=visits.rows(places),
        outside_rows=outside_rows,
        row_visits=visits.of_rows() if log.row_visits is None else log.row_visits,
        outside=None if outside is None else labels[outside],
    )


def _with_clean_ids(table: pl.DataFrame, roles: Roles, problems: Problems) -> pl.DataFrame:
    for name in (roles.visit, roles.product):
        _put(table, clean_ids(table[name]))
    if table[roles.visit].has_nulls():
        unnamed = table[roles.visit].is_null()
        problems.add_rows(f"No visit id in {roles.visit!r}", unnamed, "Fill it in on every row")
        table = _kept_rows(table, ~unnamed)
    if table.is_empty():
        problems.raise_any()
        raise InputError("the log has no rows")
    return table


def _marks(table: pl.DataFrame, name: str | None, roles: Roles, problems: Problems) -> Bools | None:
    """The yes-or-no column `name`, which is rewritten in the table as 0 and 1."""
    if name is None:
        return None
    marks = read_marks(table, name, roles, problems)
    _put(table, pl.Series(name, marks.view(np.int8)))
    return marks


def _put(table: pl.DataFrame, column: pl.Series) -> None:
    table.replace_column(table.get_column_index(column.name), column)


def _kept_rows(table: pl.DataFrame, keep: pl.Series) -> pl.DataFrame:
    """Empties `table` a column at a time, so that two copies are never alive at once."""
    return pl.DataFrame([table.drop_in_place(name).filter(keep) for name in table.columns])


def _without_visits(table: pl.DataFrame, visits: Visits, dropped: Ints) -> pl.DataFrame:
    ids = first_few(visits.ids(dropped[:5]), len(dropped))
    if len(dropped) == visits.count:
        raise InputError(f"every visit has several products chosen ({ids}), so none would be left")
    message = (
        f"dropped {counted(len(dropped), 'visit')} of {visits.count:,} with several choices: {ids}"
    )
    warn(message)
    keep = np.ones(visits.count, dtype=bool)
    keep[dropped] = False
    return _kept_rows(table, pl.Series(keep[visits.of_rows()]))


def _without_placeholders(visits: Visits, codes: Codes, shown: Bools | None, picks: Ints) -> Bools:
    """A visit's only row may name no product, as an outer join leaves it: nothing was offered."""
    sizes = np.diff(visits.bounds)
    offer = (codes >= 0) | np.repeat(sizes > 1, sizes)
    offer[picks] = True
    return offer if shown is None else offer & shown


def _check_offers(
    visits: Visits,
    codes: Codes,
    n_labels: int,
    shown: Bools | None,
    picks: Ints,
    problems: Problems,
) -> None:
    if codes.min() < 0:
        unnamed = np.flatnonzero(codes < 0 if shown is None else (codes < 0) & shown)
        problems.add("A row with no product id", visits.ids(visits.at(unnamed)), "Fill it in")
    problems.add(
        "A product listed twice",
        visits.ids(core.groups_with_repeats(visits.bounds, codes, n_labels)),
        "Keep one row for each product in a visit, and check that visit ids are not reused",
    )
    if shown is not None:
        problems.add(
            "The chosen product was unavailable",
            visits.ids(visits.at(picks[~shown[picks]])),
            "Correct the choice or the availability",
        )


def _without_outside(visits: Visits, unavailable: Bools) -> Bools | None:
    """The visits that have one of these places, if any does."""
    if not unavailable.any():
        return None
    return frozen(np.logical_or.reduceat(unavailable, visits.bounds[:-1]))


def _weights(column: pl.Series, visits: Visits, problems: Problems) -> Floats:
    name = column.name
    values = visits.grouped(as_floats(column).to_numpy())
    low = np.minimum.reduceat(values, visits.bounds[:-1])
    high: Floats = np.maximum.reduceat(values, visits.bounds[:-1])
    valid = (low >= 0) & np.isfinite(high)
    problems.add(
        f"Weight {name!r} is missing, negative or not a number",
        visits.ids(np.flatnonzero(~valid)),
        "Give each visit a finite weight of 0 or more",
    )
    problems.add(
        f"Weight {name!r} varies within a visit",
        visits.ids(np.flatnonzero(valid & (low != high))),
        "Repeat a visit's weight on each of its rows",
    )
    if valid.all() and not high.any():
        raise InputError(f"weight column {name!r} is 0 for every visit")
    return frozen(high)


def _outside_code(labels: pl.Series, roles: Roles) -> int | None:
    if roles.outside is None:
        return None
    code = int(positions_in(labels, pl.Series([str(roles.outside)]))[0])
    if code < 0:
        raise InputError(
            say(
                "`outside={!r}` is not in column {!r}, which has {}. Leave `outside=` out if the "
                "log has no rows for it: a visit with nothing chosen is a no-purchase",
                roles.outside,
                roles.product,
                first_few(labels.head(10), len(labels), limit=10),
            )
        )
    return code
