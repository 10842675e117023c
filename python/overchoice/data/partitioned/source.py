"""Where a log comes from, and how it is cut into parts."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from overchoice._labels import plain
from overchoice._messages import say
from overchoice.data.columns import find_column
from overchoice.data.ids import clean_ids
from overchoice.data.loading import is_wide
from overchoice.data.log import ChoiceLog
from overchoice.data.partitioned import file_slices
from overchoice.data.partitioned.backends import Cluster, Disk, Memory, Parts, Place
from overchoice.data.partitioned.by_visit import whole_visits
from overchoice.data.reading import read_log
from overchoice.data.request import Request
from overchoice.errors import InputError

_FILE_OPTIONS = ("encoding", "separator", "decimal", "header_row", "sheet", "sample")


_MAX_UNCUT_BYTES = 1 << 25
_PART_VALUES = 1 << 24
"""By default a part has about this many values, counting its ids and outcomes."""


@dataclass(frozen=True)
class Source:
    """Where a log comes from, how to read it, and where to keep it."""

    origin: Any
    reading: dict[str, Any] = field(default_factory=dict)
    streaming: bool = False
    client: Any = None
    partition_rows: int | None = None

    def _role(self, attribute: str, option: str, default: str | None) -> Any:
        if isinstance(self.origin, ChoiceLog):
            return getattr(self.origin, attribute)
        return self.reading.get(option, default)

    @property
    def product_column(self) -> str:
        return str(self._role("product_column", "product", "product"))

    @property
    def chosen_column(self) -> str | None:
        name: str | None = self._role("chosen_column", "chosen", "chosen")
        return name

    @property
    def outside(self) -> Hashable:
        return plain(self._role("outside", "outside", None))

    def logs(self, columns: Sequence[str]) -> Parts[ChoiceLog]:
        """The parts, with these further columns. A file's are read at each use."""
        if self.client is not None and self.streaming:
            raise InputError(
                say("pass `streaming=` or `client=`, not both: Dask spills to disk by itself")
            )
        place: Place = Disk() if self.streaming else Memory()
        if self.client is not None:
            place = Cluster(self.client)
        columns = list(columns)
        rows = self.partition_rows or max(_PART_VALUES // (len(columns) + 3), 1 << 12)
        frames = None if "_whole" in vars(self) else self._frames(place, columns, rows)
        if frames is None:
            log = self._whole
            return Parts.of([log]) if self.client is None else _spread(log, place, rows)
        options = {name: value for name, value in self.reading.items() if name not in _FILE_OPTIONS}
        visits = whole_visits(frames, self.reading.get("visit", "visit"))
        if self.outside is not None and not any(visits.map(partial(_has_outside, options=options))):
            raise InputError(
                say("`outside={!r}` is not among the products of the log", self.outside)
            )
        return visits.then(partial(_read_part, options=options | {"columns": columns}))

    @cached_property
    def _whole(self) -> ChoiceLog:
        if isinstance(self.origin, ChoiceLog):
            return self.origin
        (origin,) = file_slices.paths_in(self.origin) or [self.origin]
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
                raise InputError(say("a Dask frame needs `client=`; or call its compute() first"))
            futures = self.client.compute(self.origin.to_delayed())
            return Parts(
                place, futures, (partial(file_slices.whole, request=self._request(columns)),)
            )
        paths, given = file_slices.paths_in(self.origin), self.reading.get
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
        found: list[file_slices.Piece] = []
        for path in paths:
            cuts = file_slices.cut(path, request, rows, text=text) if is_long else None
            if self.streaming and not cuts and _is_large(path):
                raise InputError(
                    say(
                        "{} cannot be streamed. That needs one row an offer, in Parquet or in "
                        "uncompressed UTF-8 text; convert it, or leave `streaming=` out",
                        path,
                    )
                )
            found += cuts or [partial(file_slices.whole, path, request)]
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
