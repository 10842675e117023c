"""Visit and product ids: cleaning them, and numbering them with little time and memory."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import polars as pl
from numpy.typing import NDArray

from overchoice._arrays import Codes, Ints
from overchoice.errors import InputError

BLOCK_ROWS = 1 << 16
"""Long passes take this many rows at a time, so that their temporaries stay in the cache."""

_DIGITS = 24  # Runs of digits are padded to this width for the natural order.
_FEW_LABELS = 1 << 16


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
    elif ids.dtype in (pl.Categorical, pl.Enum, pl.Null, pl.Decimal):
        return ids.cast(pl.String)
    return ids


def natural_sort(labels: pl.Series) -> pl.Series:
    """Distinct labels in order, with runs of digits compared as numbers: p2 comes before p10."""
    if labels.dtype != pl.String:
        return labels.sort()
    key = labels.cast(pl.UInt64, strict=False)
    if key.has_nulls():
        padded = labels.str.replace_all("[0-9]+", "0" * _DIGITS + "${0}")
        key = padded.str.replace_all(f"0*([0-9]{{{_DIGITS},}})", "${1}")
    return pl.DataFrame({"key": key, "label": labels}).sort("key", "label")["label"]


def number_labels(ids: pl.Series) -> tuple[pl.Series, Codes]:
    """The distinct ids in natural order, and each row's position among them (-1 for null)."""
    if ids.dtype.is_integer() and not ids.has_nulls():
        low, high = cast(int, ids.min()), cast(int, ids.max())
        if high - low < max(len(ids), _FEW_LABELS) and max(-low, high) < 2**62:
            return _number_dense(ids, low, high)
    distinct = ids.to_frame().lazy().unique().collect(engine="streaming").to_series()
    labels = natural_sort(distinct.drop_nulls())
    return labels, positions_in(labels, ids)


def positions_in(labels: pl.Series, ids: pl.Series) -> Codes:
    """The position of each of `ids` among the distinct `labels`, or -1."""
    if labels.dtype != ids.dtype:
        labels, ids = labels.cast(pl.String), ids.cast(pl.String)
    rows = ids.to_frame("id").lazy()
    if labels.dtype == pl.String and len(labels) <= _FEW_LABELS:
        found = rows.select(code=pl.col("id").cast(pl.Enum(labels), strict=False).to_physical())
    else:
        index = labels.to_frame("id").lazy().with_row_index("code")
        found = rows.join(index, on="id", how="left", maintain_order="left")
    codes = found.select(pl.col("code").cast(pl.Int32).fill_null(-1)).collect(engine="streaming")
    return codes.to_series().to_numpy()


def _blocks(ids: pl.Series, low: int) -> Iterator[tuple[slice, NDArray[Any]]]:
    for start in range(0, len(ids), BLOCK_ROWS):
        block = ids.slice(start, BLOCK_ROWS).cast(pl.Int64).to_numpy()
        yield slice(start, start + BLOCK_ROWS), block - low if low else block


def _number_dense(ids: pl.Series, low: int, high: int) -> tuple[pl.Series, Codes]:
    """Integers in a narrow range index a table, which is several times as fast as hashing."""
    seen = np.zeros(high - low + 1, dtype=bool)
    for _, block in _blocks(ids, low):
        seen[block] = True
    position = np.cumsum(seen, dtype=np.int32)
    position -= 1
    codes = np.empty(len(ids), dtype=np.int32)
    for rows, block in _blocks(ids, low):
        position.take(block, out=codes[rows], mode="wrap")
    return pl.Series(np.flatnonzero(seen) + low), codes


def group_rows(ids: pl.Series) -> tuple[Ints, Ints | None]:
    """Group rows by id, in order of first appearance, keeping the order of rows in a group.

    Returns the groups' bounds and the rows in grouped order, or None if they already are.
    """
    changes = ids.slice(1).ne_missing(ids.slice(0, len(ids) - 1)).arg_true().to_numpy()
    bounds = np.empty(len(changes) + 2, dtype=np.int64)
    bounds[0], bounds[1:-1], bounds[-1] = -1, changes, len(ids) - 1
    bounds += 1
    if _all_distinct(ids.gather(bounds[:-1])):
        return bounds, None
    groups = (
        ids.to_frame("id")
        .with_row_index("row")
        .group_by("id", maintain_order=True)
        .agg("row")["row"]
    )
    bounds = np.concatenate([[0], groups.list.len().cum_sum().to_numpy()], dtype=np.int64)
    return bounds, groups.explode().cast(pl.Int64).to_numpy()


def _all_distinct(ids: pl.Series) -> bool:
    if ids.dtype == pl.String:
        # Ids that differ as numbers differ as text, and numbers are quicker to compare.
        numbers = (
            ids.cast(pl.Int64, strict=False) if ids.head(1).str.contains("^[0-9]+$").all() else ids
        )
        if not numbers.has_nulls() and _rises(numbers):
            return True
    elif not ids.has_nulls() and _rises(ids):
        return True
    return ids.n_unique() == len(ids)


def _rises(ids: pl.Series) -> bool:
    return (ids.slice(1) > ids.slice(0, len(ids) - 1)).all()
