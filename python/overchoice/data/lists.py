"""Logs with one row a visit, and a list of what it was shown."""

from __future__ import annotations

import json
import re

import polars as pl

from overchoice.data.files.cells import trim_text, with_types
from overchoice.data.flags import YES, read_flags
from overchoice.data.ids import clean_ids, distinct, spread
from overchoice.data.problems import Problems
from overchoice.data.roles import Roles
from overchoice.data.shapes import with_choices, with_visit_ids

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
    table = with_visit_ids(table, roles, problems)
    lists = table[offered]
    if not isinstance(lists.dtype, pl.List | pl.Array):
        lists = clean_ids(lists).cast(pl.String)
        separator = separator or _list_separator(
            lists, table[roles.chosen] if roles.chosen else None
        )
    lists = _as_lists(lists, separator)
    sizes = lists.list.len().fill_null(0)
    listed, is_marked = [lists], False
    if roles.chosen is not None:
        choices = _choice_lists(table[roles.chosen], lists, separator)
        table = table.with_columns(choices)
        if is_marked := _are_marks(choices, lists):
            listed.append(choices)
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
    split = [name for name in names[1 + is_marked :] if table[name].dtype == pl.String]
    long = long.with_columns(with_types(trim_text(long.select(split)), (), decimal, None))
    products = clean_ids(long.drop_in_place(offered))
    return with_choices(long, products, roles, problems, is_marked=is_marked)


def _choice_lists(choices: pl.Series, offered: pl.Series, separator: str | None) -> pl.Series:
    """The choices as lists, if they are written as the offers are; else as they stand."""
    if choices.dtype == pl.String:
        cells = choices.drop_nulls().unique().str.strip_chars()
        labels = offered.explode(empty_as_null=True, keep_nulls=True).cast(pl.String).unique()
        cells = cells.filter(~cells.is_in(labels.implode()))
        parted = (
            separator not in (None, " ") and cells.str.contains(str(separator), literal=True).any()
        )
        if not (parted or (len(cells) and cells.str.contains(_BRACKETED).all())):
            return choices
    return _as_lists(choices, separator)


def _are_marks(choices: pl.Series, offered: pl.Series) -> bool:
    """Whether each visit has a yes or a no for each of its offers."""
    if not isinstance(choices.dtype, pl.List):
        return False
    same = (choices.list.len().fill_null(0) == offered.list.len().fill_null(0)).all()
    cells = choices.explode(empty_as_null=True, keep_nulls=True).drop_nulls()
    return bool(same and len(cells) and read_flags(cells, timestamps=False).max() <= YES)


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
