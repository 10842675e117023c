"""From a long table to a `ChoiceLog`, checking every visit on the way.

Feature columns are never touched: the log points into the table.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from overchoice._arrays import Bools, Codes, Floats, Ints, frozen
from overchoice._core import ids as core
from overchoice._labels import first_few
from overchoice.data import flags
from overchoice.data.features import note_missing
from overchoice.data.ids import clean_ids, number_labels, positions_in
from overchoice.data.log import ChoiceLog
from overchoice.data.numbers import as_floats
from overchoice.data.problems import Problems, counted, warn
from overchoice.data.visits import Visits
from overchoice.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Roles:
    """Which column of a long table holds what, and the outside option's label."""

    visit: str
    product: str
    chosen: str | None
    available: str | None = None
    weight: str | None = None
    outside: Hashable = None


def assemble(
    table: pl.DataFrame, roles: Roles, problems: Problems, *, features: Sequence[str], drop: bool
) -> ChoiceLog:
    """The log of `table`, which is used up. `drop` drops multiple choices."""
    for name in (roles.visit, roles.product):
        _put(table, clean_ids(table[name]))
    if table[roles.visit].has_nulls():
        unnamed = table[roles.visit].is_null()
        problems.add_rows(f"No visit id in {roles.visit!r}", unnamed, "Fill it in on every row")
        table = _kept_rows(table, ~unnamed)
    if table.is_empty():
        problems.raise_any()
        raise InputError("the log has no rows")
    chosen = available = None
    if roles.chosen is not None:
        marks = flags.read_flags(table[roles.chosen], timestamps=True)
        if (
            marks.max() == flags.UNREADABLE
            and (named := _named_choices(table, roles, roles.chosen)) is not None
        ):
            marks = named
        chosen = _checked_flags(table, roles.chosen, marks, roles, problems)
    if roles.available is not None:
        marks = flags.read_flags(table[roles.available], timestamps=False)
        available = _checked_flags(table, roles.available, marks, roles, problems)

    visits = Visits(table[roles.visit])
    picks = visits.places(chosen)
    buyers = visits.at(picks)
    several = np.unique(buyers[1:][buyers[1:] == buyers[:-1]])
    if len(several) and drop:
        return assemble(
            _without_visits(table, visits, several), roles, problems, features=features, drop=False
        )
    problems.add(
        "Several products chosen",
        visits.ids(several),
        'Keep one choice a visit, or drop these visits with multiple_choices="drop"',
    )

    labels, row_codes = number_labels(table[roles.product])
    codes = visits.grouped(row_codes)
    shown = None if available is None else visits.grouped(available)
    if table[roles.product].has_nulls():
        shown = _without_placeholders(visits, codes, shown, picks)
    _check_offers(visits, codes, len(labels), shown, picks, problems)
    weights = None if roles.weight is None else _weights(table[roles.weight], visits, problems)
    outside = _outside_code(labels, roles)
    if features:
        used = (
            (row_codes >= 0) & (row_codes != outside) & (True if available is None else available)
        )
        note_missing(table, features, table[roles.visit], "visit", used, problems)
    problems.raise_any()

    offsets, offer_rows, outside_rows = visits.bounds, visits.order, None
    if outside is not None:
        is_outside = codes == outside if shown is None else (codes == outside) & shown
        places = np.flatnonzero(is_outside)
        outside_rows = np.full(visits.count, -1, dtype=np.int64)
        outside_rows[visits.at(places)] = visits.rows(places)
        shown = ~is_outside if shown is None else shown & ~is_outside
    outside_label = None if outside is None else labels[outside]
    if shown is not None and not shown.all():
        places = np.flatnonzero(shown)
        if not len(places):
            raise InputError("no visit offers a product: every row is unavailable or outside")
        offsets, offer_rows = np.searchsorted(places, visits.bounds), visits.rows(places)
        buyers, picks = buyers[shown[picks]], np.searchsorted(places, picks[shown[picks]])
        labels, codes = _without_unused(labels, codes[places])
    choices = np.full(visits.count, -1, dtype=np.int32)
    choices[buyers] = picks - offsets[buyers]
    return ChoiceLog(
        offsets=frozen(offsets),
        product_codes=frozen(codes),
        choices=frozen(choices),
        products=labels,
        weights=weights,
        table=table,
        offer_rows=offer_rows,
        outside_rows=outside_rows,
        row_visits=None if offer_rows is None else visits.of_rows(),
        visit_column=roles.visit,
        product_column=roles.product,
        chosen_column=roles.chosen,
        available_column=roles.available,
        weight_column=roles.weight,
        outside=outside_label,
    )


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


def _named_choices(table: pl.DataFrame, roles: Roles, column: str) -> flags.Flags | None:
    """The choices as flags, if `column` names one of each visit's own products, or nothing."""
    if table[column].dtype.is_nested():
        return None
    visits, products = table[roles.visit], table[roles.product].cast(pl.String)
    names = clean_ids(table[column]).cast(pl.String)
    named = names_a_purchase(names, products, roles.outside)
    own = (names == products).fill_null(False)
    pairs = pl.DataFrame({"visit": visits, "name": names})
    if pairs.filter(named & ~own).join(pairs.filter(own), on=["visit", "name"], how="anti").height:
        return None
    # Numbers that name a product only on its own row are more likely quantities.
    if table[column].dtype.is_numeric() and not (named & ~own).any():
        return None
    return own.cast(pl.Int8).to_numpy()


def names_a_purchase(choices: pl.Series, labels: pl.Series, outside: Hashable) -> pl.Series:
    """Where a choice is not blank, `outside`, or a word such as "none" that is no label."""
    blank = choices.str.to_lowercase().is_in(flags.MISSING_WORDS)
    declined = blank & ~choices.is_in(labels.unique().implode())
    if outside is not None:
        declined |= choices == str(outside)
    return ~declined.fill_null(True)


def _checked_flags(
    table: pl.DataFrame, name: str, marks: flags.Flags, roles: Roles, problems: Problems
) -> Bools:
    """The yes-or-no column `name`, which is rewritten in the table as 0 and 1."""
    if marks.max() > flags.YES:
        is_choice, visits = name == roles.chosen, table[roles.visit]
        blank, odd = marks == flags.MISSING, marks == flags.UNREADABLE
        problems.add(f"No value in {name!r}", visits.filter(blank), "Fill in 0 or 1")
        values = {repr(value): value for value in table[name].filter(odd).head(1000).to_list()}
        problems.add(
            f"{name!r} holds values such as {first_few(list(values.values())[:3])}",
            visits.filter(odd),
            "Use 0/1, true/false or yes/no"
            + (", or a click time. For numbers of purchases, pass count=" if is_choice else ""),
        )
        # An unknown availability counts as available, so that one fault is not reported twice.
        marks = np.where(blank | odd, np.int8(not is_choice), marks)
    _put(table, pl.Series(name, marks))
    return marks.view(np.bool_)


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
            f"outside={roles.outside!r} is not in column {roles.product!r}, which has "
            f"{first_few(labels.head(10), len(labels), limit=10)}. Leave outside= out if the log "
            "has no rows for it: a visit with nothing chosen is a no-purchase"
        )
    return code


def _without_unused(labels: pl.Series, codes: Codes) -> tuple[pl.Series, Codes]:
    used = np.zeros(len(labels), dtype=bool)
    used[codes] = True
    return labels.filter(used), (np.cumsum(used, dtype=np.int32) - 1)[codes]
