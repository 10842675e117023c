"""Columns and labels that look as if they had a role, which the caller did not give them."""

from __future__ import annotations

import contextlib
from collections.abc import Collection

import polars as pl

from overchoice._messages import say
from overchoice.data.columns import AVAILABLE_NAMES, UNAVAILABLE_NAMES, WEIGHT_NAMES, column_key
from overchoice.data.flags import NO, UNREADABLE, YES, read_flags
from overchoice.data.log import ChoiceLog
from overchoice.errors import InputError, warn

_NO_PURCHASE = {
    "none",
    "nopurchase",
    "nobuy",
    "nochoice",
    "nothing",
    "outside",
    "outsideoption",
    "optout",
}


def warn_of_overlooked(log: ChoiceLog, used: Collection[str], *, is_weighted: bool) -> None:
    """`used` are the columns that the caller has a use for."""
    table = log.to_frame()
    is_weighted |= log.weights is not None or log.sampling_weights is not None
    keys = set(map(column_key, used))
    for column in (column for column in table if column_key(column.name) not in keys):
        key = column_key(column.name)
        if key in AVAILABLE_NAMES + UNAVAILABLE_NAMES:
            _check_availability(log, column, YES if key in UNAVAILABLE_NAMES else NO)
        elif key in WEIGHT_NAMES and not is_weighted:
            _check_weight(log, column)


def warn_of_unnamed_outside(log: ChoiceLog) -> None:
    if log.n_products <= 10_000 and (log.choices >= 0).all():
        for label in log.products:
            if column_key(str(label)) in _NO_PURCHASE:
                warn(
                    say(
                        "{!r} is read as a product, so every visit bought one. If it stands for no "
                        "purchase, pass `outside={!r}`",
                        label,
                        label,
                    )
                )


def _check_availability(log: ChoiceLog, column: pl.Series, absent: int) -> None:
    flags = read_flags(column, timestamps=False)
    offers = flags if log.offer_rows is None else flags[log.offer_rows]
    chosen = offers[(log.offsets[:-1] + log.choices)[log.choices >= 0]]
    if UNREADABLE in offers or absent not in offers or 2 * (chosen == absent).sum() > len(chosen):
        return
    name = column.name
    mend = say("`available={!r}`", name) if absent == NO else say("its opposite as `available=`")
    warn(
        say(
            "column {!r} seems to mark products that were not on offer, but their rows are read as "
            "offers. To leave them out, pass {}",
            name,
            mend,
        )
    )


def _check_weight(log: ChoiceLog, column: pl.Series) -> None:
    """A product's own weight varies within visits."""
    if column.dtype.is_numeric() and column.n_unique() > 1 and log.n_rows > log.n_visits:
        with contextlib.suppress(InputError):
            log.visit_values(column.name)
            warn(
                say(
                    "column {!r} seems to weigh the visits, but it is not used. Pass it as "
                    "`weight=` if it counts them, or as `sampling_weight=` if it is a survey's",
                    column.name,
                )
            )
