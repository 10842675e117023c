"""Columns that date a visit."""

from __future__ import annotations

import polars as pl

_DAY = r"^\s*(\d{1,4}[-/.]\d\d?[-/.]\d{1,4})(?:[ T,]|$)"
_FORMATS = ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%y-%m-%d", "%d-%m-%y", "%m-%d-%y")


def days_of(column: pl.Series) -> pl.Series | None:
    """The days, if the column holds dates or times.

    Text that could have the day or the month first is read the way that spans the least time.
    """
    if column.dtype in (pl.Date, pl.Datetime):
        return column.dt.date()
    if column.dtype not in (pl.String, pl.Categorical, pl.Enum):
        return None
    text = column.cast(pl.String)
    if not text.drop_nulls().head(1).str.contains(_DAY).any():
        return None
    text = text.str.extract(_DAY).str.replace_all("[/.]", "-")
    has_century = text.str.contains(r"\d{4}").any()
    readings = (
        text.str.to_date(form, strict=False) for form in _FORMATS if ("Y" in form) == has_century
    )
    whole = [days for days in readings if days.null_count() == column.null_count()]
    return min(
        whole, key=lambda days: days.drop_nulls().to_physical().to_numpy().std(), default=None
    )
