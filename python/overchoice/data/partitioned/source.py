"""Where a log comes from, and how it is cut into parts."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from overchoice._labels import plain
from overchoice._messages import say
from overchoice.data.columns import find_column
from overchoice.data.files.listing import Listing, is_parquet
from overchoice.data.files.several import Scan
from overchoice.data.frames import own_copy
from overchoice.data.ids import clean_ids
from overchoice.data.loading import load, to_log, without_decimals
from overchoice.data.log import ChoiceLog
from overchoice.data.options import LogOptions
from overchoice.data.outcomes import OutcomeLog
from overchoice.data.partitioned.backends import Cluster, Disk, Memory, Parts, Place
from overchoice.data.partitioned.by_visit import whole_visits
from overchoice.data.partitioned.file_slices import cut_text, runs_of
from overchoice.data.reading import is_file, log_options
from overchoice.data.request import Request
from overchoice.data.totals import Totals, checked_for_fitting
from overchoice.errors import InputError

_PART_VALUES = 1 << 24
"""By default a part has about this many values, counting its ids and outcomes."""
_MAX_UNCUT_BYTES = 1 << 25
_MAX_COPIED_BYTES = 1 << 25


class Source:
    """A log, how to read it, and where to keep it. It stays the log that it was at first."""

    def __init__(
        self,
        origin: Any,
        reading: Mapping[str, Any] | None = None,
        streaming: bool = False,
        client: Any = None,
        partition_rows: int | None = None,
    ) -> None:
        if client is not None and streaming:
            raise InputError(
                say("pass `streaming=` or `client=`, not both: Dask spills to disk by itself")
            )
        self._streaming, self._client, self._partition_rows = streaming, client, partition_rows
        self._options, self._totals = log_options(reading or {}), Totals()
        self._origin, self._listing = origin, Listing.of(origin)
        if streaming and self._listing is None:
            raise InputError("streaming reads a file in parts, so it needs a path, not a table")
        self.held = _detached(origin) if isinstance(origin, ChoiceLog) else None
        """The log, once it is known to be in memory as a whole."""
        log, options = self.held, self._options
        self.product_column = options.product if log is None else log.product_column
        self.chosen_column = options.chosen if log is None else log.chosen_column
        self.outside = options.outside if log is None else plain(log.outside)
        self.market_share = options.market_share if log is None else log.market_share

    @property
    def is_in_memory(self) -> bool:
        return not self._streaming and self._client is None

    def logs(self, columns: Sequence[str] | None) -> Parts[ChoiceLog]:
        """The parts, with these further columns, or all. A file's are read at each use."""
        place: Place = Disk() if self._streaming else Memory()
        if self._client is not None:
            place = Cluster(self._client)
        options = self._options
        if columns is not None:
            options = replace(options, columns=[*columns, *options.features])
        columns = columns or ()
        rows = self._partition_rows or max(_PART_VALUES // (len(columns) + 3), 1 << 12)
        frames = self._frames(place, options, rows) if self.held is None else None
        if frames is None:
            log = self.held = self._whole(columns) if self.held is None else self.held
            checked_for_fitting(log)
            return Parts.of([log]) if self._client is None else _spread(log, place, rows)
        logs = whole_visits(frames, options).then(partial(_read_part, options=options))
        if self._totals == Totals() and (options.outside is not None or options.sampling_weight):
            self._totals = sum(logs.map(partial(Totals.of, options=options)), Totals())
            if options.outside is not None and not self._totals.listed:
                raise InputError(
                    say("`outside={!r}` is not among the products of the log", options.outside)
                )
        return logs.then(self._totals.settled).then(checked_for_fitting)

    def _whole(self, columns: Sequence[str]) -> ChoiceLog:
        table = load(self._origin, self._options.request)
        log = to_log(table, self._options, is_file=is_file(self._origin), used=columns)
        log = Totals.of(log, self._options).settled(log)
        return _detached(log) if isinstance(self._origin, pl.DataFrame | pl.LazyFrame) else log

    def _frames(self, place: Place, options: LogOptions, rows: int) -> Parts[pl.LazyFrame] | None:
        """Runs of rows, or None for a source that is best read in one go."""
        request, dask = options.request, sys.modules.get("dask.dataframe")
        if dask is not None and isinstance(self._origin, dask.DataFrame):
            if self._client is None:
                raise InputError(say("a Dask frame needs `client=`; or call its compute() first"))
            futures = self._client.compute(self._origin.to_delayed())
            return Parts(place, futures, (partial(_partition, request=request),))
        if (listing := self._listing) is None:
            return None
        listing.refuse_if_changed()
        asked = not self.is_in_memory or self._partition_rows is not None
        is_long = not (options.offered or options.count or options.is_wide)
        runs = runs_of(listing, request, rows, asked=asked) if is_long else None
        for file in filter(_is_large, listing.files if self._streaming else ()):
            if runs is None or not (is_parquet(file) or cut_text(file, request, rows)):
                raise InputError(
                    say(
                        "{} cannot be streamed. That needs one row an offer, in Parquet or in "
                        "uncompressed UTF-8 text; convert it, or leave `streaming=` out",
                        file,
                    )
                )
        if runs is None or (len(runs) == 1 and not isinstance(runs[0], Scan)):
            return None
        return Parts(place, [place.defer(run) for run in runs])


def _detached(log: ChoiceLog) -> ChoiceLog:
    """A copy of whatever the log may have borrowed from an array, unless that is a lot.

    A larger polars frame is taken at its word that it does not change.
    """
    if isinstance(log, OutcomeLog):
        return log.with_sets(_detached)
    table = log.table
    if table is not None and table.estimated_size() <= _MAX_COPIED_BYTES:
        table = pl.DataFrame(list(map(own_copy, table)))
    arrays = {
        name: getattr(log, name) for name in ("offsets", "product_codes", "choices", "weights")
    }
    copies = {name: x.copy() for name, x in arrays.items() if x is not None and x.flags.writeable}
    return log.changed(table=table, **copies)


def _partition(frame: Any, request: Request) -> pl.LazyFrame:
    return load(frame, request).lazy()


def _is_large(path: Path) -> bool:
    return os.path.isfile(path) and path.stat().st_size > _MAX_UNCUT_BYTES


def _spread(log: ChoiceLog, place: Place, rows: int) -> Parts[ChoiceLog]:
    """A log that is already in memory, in parts of about `rows` rows."""
    count = min(max(-(-log.assortments()[0].n_rows // rows), place.workers()), log.n_visits)
    groups = np.array_split(np.arange(log.n_visits), count)
    return Parts(place, [place.put(log.take(visits)) for visits in groups])


def _has_outside(frame: pl.DataFrame, options: LogOptions) -> bool:
    products = frame[find_column(frame.columns, options.product, "product")]
    return str(options.outside) in clean_ids(products).unique().cast(pl.String)


def _read_part(frame: pl.DataFrame, options: LogOptions) -> ChoiceLog:
    has_outside = options.outside is not None and _has_outside(frame, options)
    return to_log(
        without_decimals(frame.clone(), options.request), options, has_outside=has_outside
    )
