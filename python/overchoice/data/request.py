"""What a reader asks of a source: the options that settle its format, and the columns it needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from overchoice._arrays import one_of, whole_number
from overchoice._messages import say
from overchoice.data.columns import LIKELY_ROLES, column_key, find_column
from overchoice.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Request:
    product: str
    visit: str | None = None
    """None for a catalog, and the first column of a visit that several name."""
    visit_is_id: bool = True
    chosen: str | None = None
    lists: Sequence[str] = ()
    """The names that a column of offered products may have."""
    by_visit: bool = False
    """Whether the table is known to have one row a visit."""
    landmarks: Sequence[str] = ()
    """Other columns that the caller named."""
    only: Sequence[str] | None = None
    """The columns to load besides those above. None loads all."""
    joined: bool = False
    """Whether a catalog may supply columns of `only`."""
    untyped: bool = False
    """Leave a text file's columns as text."""
    witnesses: Any = None
    """Values from the rest of the log, which have a say in the types of a text file's columns."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    sheet: str | int | None = None
    sample: str | None = None

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    say(
                        "`encoding` must name one such as 'utf-8' or 'cp1252', not {!r}",
                        self.encoding,
                    )
                ) from None
        if self.separator in ("tab", "\\t"):  # A tab is hard to type at a shell.
            object.__setattr__(self, "separator", "\t")
        mark = self.separator
        if mark is not None and not (
            isinstance(mark, str) and len(mark) == 1 and mark.isascii() and mark not in '"\r\n'
        ):
            raise InputError(
                say("`separator` must be one character, such as ';', or 'tab', not {!r}", mark)
            )
        if self.decimal is not None:
            one_of(self.decimal, "decimal", (".", ","))
        if self.header_row is not None:
            whole_number(self.header_row, "header_row", low=1)
        if self.sheet is not None and not isinstance(self.sheet, str):
            whole_number(self.sheet, "sheet", low=1)
        if self.sample is not None:
            one_of(self.sample, "sample", ("in", "out", "all"))

    @property
    def catalog(self) -> bool:
        return self.visit is None

    @property
    def id_keys(self) -> set[str]:
        return {column_key(name) for name in (self.visit, self.product) if name is not None}

    def is_long(self, names: Sequence[str]) -> bool:
        """Whether a table with these columns has one product a row."""
        return not self.by_visit and bool(_alike(names, [self.product]))

    def id_columns(self, names: Sequence[str]) -> list[str]:
        """Those of a table's columns that stay text however they look."""
        labels = [] if self.is_long(names) else [self.chosen, *self.lists]
        return _alike(names, [self.visit if self.visit_is_id else None, self.product, *labels])

    def known_columns(self, names: Sequence[str]) -> list[str]:
        """Those of a table's columns that the caller has a role for."""
        return _alike(names, [self.visit, self.product, self.chosen, *self.lists, *self.landmarks])

    def pick(self, names: Sequence[str]) -> list[str]:
        """Those of a table's columns that are to be loaded."""
        roles = [name for name in (self.visit, self.chosen, *self.landmarks) if name is not None]
        # A table that lacks a role is loaded whole, so that the error can list what it has.
        complete = self.is_long(names) and all(_alike(names, [name]) for name in roles)
        if self.only is None or not complete:
            return list(names)
        if not self.joined:
            for name in self.only:
                find_column(names, name, "columns")
        return _alike(names, [self.product, *roles, *self.only, *LIKELY_ROLES])


def _alike(names: Sequence[str], wanted: Sequence[str | None]) -> list[str]:
    keys = {column_key(name) for name in wanted if name is not None}
    return [name for name in names if column_key(name) in keys]
