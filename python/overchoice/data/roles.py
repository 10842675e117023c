"""The roles of a long table's columns, and reading the two that say yes or no."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import polars as pl

from overchoice._arrays import Bools
from overchoice._labels import first_few
from overchoice._messages import Message, say
from overchoice.data import flags
from overchoice.data.ids import clean_ids
from overchoice.data.problems import Problems


@dataclass(frozen=True, kw_only=True)
class Roles:
    """Which column of a long table holds what, and the outside option's label."""

    visit: str
    product: str
    chosen: str | None
    available: str | None = None
    weight: str | None = None
    sampling_weight: str | None = None
    outside: Hashable = None

    @property
    def columns(self) -> dict[str, str | None]:
        """By the option that names each."""
        return {option: name for option, name in vars(self).items() if option != "outside"}


def read_marks(table: pl.DataFrame, column: str, roles: Roles, problems: Problems) -> Bools:
    """The rows that `column`, which is the chosen or the available one, marks with a yes."""
    is_choice, visits = column == roles.chosen, table[roles.visit]
    marks = flags.read_flags(table[column], timestamps=is_choice)
    if marks.max() <= flags.YES:
        return marks.view(np.bool_)
    blank, odd = marks == flags.MISSING, marks == flags.UNREADABLE
    if is_choice and odd.any() and (named := _named_choices(table, column, roles)) is not None:
        return named
    problems.add(f"No value in {column!r}", visits.filter(blank), "Fill in 0 or 1")
    values = {repr(value): value for value in table[column].filter(odd).head(1000).to_list()}
    problems.add(
        f"{column!r} holds values such as {first_few(list(values.values())[:3])}",
        visits.filter(odd),
        Message(
            "Use 0/1, true/false or yes/no",
            say(", or a click time. For numbers of purchases, pass `count=`") if is_choice else "",
        ),
    )
    # An unknown availability counts as available, so that one fault is not reported twice.
    return np.where(blank | odd, not is_choice, marks == flags.YES)


def _named_choices(table: pl.DataFrame, column: str, roles: Roles) -> Bools | None:
    """The chosen rows, if `column` names one of each visit's own products, or nothing."""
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
    return own.to_numpy()


def names_a_purchase(choices: pl.Series, labels: pl.Series, outside: Hashable) -> pl.Series:
    """Where a choice is not blank, `outside`, or a word such as "none" that is no label."""
    blank = choices.str.to_lowercase().is_in(flags.MISSING_WORDS)
    declined = blank & ~choices.is_in(labels.unique().implode())
    if outside is not None:
        declined |= choices == str(outside)
    return ~declined.fill_null(True)
