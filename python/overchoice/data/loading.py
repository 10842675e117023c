"""The steps of `read_log`: load the table, make it long, join the catalog, assemble the log."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from overchoice._labels import first_few
from overchoice._messages import say
from overchoice.data.assembly import assemble
from overchoice.data.catalog import join_catalog
from overchoice.data.columns import LIKELY_ROLES, column_key, find_column, free_name, match_column
from overchoice.data.counts import counted_visits
from overchoice.data.files.formats import read_file
from overchoice.data.files.listing import Listing
from overchoice.data.files.several import read_listing
from overchoice.data.frames import from_memory
from overchoice.data.lists import from_lists
from overchoice.data.log import ChoiceLog
from overchoice.data.numbers import plain_numbers
from overchoice.data.options import USUAL_LISTS, LogOptions
from overchoice.data.outcomes import split_choices
from overchoice.data.overlooked import warn_of_overlooked, warn_of_unnamed_outside
from overchoice.data.problems import Problems
from overchoice.data.request import Request
from overchoice.data.roles import Roles
from overchoice.data.sizes import from_sizes
from overchoice.data.visits import visit_key
from overchoice.data.wide import from_wide
from overchoice.data.wide_columns import wide_columns
from overchoice.errors import InputError


def load(source: object, request: Request) -> pl.DataFrame:
    """The table in a file or a frame, as a frame of our own."""
    if (listing := Listing.of(source)) is None:
        is_open = isinstance(source, io.IOBase)
        table = read_file(source, request) if is_open else from_memory(source, request)
    elif listing.is_one_file:
        table = read_file(listing.files[0] if listing.name is None else listing.name, request)
    else:
        table = read_listing(listing, request)
    return without_decimals(table, request)


def without_decimals(table: pl.DataFrame, request: Request) -> pl.DataFrame:
    ids = request.id_columns(table.columns)
    money = [c.cast(pl.Float64) for c in table if c.dtype.is_decimal() and c.name not in ids]
    return table.with_columns(money) if money else table


def to_log(
    table: pl.DataFrame,
    options: LogOptions,
    *,
    is_file: bool = False,
    has_outside: bool = True,
    used: Sequence[str] = (),
) -> ChoiceLog:
    """The log of `table`, for `Totals` to settle. The caller has a use for the columns `used`.

    `has_outside` is False for a part of a log that happens to have no row of the outside option.
    """
    if options.size is not None:
        table, options = from_sizes(table, options)
    key = options.visit
    if key == ("visit",) and options.count is None and {"visit_", "assortment"} <= {*table.columns}:
        key = ("visit_",)  # As `to_frame` writes counts out: "visit" is still the assortment's id.
    table, visit, visit_parts = _with_visit_key(table, key)
    roles = Roles(
        visit=visit,
        product=options.product,
        chosen=options.chosen,
        available=options.flag,
        weight=options.weight,
        sampling_weight=options.sampling_weight,
        outside=options.outside if has_outside else None,
    )
    if options.count is not None:
        roles = counts_as_weights(roles, table.columns, options.count)
    problems, is_numbered = Problems("log"), match_column(table.columns, visit) is None
    table, roles = long_table(table, roles, options, problems)
    if options.catalog is not None:
        table = join_catalog(table, roles, options.catalog, options.columns, problems)
    sales = None
    if options.count is not None and roles.chosen is None:
        sales = find_column(table.columns, options.count, "count")
    named = [*visit_parts, *filter(None, [*roles.columns.values(), sales, options.size])]
    spare = _spare_columns(table, options.columns, named)
    table = table.drop(name for name in spare if column_key(name) not in LIKELY_ROLES)
    several = options.multiple_choices
    log = assemble(table, roles, problems, features=options.features, several=several)
    log = log.changed(market_share=options.market_share, size_column=options.size)
    seen, known = log, [*used, *named, *(options.columns or options.features)]
    if spare:
        log = log.changed(table=log.to_frame().drop(spare, strict=False))
    if sales is not None:
        menus = _with_typed_visits(log) if is_file else log
        log = counted_visits(menus, sales, is_numbered=is_numbered)
    elif several == "split" and roles.chosen is not None:
        log = split_choices(log)
    warn_of_overlooked(seen, known, is_weighted=sales is not None)
    if options.outside is None:
        warn_of_unnamed_outside(log)
    if log.market_share is not None:
        _require_sales_alone(log)
    return log


def _require_sales_alone(log: ChoiceLog) -> None:
    if log.chosen_column is not None and ((log.choices < 0) & (log.counts() > 0)).any():
        raise InputError(
            say(
                "`market_share=` is for a log of sales alone, but this one has visits that bought "
                "nothing, which tell the share. Leave it out"
            )
        )


def _with_visit_key(
    table: pl.DataFrame, names: Sequence[str]
) -> tuple[pl.DataFrame, str, Sequence[str]]:
    """`table` with one column of visit ids, that column, and any that it was made of."""
    if len(names) == 1 and match_column(table.columns, names[0]) is None:
        names = names[0].split(",")  # As the command line lists things.
    if len(names) == 1:
        return table, names[0], ()
    key = visit_key(table, names)
    name = free_name(key.name, table.columns)
    return table.with_columns(key.alias(name)), name, names


def _spare_columns(table: pl.DataFrame, wanted: list[str] | None, named: list[str]) -> list[str]:
    if wanted is None:
        return []
    keep = {find_column(table.columns, name, "columns") for name in (*wanted, *named)}
    return [name for name in table.columns if name not in keep]


def _with_typed_visits(menus: ChoiceLog) -> ChoiceLog:
    """The ids of assortments, such as weeks, typed as any column is, if that keeps them apart."""
    table = menus.to_frame()
    ids = table[menus.visit_column]
    numbers = plain_numbers(ids, None) if ids.dtype == pl.String else None
    if numbers is None or numbers.has_nulls() or numbers.n_unique() < menus.n_visits:
        return menus
    return menus.changed(table=table.with_columns(numbers))


def with_names(table: pl.DataFrame, **options: str | None) -> pl.DataFrame:
    """`table` with the columns that these options name spelled as the options spell them."""
    taken: dict[str, str] = {}
    names = table.columns
    for option, name in options.items():
        if name is not None:
            found = find_column(table.columns, name, option)
            if found in taken:
                raise InputError(
                    say("`{}=` and `{}=` both name column {!r}", taken[found], option, found)
                )
            taken[found] = option
            names[table.get_column_index(found)] = name
    table.columns = names
    return table


def long_table(
    table: pl.DataFrame, roles: Roles, options: LogOptions, problems: Problems
) -> tuple[pl.DataFrame, Roles]:
    """`table` with one row an offer, whichever shape it came in."""
    if table.is_empty():
        raise InputError("the log has no rows")
    columns, offered, available = table.columns, options.offered, options.available
    if offered is not None and available is not None:
        raise InputError(
            say("pass `offered=` or `available=`, not both: a list holds what was available")
        )
    product, wide = match_column(columns, roles.product), None
    if offered is None and available is None and product is None:
        # With no product column, the usual names of the other shapes tell which one this is.
        offered = next((name for name in USUAL_LISTS if match_column(columns, name)), None)
    elif offered is None and not options.is_wide and product and table[product].dtype.is_nested():
        offered = product
    if options.is_wide or (offered is None and available is None and product is None):
        wide = wide_columns(table, available, roles)
    if offered is None and wide is None:
        if (
            product is None
            and roles.chosen
            and match_column(columns, roles.chosen)
            and not match_column(columns, roles.visit)
        ):
            raise InputError(
                say(
                    "there is no column {!r} nor {!r}; the columns are {}. Name them with "
                    "`visit=` and `product=`. If the table is wide, give `available=` its products "
                    "as the columns spell them, in a list or by the code of each choice",
                    roles.visit,
                    roles.product,
                    first_few(columns, limit=20),
                )
            )
        return with_names(table, **roles.columns), roles
    numbered = roles.visit == "visit" and match_column(columns, roles.visit) is None
    names = roles.columns | {"visit": None if numbered else roles.visit, "product": None}
    table = with_names(table, **names, offered=offered)
    if wide is not None:
        return from_wide(table, roles, wide, problems)
    assert offered is not None
    return from_lists(
        table, roles, offered, options.list_separator, options.file["decimal"], problems
    )


def counts_as_weights(roles: Roles, columns: Sequence[str], count: str) -> Roles:
    """Beside a choice, a count is the visit's weight. Alone, it is a row's purchases."""
    chosen = None if roles.chosen is None else match_column(columns, roles.chosen)
    if chosen is None or chosen == match_column(columns, count):
        return replace(roles, chosen=None)
    if roles.weight is not None:
        raise InputError(
            say("with choices in column {!r}, pass `count=` or `weight=`, not both", chosen)
        )
    find_column(columns, count, "count")
    return replace(roles, weight=count)
