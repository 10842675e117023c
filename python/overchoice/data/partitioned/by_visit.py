"""A log as parts that each hold whole visits, however its rows are spread over files."""

from __future__ import annotations

from functools import partial

import numpy as np
import polars as pl
from numpy.typing import NDArray

from overchoice.data.columns import find_column
from overchoice.data.ids import clean_ids
from overchoice.data.partitioned import file_slices
from overchoice.data.partitioned.backends import Parts
from overchoice.errors import InputError

Keys = NDArray[np.uint64]

_KEYS_AT_ONCE = 1 << 24


def _ids(frame: pl.LazyFrame, visit: str) -> pl.Series:
    name = find_column(frame.collect_schema().names(), visit, "visit")
    return file_slices.collect(frame.select(pl.selectors.by_name(name))).to_series()


def _keys(ids: pl.Series) -> pl.Series:
    """A hash that is the same in a file that holds its ids in another type."""
    return clean_ids(ids).cast(pl.String).hash()


def _distinct_keys(frame: pl.LazyFrame, visit: str, turn: int, turns: int) -> Keys:
    keys: Keys = _keys(_ids(frame, visit).unique()).to_numpy()
    return np.asarray(keys[keys % turns == turn])


def _straddlers(frames: Parts[pl.LazyFrame], visit: str) -> Keys | None:
    """The keys of the visits that have rows in several runs, or None if that is common.

    Two visits that share a key are taken for one that straddles, which does no harm.
    """
    look = partial(_distinct_keys, visit=visit)
    first = next(frames.select([0]).map(partial(look, turn=0, turns=1)))
    turns = 1 + len(first) * len(frames) // _KEYS_AT_ONCE
    found = np.empty(0, dtype=np.uint64)
    for turn in range(turns):
        keys = np.concatenate(list(frames.map(partial(look, turn=turn, turns=turns))))
        keys.sort()
        found = np.union1d(found, keys[1:][keys[1:] == keys[:-1]])
        if len(found) > 4 * len(frames):
            return None
    return found


def _straddles(ids: pl.Series, keys: Keys) -> pl.Series:
    distinct = ids.unique()
    marked = distinct.filter(_keys(distinct).is_in(pl.Series(keys).implode()))
    return ids.is_in(marked.implode(), nulls_equal=True)


def _strays(frame: pl.LazyFrame, visit: str, keys: Keys) -> tuple[pl.DataFrame, int | None]:
    """The rows of the visits that straddle, and the key of the first other visit."""
    ids = _ids(frame, visit)
    marked = _straddles(ids, keys)
    others = _keys(ids.filter(~marked).head(1))
    inner = (~marked).arg_true()
    if len(inner) and inner[-1] - inner[0] + 1 == len(inner):  # As in a log in visit order.
        rows = pl.concat([frame.head(inner[0]), frame.slice(inner[-1] + 1, len(ids))])
        return file_slices.collect(rows), others[0]
    return file_slices.collect(frame).filter(marked), others[0] if len(others) else None


def _settled(
    frame: pl.LazyFrame, visit: str, keys: Keys, strays: pl.DataFrame, host: int
) -> pl.DataFrame:
    """A run without the visits that straddle; the one that starts with `host` gets them all."""
    table = file_slices.collect(frame)
    name = find_column(table.columns, visit, "visit")
    if len(keys):
        table = table.filter(~_straddles(table[name], keys))
    return _stacked([table, strays]) if _keys(table[name].head(1))[0] == host else table


def _stacked(tables: list[pl.DataFrame]) -> pl.DataFrame:
    try:
        return pl.concat([t for t in tables if t.height] or tables[:1], how="diagonal_relaxed")
    except pl.exceptions.PolarsError as error:
        raise InputError(f"the files of the log have columns of unlike types: {error}") from None


def _deal(frame: pl.LazyFrame, visit: str, count: int) -> list[pl.DataFrame]:
    table = file_slices.collect(frame)
    hands = (_keys(table[find_column(table.columns, visit, "visit")]) % count).to_numpy()
    order = np.argsort(hands, kind="stable")
    groups = np.split(order, np.searchsorted(hands[order], np.arange(1, count)))
    return [table[rows] for rows in groups]


def whole_visits(frames: Parts[pl.LazyFrame], visit: str) -> Parts[pl.DataFrame]:
    """Move the few visits that straddle into one run or, if they are many, deal out all rows."""
    keys = _straddlers(frames, visit)
    if keys is not None:
        strays, firsts = zip(*frames.map(partial(_strays, visit=visit, keys=keys)), strict=True)
        if filled := [index for index, first in enumerate(firsts) if first is not None]:
            rows, host = _stacked(list(strays)), firsts[filled[0]]
            settle = partial(_settled, visit=visit, keys=keys, strays=rows, host=host)
            return frames.select(filled).then(settle)
    dealt = frames.regroup(partial(_deal, visit=visit, count=len(frames))).then(_stacked)
    filled = [index for index, height in enumerate(dealt.map(len)) if height]
    if not filled:
        raise InputError("the log has no rows")
    return dealt.select(filled)
