"""Visit and product ids: cleaning them, and numbering them with little time and memory."""

from __future__ import annotations

import numpy as np
import polars as pl

from overchoice._arrays import Codes, Ints, thread_count
from overchoice._core import ids as core
from overchoice._labels import warn_of_twins
from overchoice.errors import InputError

_BLOCK_ROWS = 1 << 16
_DIGITS = 24  # Runs of digits are padded to this width for the natural order.


def clean_ids(ids: pl.Series) -> pl.Series:
    """`ids` as text or integers where they are those in disguise, with NaN as null."""
    if ids.dtype.is_nested() or ids.dtype == pl.Object:
        raise InputError(
            f"column {ids.name!r} must hold ids such as text or integers, not {ids.dtype}"
        )
    if ids.dtype.is_float():
        ids = ids.fill_nan(None)
        if (ids == ids.round()).all():
            exact = 2.0 ** (53 if ids.dtype == pl.Float64 else 24)
            if (ids.abs() > exact).any():
                raise InputError(
                    f"column {ids.name!r} holds ids as floating-point numbers so large that they "
                    "have been rounded; load it as text"
                )
            return ids.cast(pl.Int64)
    elif ids.dtype == pl.Binary:
        return ids.bin.encode("hex")
    elif ids.dtype in (pl.Categorical, pl.Enum, pl.Null, pl.Decimal):
        return ids.cast(pl.String)
    return ids


def distinct(ids: pl.Series) -> tuple[pl.Series, Codes]:
    """The distinct ids in order of appearance, and each row's position among them (-1 for null)."""
    first_rows, codes = core.number_ids(_keys(ids))
    return ids.gather(first_rows), codes


def spread(values: pl.Series, codes: Codes) -> pl.Series:
    """The inverse of `distinct`: the value at each position, and null at -1."""
    return pl.concat([values, values.clear(1)], rechunk=True).gather(codes)


def number_labels(ids: pl.Series) -> tuple[pl.Series, Codes]:
    """Like `distinct`, but in natural order, which compares digits as numbers: p2 before p10."""
    is_signed = ids.dtype in (pl.Int8, pl.Int16, pl.Int32, pl.Int64)
    if is_signed and (ranked := core.rank_ids(_keys(ids))):
        return pl.Series(ids.name, ranked[0]).cast(ids.dtype), ranked[1]
    labels, codes = distinct(ids)
    order = _natural_order(labels)
    position = np.full(len(labels) + 1, -1, dtype=np.int32)
    position[order] = np.arange(len(labels), dtype=np.int32)
    for start in range(0, len(codes), _BLOCK_ROWS):  # NumPy widens the indices that it is given.
        block = codes[start : start + _BLOCK_ROWS]
        position.take(block, out=block, mode="wrap")
    return labels.gather(order), codes


def positions_in(labels: pl.Series, ids: pl.Series) -> Codes:
    """The position of each of `ids` among the distinct `labels`, or -1. 7 and "7" are the same."""
    if labels.dtype != ids.dtype:
        labels, ids = labels.cast(pl.String), ids.cast(pl.String)
    codes = core.number_ids(_keys(pl.concat([labels, ids])))[1][len(labels) :]
    codes[codes >= len(labels)] = -1
    return codes


def group_rows(ids: pl.Series) -> tuple[Ints, Ints | None]:
    """Group rows by id, in order of first appearance, keeping the order of rows in a group.

    Returns the groups' bounds and the rows in grouped order, or None if they already are.
    """
    return core.group_rows(_keys(ids))


def is_plain_text(text: pl.Series) -> bool:
    """Whether no cell is empty, padded with space, led by an apostrophe, or beyond ASCII."""
    return core.is_plain_text(_keys(text), thread_count())


def _keys(ids: pl.Series) -> pl.Series:
    """`ids` in a type that the core reads, equal where they are equal."""
    keys = ids.to_physical().alias("")  # Arrow cannot carry every name.
    if keys.dtype in (pl.String, pl.Int32, pl.UInt32, pl.Int64, pl.UInt64):
        return keys
    small = keys.dtype in (pl.Int8, pl.UInt8, pl.Int16, pl.UInt16)
    return keys.cast(pl.Int32 if small else pl.String)


def _natural_order(labels: pl.Series) -> Ints:
    keys = {"label": labels}
    if labels.dtype == pl.String:
        number = labels.cast(pl.UInt64, strict=False)
        if number.has_nulls():
            padded = labels.str.replace_all("[0-9]+", "0" * _DIGITS + "${0}")
            number = padded.str.replace_all(f"0*([0-9]{{{_DIGITS},}})", "${1}")
        keys = {"number": number, **keys}
    order = pl.DataFrame(keys).select(pl.arg_sort_by(list(keys)))
    return order.to_series().cast(pl.Int64).to_numpy()


def warn_of_twin_values(values: pl.Series, subject: str) -> None:
    """`warn_of_twins` for the distinct values of a column, of which there may be millions."""
    if values.dtype == pl.String:
        if len(values) > 1000:
            keys = values.str.to_lowercase().str.replace_many(list(" \t\xa0_-."), [""] * 6)
            values = values.filter(keys.is_duplicated())
        warn_of_twins(values, subject)
