"""Tables that are already in memory, as polars frames that no later edit of theirs can change."""

from __future__ import annotations

import importlib.util
import itertools
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from overchoice._labels import first_few, is_blank, plain
from overchoice._messages import say
from overchoice.data.columns import match_column
from overchoice.data.ids import spread
from overchoice.data.numbers import respelled
from overchoice.data.origin import is_pandas_series
from overchoice.data.request import Request
from overchoice.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def from_memory(source: object, request: Request) -> pl.DataFrame:
    """A frame of our own for `source`, with the columns that `request` picks."""
    if request.sample is not None:
        raise InputError(say("`sample=` applies only to a JSON file of transactions; leave it out"))
    pick = request.pick
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(source, pandas.DataFrame):
        columns = _pandas_columns(source, request)
        names = pick(list(columns))
        ids = request.id_columns(names)
        return pl.DataFrame(
            [own_copy(_from_pandas(name, columns[name], is_id=name in ids)) for name in names]
        )
    if isinstance(source, list) and all(isinstance(row, Mapping) for row in source):
        keys = {key: None for row in source for key in row}
        source = {key: [row.get(key) for row in source] for key in keys}
    try:
        if isinstance(source, pl.LazyFrame):
            return source.select(
                pl.selectors.by_name(pick(source.collect_schema().names()))
            ).collect()
        if isinstance(source, pl.DataFrame):
            table = source
        elif isinstance(source, Mapping):
            table = _from_mapping(source, request)
        elif hasattr(source, "__arrow_c_stream__") and hasattr(source, "columns"):
            table = pl.DataFrame(source)
        else:
            raise InputError(
                "the source must be a path, a pandas or polars frame, or a dict of columns, "
                f"not {type(source).__name__}"
            )
    except pl.exceptions.PolarsError as error:
        raise InputError(f"the source is not a table: {error}") from None
    picked = [table[name] for name in pick(table.columns)]
    return pl.DataFrame(picked if table is source else list(map(own_copy, picked)))


def own_copy(column: pl.Series) -> pl.Series:
    """`column` in memory of its own. polars borrows an array's, which its owner may edit."""
    if not (column.dtype.is_numeric() or column.dtype.is_temporal()):
        return column
    if column.has_nulls() or column.dtype not in (pl.Float64, pl.Float32, pl.Int64, pl.Int32):
        return column.gather(np.arange(len(column)))
    return pl.Series(column.name, column.to_numpy().copy())


def _from_mapping(source: Mapping[Any, Any], request: Request) -> pl.DataFrame:
    columns = {str(name): values for name, values in source.items()}
    indexed = {name: values.index for name, values in columns.items() if is_pandas_series(values)}
    for (name, index), (other, theirs) in itertools.pairwise(indexed.items()):
        if not index.equals(theirs) and set(index) == set(theirs):
            raise InputError(
                f"columns {name!r} and {other!r} are Series with their rows in different orders; "
                "make one frame of them"
            )
    ids = request.id_columns(list(columns))
    return pl.DataFrame(
        [
            _from_pandas(name, values, is_id=name in ids)
            if name in indexed
            else _from_values(name, values)
            for name, values in columns.items()
        ]
    )


def _pandas_columns(frame: pd.DataFrame, request: Request) -> dict[str, Any]:
    """The columns and the index's levels. An unnamed level stands in for an absent id column."""
    names = [str(name) for name in frame.columns]
    if len(set(names)) < len(names):
        repeated = sorted({name for name in names if names.count(name) > 1})
        raise InputError(f"the frame has several columns named {first_few(repeated)}; rename them")
    index, levels = frame.index, {}
    named = [str(name) for name in index.names if name is not None]
    ids = [request.product] if request.visit is None else [request.visit, request.product]
    absent = [name for name in ids if match_column(names + named, name) is None]
    # In a long log, visit ids repeat; an index that does not is only the numbering of the rows.
    numbering = not request.catalog and request.is_long(names) and index.is_unique
    for level, name in enumerate(index.names):
        values = index.get_level_values(level)
        if (
            name is None
            and absent
            and (index.nlevels > 1 or (absent[0] == ids[0] and not numbering))
        ):
            levels[absent.pop(0)] = values
        elif name is not None and str(name) not in names:
            levels[str(name)] = values
    return levels | {name: column for name, (_, column) in zip(names, frame.items(), strict=True)}


def _from_pandas(name: str, column: pd.Series[Any], *, is_id: bool) -> pl.Series:
    """One column, with or without pyarrow."""
    dtype: Any = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return _from_values(name, column.to_numpy())
    if dtype.name == "category":
        categorical: Any = column.array
        levels = _from_pandas(name, categorical.categories, is_id=is_id)
        if not is_id:  # A category of numbers must not turn into a number, nor lose its order.
            text = _from_values(name, [str(level) for level in categorical.categories])
            levels = text.cast(pl.Enum(text.cast(pl.String).unique(maintain_order=True)))
        return spread(levels, categorical.codes)
    arrow: Any = getattr(column.array, "__arrow_array__", None)
    plain_type = dtype.kind in "biufU" or dtype.name in ("str", "string")
    if arrow and plain_type and importlib.util.find_spec("pyarrow"):
        return pl.Series(name, arrow())
    return _from_objects(name, column)


def _from_objects(name: str, column: pd.Series[Any]) -> pl.Series:
    values = np.array(column, dtype=object)
    values[np.asarray(column.isna())] = None
    return _from_values(name, values)


def _from_values(name: str, values: Any) -> pl.Series:
    """A column from an array or a list. Values of mixed kinds become text."""
    if isinstance(values, pl.Series):
        return values.alias(name)
    if isinstance(values, str) or not hasattr(values, "__len__") or getattr(values, "ndim", 1) != 1:
        raise InputError(f"column {name!r} must be a list or a one-dimensional array of values")
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        wide = values.dtype.kind == "f" and values.itemsize not in (4, 8)
        return pl.Series(
            name, values.astype(float if wide else values.dtype.newbyteorder("="), copy=False)
        )
    if isinstance(values, np.ndarray) and values.dtype.kind in "mM":
        unit = "ns" if np.datetime_data(values.dtype)[0] == "ns" else "us"
        return pl.Series(name, values.astype(f"{values.dtype.kind}8[{unit}]"))
    items = values.tolist() if hasattr(values, "tolist") else list(values)
    kinds = set(map(type, items)) - {type(None)}
    if kinds and all(
        issubclass(kind, list | tuple | set | frozenset | np.ndarray) for kind in kinds
    ):
        return _from_lists(name, items)
    if not kinds <= {str, int, float, bool}:
        items = [None if type(x).__name__ in ("NAType", "NaTType") else plain(x) for x in items]
        kinds = set(map(type, items)) - {type(None)}
    rounds = {int, float} <= kinds and any(type(x) is int and abs(x) > 2**53 for x in items)
    if len(kinds) <= 1 or (kinds <= {int, float, bool} and not rounds):
        try:
            column = pl.Series(name, items, dtype=pl.Float64 if float in kinds else None)
            if column.dtype != pl.Object:
                return column
        except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
            pass  # Such as integers past 128 bits: they keep every digit as text.
    text = pl.Series(name, [None if is_blank(x) else str(x) for x in items], dtype=pl.String)
    return respelled(text, pl.Series([type(x) is float for x in items])) if float in kinds else text


def _from_lists(name: str, lists: list[Any]) -> pl.Series:
    flat = _from_values(
        name, [plain(item) for items in lists if items is not None for item in items]
    )
    ends = np.cumsum([0 if items is None else len(items) for items in lists])
    values = flat.to_list()
    rows = [values[start:end] for start, end in zip([0, *ends[:-1]], ends, strict=True)]
    return pl.Series(name, rows, dtype=pl.List(flat.dtype))
