"""A table of how many products were shown, how many customers came, and how many bought."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from overchoice._messages import say
from overchoice.data.columns import find_column, free_name, match_column
from overchoice.data.flags import YES, read_flags
from overchoice.data.numbers import as_floats
from overchoice.data.options import LogOptions
from overchoice.data.outcomes import MAX_WRITTEN_ROWS
from overchoice.data.problems import Problems
from overchoice.errors import InputError


def from_sizes(table: pl.DataFrame, options: LogOptions) -> tuple[pl.DataFrame, LogOptions]:
    """The table as counts by assortment, and the options that read it so.

    The products are the places 1, 2 and so on. Only their number matters, so the first is credited
    with all the purchases.
    """
    for name in ("offered", "available", "outside", "catalog", "market_share"):
        if getattr(options, name) is not None:
            raise InputError(say("`size=` is for a table with no products, so `{}=` is not", name))
    if table.is_empty():
        raise InputError("the log has no rows")
    problems = Problems("log")
    size = find_column(table.columns, str(options.size), "size")
    sizes = as_floats(table[size]).to_numpy()
    whole = np.isfinite(sizes) & (sizes >= 0) & (sizes == sizes.round())
    problems.add_rows(f"{size!r} is not a whole number of products", ~whole, "Use 0 or more")
    if options.count is None or options.weight is None:
        table, options = _counted_choices(table, options, problems)
    problems.raise_any()
    if sizes.sum() > MAX_WRITTEN_ROWS:
        raise InputError(f"column {size!r} adds up to {sizes.sum():,.0f} products; is it a size?")

    heights = sizes.clip(min=1).astype(np.int64)
    rows = np.repeat(np.arange(table.height), heights)
    places = np.arange(len(rows)) - (heights.cumsum() - heights)[rows] + 1
    visit, product = (free_name(name, table.columns) for name in ("row", "product"))
    count = find_column(table.columns, str(options.count), "count")
    long = table[rows].with_columns(
        pl.Series(visit, rows + 1),
        pl.Series(product, places).set(pl.Series(sizes[rows] == 0), None),
        pl.Series(count, np.where(places == 1, as_floats(table[count]).to_numpy()[rows], 0)),
    )
    return long, replace(options, visit=(visit,), product=product, chosen=None, size=size)


def _counted_choices(
    table: pl.DataFrame, options: LogOptions, problems: Problems
) -> tuple[pl.DataFrame, LogOptions]:
    """A row may instead be a visit, with a yes or a no for its purchase."""
    chosen = options.chosen and match_column(table.columns, options.chosen)
    if options.count is not None or not chosen:
        raise InputError(
            say("`size=` needs `count=`, those who bought, and `weight=`, those who came")
        )
    flags = read_flags(table[chosen], timestamps=True)
    odd = flags > YES
    problems.add_rows(f"{chosen!r} is not a yes or a no", odd, "Use 0/1, true/false or yes/no")
    if options.weight is None:
        options = replace(options, weight=free_name("visits", table.columns))
        table = table.with_columns(pl.lit(1).alias(str(options.weight)))
    came = as_floats(table[find_column(table.columns, str(options.weight), "weight")])
    bought = (came * pl.Series(flags == YES)).alias(chosen)
    return table.with_columns(bought), replace(options, count=chosen)
