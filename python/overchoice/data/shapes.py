"""Logs with one row a visit, reshaped to one row an offer."""

from __future__ import annotations

import json
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from overchoice._labels import first_few
from overchoice._messages import say
from overchoice.data.columns import column_key, find_column, free_name, match_column
from overchoice.data.files.cells import trim_text, with_types
from overchoice.data.ids import clean_ids, distinct, spread
from overchoice.data.problems import Problems
from overchoice.data.roles import Roles, names_a_purchase
from overchoice.errors import InputError

Availability = str | Sequence[str] | Mapping[Hashable, str]

_USUAL_PATTERNS = ("available_*", "avail_*", "av_*", "*_available", "*_avail", "*_av")
_JOINERS = "_.-: "
_BRACKETED = r"(?s)^(?:\[.*\]|\{.*\}|c?\(.*\))$"
_QUOTED = re.compile(r"""'([^']*)'|"([^"]*)"|([^,\s]+)""")


def from_lists(
    table: pl.DataFrame,
    roles: Roles,
    offered: str,
    separator: str | None,
    decimal: str | None,
    problems: Problems,
) -> tuple[pl.DataFrame, Roles]:
    """The long form of a table whose column `offered` lists each visit's products.

    Other columns that hold lists of the same lengths, such as prices, are spread out with it.
    """
    table = _with_visit_ids(table, roles, problems)
    lists = table[offered]
    if not isinstance(lists.dtype, pl.List | pl.Array):
        lists = clean_ids(lists).cast(pl.String)
        separator = separator or _list_separator(
            lists, table[roles.chosen] if roles.chosen else None
        )
    lists = _as_lists(lists, separator)
    sizes = lists.list.len().fill_null(0)
    listed = [lists]
    for column in table.drop(offered, roles.visit, *filter(None, [roles.chosen])):
        nested = isinstance(column.dtype, pl.List | pl.Array)
        # Any text is a list of one item, so text must show a longer list to count as lists.
        if nested or (column.dtype == pl.String and separator and (sizes > 1).any()):
            parts = _as_lists(column, separator)
            if (parts.list.len().fill_null(0) == sizes).all():
                listed.append(parts)
    names = [column.name for column in listed]
    # A visit that was offered nothing keeps one row, with no product.
    long = table.with_columns(listed).explode(names, empty_as_null=True, keep_nulls=True)
    split = [name for name in names[1:] if table[name].dtype == pl.String]
    long = long.with_columns(with_types(trim_text(long.select(split)), (), decimal, None))
    products = clean_ids(long.drop_in_place(offered))
    return _with_choices(long, products, roles, problems)


def _list_separator(cells: pl.Series, choices: pl.Series | None) -> str:
    for mark in "|;,\n":
        if cells.str.contains(mark, literal=True).any():
            return mark
    # Spaces separate products, unless the choices show that names have spaces in them.
    spaced_names = choices is not None and choices.cast(pl.String).str.contains(r"\S \S").any()
    return "|" if spaced_names else " "


def _as_lists(column: pl.Series, separator: str | None) -> pl.Series:
    if isinstance(column.dtype, pl.Array):
        return column.arr.to_list()
    if column.dtype != pl.String:
        return column
    # Assortments repeat, so each distinct cell is split once.
    cells, codes = distinct(column)
    bracketed = cells.str.strip_chars().str.contains(_BRACKETED).all()
    lists = [_split(cell.strip(), separator or "|", bracketed) for cell in cells]
    return spread(pl.Series(column.name, lists, dtype=pl.List(pl.String)), codes)


def _split(cell: str, separator: str, bracketed: bool) -> list[str]:
    """The items of "a|b", or of a list as JSON, Python, R or PostgreSQL prints it."""
    if bracketed:
        try:
            items = json.loads(cell, parse_int=str, parse_float=str)
            if isinstance(items, list) and all(isinstance(item, str) for item in items):
                return items
        except (ValueError, RecursionError):
            pass  # It is one of the other spellings.
        cell = cell.removeprefix("c")[1:-1]
        if re.search(r"""(?:^|[,\s])["']""", cell):
            return ["".join(groups) for groups in _QUOTED.findall(cell)]
    return [item.strip() for item in cell.split(separator) if item.strip()]


def availability_columns(
    columns: Sequence[str], available: Availability | None, roles: Roles
) -> dict[str, str]:
    """Each product's availability column in a wide table. With None, usual names are tried."""
    if isinstance(available, Mapping):
        return {
            str(label): find_column(columns, name, "available") for label, name in available.items()
        }
    if available is not None and not isinstance(available, str):
        return {name: find_column(columns, name, "available") for name in available}
    taken = {column_key(name) for name in (roles.visit, roles.chosen, roles.weight) if name}
    for pattern in _USUAL_PATTERNS if available is None else [available]:
        before, after = (
            re.sub(r"_|\\[ .\-]", "[ _.-]", re.escape(end)) for end in pattern.split("*", 1)
        )
        matches = [re.fullmatch(f"{before}(.+){after}", name, re.IGNORECASE) for name in columns]
        found = {m[1]: m[0] for m in matches if m and column_key(m[0]) not in taken}
        if len(found) > (available is None):
            return found
    if available is not None:
        raise InputError(
            say(
                "`available={!r}` matches none of the columns {}",
                available,
                first_few(columns, limit=20),
            )
        )
    return {}


def from_wide(
    table: pl.DataFrame, roles: Roles, availability: dict[str, str], problems: Problems
) -> tuple[pl.DataFrame, Roles]:
    """The long form of a table with an availability column for each product.

    Columns such as `price_bus` or `bus_price` become one column, `price`.
    """
    table = _with_visit_ids(table, roles, problems)
    labels = _spelled_as_chosen(list(availability), table[roles.chosen] if roles.chosen else None)
    own = {roles.visit, roles.chosen, roles.weight, *availability.values()}
    free = [name for name in table.columns if name not in own]
    outside = None if roles.outside is None else str(roles.outside)
    features = _product_columns(free, [*labels, *filter(None, [outside])])
    flag = free_name("available", [*table.columns, *features])
    as_text = len({table[name].dtype for name in availability.values()}) > 1
    flags = {
        label: table[name].cast(pl.String) if as_text else table[name]
        for label, name in zip(labels, availability.values(), strict=True)
    }
    if (
        outside is not None
        and outside not in flags
        and any(outside in f for f in features.values())
    ):
        flags[outside] = pl.repeat(1, table.height, eager=True).cast(flags[labels[0]].dtype)

    melted = {name for columns in features.values() for name in columns.values()}
    shared = table.drop(*melted, *set(availability.values()))
    if clash := [stub for stub in features if stub in shared.columns]:
        raise InputError(
            f"{first_few(clash)} is both a column and a column for each product; rename one"
        )
    blocks = [
        pl.DataFrame(
            [flags[label].alias(flag)]
            + [
                table[columns[label]].alias(stub)
                for stub, columns in features.items()
                if label in columns
            ]
        )
        for label in flags
    ]
    visit, product = np.divmod(np.arange(table.height * len(flags)), len(flags))
    try:
        stacked = pl.concat(blocks, how="diagonal_relaxed")[product * table.height + visit]
    except pl.exceptions.PolarsError as error:
        raise InputError(
            f"a feature's columns must have one type for all products: {error}"
        ) from None
    products = pl.Series(list(flags), dtype=pl.String).gather(product)
    return _with_choices(
        shared[visit].hstack(stacked), products, replace(roles, available=flag), problems
    )


def _spelled_as_chosen(labels: list[str], choices: pl.Series | None) -> list[str]:
    """Labels come from headers, whose case is not to be trusted; the choices have the true one."""
    if choices is None:
        return labels
    spellings = clean_ids(choices).cast(pl.String).unique().drop_nulls().to_list()
    others = [spelling for spelling in spellings if spelling not in labels]
    return [
        label if label in spellings else match_column(others, label) or label for label in labels
    ]


def _product_columns(columns: Sequence[str], labels: Sequence[str]) -> dict[str, dict[str, str]]:
    """For each feature, its column for each product. The longest label that fits a name wins."""
    by_key = {column_key(label): label for label in labels}
    features: dict[str, dict[str, str]] = {}
    for name in columns:
        cuts = [i for i in range(1, len(name) - 1) if name[i] in _JOINERS]
        splits = [
            pair for i in cuts for pair in ((name[i + 1 :], name[:i]), (name[:i], name[i + 1 :]))
        ]
        splits = [(label, stub) for label, stub in splits if column_key(label) in by_key]
        if splits:
            label, stub = max(splits, key=lambda pair: len(pair[0]))
            stub = match_column(list(features), stub) or stub
            features.setdefault(stub, {})[
                label if label in labels else by_key[column_key(label)]
            ] = name
    # One product's column alone, such as `plan_a`, is more likely a name than a pattern.
    return {stub: found for stub, found in features.items() if len(found) > 1}


def _with_visit_ids(table: pl.DataFrame, roles: Roles, problems: Problems) -> pl.DataFrame:
    if roles.visit not in table.columns:
        return table.with_row_index(roles.visit, offset=1).cast({roles.visit: pl.Int64})
    ids = clean_ids(table[roles.visit])
    repeated = ids.filter(ids.is_duplicated()).drop_nulls()
    problems.add("On more than one row", repeated, "In this shape, give each row an id of its own")
    return table.with_columns(ids).filter(ids.is_first_distinct() | ids.is_null())


def _with_choices(
    long: pl.DataFrame, products: pl.Series, roles: Roles, problems: Problems
) -> tuple[pl.DataFrame, Roles]:
    """Add the product column, and turn the column that names the choice into 0 and 1."""
    labels = products.cast(pl.String)
    outside = None if roles.outside is None else str(roles.outside)
    if roles.chosen is not None:
        choices = clean_ids(long.drop_in_place(roles.chosen)).cast(pl.String)
        chosen = (labels == choices).fill_null(False)
        bought = names_a_purchase(choices, labels, outside)
        visits = long[roles.visit]
        unoffered = bought & ~visits.is_in(visits.filter(chosen).implode()).fill_null(True)
        examples = first_few(choices.filter(unoffered).unique(maintain_order=True).head(3))
        problems.add(
            f"The choice, such as {examples}, was not offered",
            visits.filter(unoffered),
            say("Correct it or, if it stands for no purchase, name it with `outside=`"),
        )
        name = "chosen" if roles.chosen == roles.product else roles.chosen
        long, roles = long.insert_column(0, chosen.alias(name)), replace(roles, chosen=name)
    if roles.product in long.columns:
        raise InputError(
            say(
                "column {!r} is in the way of the products' own; if it holds the choice pass "
                "`chosen={!r}`, or else pick another name with `product=`",
                roles.product,
                roles.product,
            )
        )
    long.insert_column(0, products.alias(roles.product))
    long.insert_column(0, long.drop_in_place(roles.visit))
    listed = outside is not None and (labels == outside).any()
    return long, roles if listed else replace(roles, outside=None)
