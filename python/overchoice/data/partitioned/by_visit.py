"""A log as parts that each hold whole visits, however its rows are spread over files."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl
from numpy.typing import NDArray

from overchoice.data.columns import find_column
from overchoice.data.files.several import collect, stacked
from overchoice.data.ids import clean_ids
from overchoice.data.options import LogOptions
from overchoice.data.partitioned.backends import Parts
from overchoice.data.request import Request
from overchoice.data.visits import visit_key
from overchoice.errors import InputError

Keys = NDArray[np.uint64]

_KEYS_AT_ONCE = 1 << 24


def _ids(frame: pl.LazyFrame, visit: Sequence[str]) -> pl.Series:
    names = [find_column(frame.collect_schema().names(), name, "visit") for name in visit]
    return visit_key(collect(frame.select(pl.selectors.by_name(names))), names)


def _keys(ids: pl.Series) -> pl.Series:
    """A hash that is the same in a file that holds its ids in another type."""
    return clean_ids(ids).cast(pl.String).hash()


def _distinct_keys(frame: pl.LazyFrame, visit: Sequence[str], turn: int, turns: int) -> Keys:
    ids = _ids(frame, visit)
    keys: Keys = _keys(ids.set_sorted().unique() if ids.is_sorted() else ids.unique()).to_numpy()
    return np.asarray(keys[keys % turns == turn])


def _straddlers(frames: Parts[pl.LazyFrame], visit: Sequence[str]) -> Keys | None:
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


def _strays(
    frame: pl.LazyFrame, visit: Sequence[str], keys: Keys
) -> tuple[pl.DataFrame, int | None]:
    """The rows of the visits that straddle, and the key of the first other visit."""
    ids = _ids(frame, visit)
    marked = _straddles(ids, keys)
    others = _keys(ids.filter(~marked).head(1))
    inner = (~marked).arg_true()
    if len(inner) and inner[-1] - inner[0] + 1 == len(inner):  # As in a log in visit order.
        rows = pl.concat([frame.head(inner[0]), frame.slice(inner[-1] + 1, len(ids))])
        return collect(rows), others[0]
    return collect(frame).filter(marked), others[0] if len(others) else None


def _settled(
    frame: pl.LazyFrame,
    visit: Sequence[str],
    keys: Keys,
    strays: pl.DataFrame,
    host: int,
    request: Request,
) -> pl.DataFrame:
    """A run without the visits that straddle; the one that starts with `host` gets them all."""
    table = collect(frame)
    table = table.filter(~_straddles(visit_key(table, visit), keys))
    is_host = _keys(visit_key(table.head(1), visit))[0] == host
    return stacked([table, strays], request) if is_host else table


def _has_rows(frame: pl.LazyFrame) -> bool:
    return not collect(frame.head(1)).is_empty()


def _deal(frame: pl.LazyFrame, visit: Sequence[str], count: int) -> list[pl.DataFrame]:
    table = collect(frame)
    hands = (_keys(visit_key(table, visit)) % count).to_numpy()
    order = np.argsort(hands, kind="stable")
    groups = np.split(order, np.searchsorted(hands[order], np.arange(1, count)))
    return [table[rows] for rows in groups]


def whole_visits(frames: Parts[pl.LazyFrame], options: LogOptions) -> Parts[pl.DataFrame]:
    """Move the few visits that straddle into one run or, if they are many, deal out all rows."""
    visit, request = options.visit, options.request
    if len(frames) == 1:
        return frames.then(collect)
    keys = _straddlers(frames, visit)
    if keys is not None and not len(keys):
        if filled := [index for index, has in enumerate(frames.map(_has_rows)) if has]:
            return frames.select(filled).then(collect)
    elif keys is not None:
        strays, firsts = zip(*frames.map(partial(_strays, visit=visit, keys=keys)), strict=True)
        if filled := [index for index, first in enumerate(firsts) if first is not None]:
            rows, host = stacked(strays, request), firsts[filled[0]]
            settle = partial(
                _settled, visit=visit, keys=keys, strays=rows, host=host, request=request
            )
            return frames.select(filled).then(settle)
    dealt = frames.regroup(partial(_deal, visit=visit, count=len(frames))).then(
        partial(stacked, request=request)
    )
    filled = [index for index, height in enumerate(dealt.map(len)) if height]
    if not filled:
        raise InputError("the log has no rows")
    return dealt.select(filled)
