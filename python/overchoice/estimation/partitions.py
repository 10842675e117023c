"""A log as parts that each hold whole visits, however its rows are spread over files."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from overchoice._labels import plain
from overchoice.data.columns import find_column
from overchoice.data.ids import clean_ids
from overchoice.data.loading import is_wide
from overchoice.data.log import ChoiceLog
from overchoice.data.reading import read_log
from overchoice.data.request import Request
from overchoice.errors import InputError
from overchoice.estimation import pieces
from overchoice.estimation.parts import Cluster, Disk, Memory, Parts, Place

Keys = NDArray[np.uint64]

_FILE_OPTIONS = ("encoding", "separator", "decimal", "header_row", "sheet", "sample")
_PART_VALUES = 1 << 24
"""By default a part has about this many values, counting its ids and outcomes."""
_KEYS_AT_ONCE = 1 << 24
_MAX_UNCUT_BYTES = 1 << 25


@dataclass(frozen=True)
class Source:
    """Where a log comes from, how to read it, and where to keep it."""

    origin: Any
    columns: Sequence[str]
    """Those that the formula reads."""
    reading: dict[str, Any]
    streaming: bool
    client: Any
    partition_rows: int | None

    @property
    def outside(self) -> Hashable:
        is_read = isinstance(self.origin, ChoiceLog)
        label: Hashable = self.origin.outside if is_read else self.reading.get("outside")
        return plain(label)

    def logs(self, extra: Sequence[str] = ()) -> Parts[ChoiceLog]:
        """The parts, with the formula's columns and `extra`. A file's are read at each use."""
        if self.client is not None and self.streaming:
            raise InputError("pass streaming= or client=, not both: Dask spills to disk by itself")
        place: Place = Disk() if self.streaming else Memory()
        if self.client is not None:
            place = Cluster(self.client)
        columns = [*self.columns, *extra]
        rows = self.partition_rows or max(_PART_VALUES // (len(columns) + 3), 1 << 12)
        frames = None if "_whole" in vars(self) else self._frames(place, columns, rows)
        if frames is None:
            log = self._whole
            return Parts.of([log]) if self.client is None else _spread(log, place, rows)
        options = {name: value for name, value in self.reading.items() if name not in _FILE_OPTIONS}
        visits = _whole_visits(frames, self.reading.get("visit", "visit"))
        if self.outside is not None and not any(visits.map(partial(_has_outside, options=options))):
            raise InputError(f"outside={self.outside!r} is not among the products of the log")
        return visits.then(partial(_read_part, options=options | {"columns": columns}))

    @cached_property
    def _whole(self) -> ChoiceLog:
        if isinstance(self.origin, ChoiceLog):
            return self.origin
        (origin,) = pieces.paths_in(self.origin) or [self.origin]
        return read_log(origin, **self.reading)

    def _request(self, columns: list[str] | None) -> Request:
        given = self.reading.get
        formats: dict[str, Any] = {name: given(name) for name in _FILE_OPTIONS}
        return Request(
            visit=given("visit", "visit"),
            product=given("product", "product"),
            chosen=given("chosen", "chosen"),
            landmarks=[
                name for name in map(given, ("available", "weight")) if isinstance(name, str)
            ],
            only=columns,
            joined=given("catalog") is not None,
            **formats,
        )

    def _frames(self, place: Place, columns: list[str], rows: int) -> Parts[pl.LazyFrame] | None:
        """Runs of rows, or None for a source that is best read in one go."""
        dask = sys.modules.get("dask.dataframe")
        if dask is not None and isinstance(self.origin, dask.DataFrame):
            if self.client is None:
                raise InputError("a Dask frame needs client=; or call its compute() first")
            futures = self.client.compute(self.origin.to_delayed())
            return Parts(place, futures, (partial(pieces.whole, request=self._request(columns)),))
        paths, given = pieces.paths_in(self.origin), self.reading.get
        if not paths:
            if self.streaming:
                raise InputError("streaming reads a file in parts, so it needs a path, not a table")
            return None
        is_long = not (given("offered") or given("count") or is_wide(given("available")))
        if not is_long and len(paths) > 1:
            raise InputError("several files make one log only if each has one row an offer")
        request = self._request(columns if is_long else None)
        # Text is parsed anew at each reading, so it is cut only where that was asked for.
        text = self.streaming or self.client is not None or self.partition_rows is not None
        found: list[pieces.Piece] = []
        for path in paths:
            cuts = pieces.cut(path, request, rows, text=text) if is_long else None
            if self.streaming and not cuts and _is_large(path):
                raise InputError(
                    f"{path} cannot be streamed. That needs one row an offer, in Parquet or in "
                    "uncompressed UTF-8 text; convert it, or leave streaming= out"
                )
            found += cuts or [partial(pieces.whole, path, request)]
        if len(found) == 1:
            return None
        return Parts(place, [place.defer(piece) for piece in found])


def _is_large(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > _MAX_UNCUT_BYTES


def _spread(log: ChoiceLog, place: Place, rows: int) -> Parts[ChoiceLog]:
    """A log that is already in memory, in parts of about `rows` rows."""
    count = min(max(-(-log.n_rows // rows), place.workers()), log.n_visits)
    groups = np.array_split(np.arange(log.n_visits), count)
    return Parts(place, [place.put(log.take(visits)) for visits in groups])


def _has_outside(frame: pl.DataFrame, options: dict[str, Any]) -> bool:
    products = frame[find_column(frame.columns, options.get("product", "product"), "product")]
    return str(options["outside"]) in clean_ids(products).unique().cast(pl.String)


def _read_part(frame: pl.DataFrame, options: dict[str, Any]) -> ChoiceLog:
    if options.get("outside") is not None and not _has_outside(frame, options):
        options = options | {"outside": None}
    return read_log(frame, **options)


def _ids(frame: pl.LazyFrame, visit: str) -> pl.Series:
    name = find_column(frame.collect_schema().names(), visit, "visit")
    return pieces.collect(frame.select(pl.selectors.by_name(name))).to_series()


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
        return pieces.collect(rows), others[0]
    return pieces.collect(frame).filter(marked), others[0] if len(others) else None


def _settled(
    frame: pl.LazyFrame, visit: str, keys: Keys, strays: pl.DataFrame, host: int
) -> pl.DataFrame:
    """A run without the visits that straddle; the one that starts with `host` gets them all."""
    table = pieces.collect(frame)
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
    table = pieces.collect(frame)
    hands = (_keys(table[find_column(table.columns, visit, "visit")]) % count).to_numpy()
    order = np.argsort(hands, kind="stable")
    groups = np.split(order, np.searchsorted(hands[order], np.arange(1, count)))
    return [table[rows] for rows in groups]


def _whole_visits(frames: Parts[pl.LazyFrame], visit: str) -> Parts[pl.DataFrame]:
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
