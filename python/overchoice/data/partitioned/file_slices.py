"""Cutting a source into runs of rows that can be read one at a time. A visit may lie in several."""

from __future__ import annotations

import io
import os
from functools import partial
from itertools import pairwise
from pathlib import Path

import polars as pl

from overchoice.data.columns import column_key, match_column
from overchoice.data.files.encodings import head_of
from overchoice.data.files.formats import read_file
from overchoice.data.files.listing import Listing, is_parquet
from overchoice.data.files.several import Piece, Reader, Scan, collect, pieces_of
from overchoice.data.request import Request

_BUFFER = 1 << 22
_LOOK_AHEAD = 1 << 12


def runs_of(listing: Listing, request: Request, rows: int, *, asked: bool) -> list[Piece] | None:
    """Pieces of about `rows` rows, where the format allows; None unless the table is long.

    Parts cost time. Unless they were `asked` for, no file is cut, and Parquet files are one piece.
    """
    cut = partial(cut_text, request=request, rows=rows) if asked else lambda file: None
    if listing.is_one_file and not is_parquet(listing.files[0]) and not cut(listing.files[0]):
        return None
    pieces = pieces_of(listing, request, cut)
    names = pieces[0]().collect_schema().names()
    if not all(match_column(names, str(name)) for name in (request.visit, request.product)):
        return None
    scans = [piece.frame for piece in pieces if isinstance(piece, Scan)]
    others = [piece for piece in pieces if not isinstance(piece, Scan)]
    heights = [collect(frame.select(pl.len())).item() for frame in scans]
    if sum(heights) <= rows and not others:
        return None
    rows = rows if asked else sum(heights)
    runs: list[list[pl.LazyFrame]] = []
    room = 0
    for frame, height in zip(scans, heights, strict=True):
        start = 0
        while start < height:
            if not room:
                runs, room = [*runs, []], rows
            size = min(room, height - start)
            if start + size < height:
                size += _rest_of_visit(frame, start + size - 1, request, min(rows, _LOOK_AHEAD))
            runs[-1].append(frame.slice(start, size))
            start, room = start + size, max(room - size, 0)
    return [*(Scan(pl.concat(run, rechunk=False)) for run in runs), *others] or None


def _rest_of_visit(frame: pl.LazyFrame, row: int, request: Request, most: int) -> int:
    """How many rows after `row` carry on its visit, or 0 if there are more than `most`."""
    name = match_column(frame.collect_schema().names(), str(request.visit))
    if name is None:
        return 0
    ids = collect(frame.select(pl.selectors.by_name(name)).slice(row, most + 1)).to_series()
    others = (~ids.eq_missing(ids.head(1))).arg_true()
    return int(others[0]) - 1 if len(others) else 0


def cut_text(path: Path, request: Request, rows: int) -> list[Reader] | None:
    """Each piece is the lines down to the header and then some rows, for the usual reader."""
    lines = head_of(path).split(b"\n")[:-1] if os.path.isfile(path) else []
    keys = [column_key(str(name)) for name in (request.visit, request.product)]
    texts = (column_key(line.decode("utf-8", "replace")) for line in lines)
    header = next((i for i, text in enumerate(texts) if all(key in text for key in keys)), None)
    if request.header_row is not None:
        header = request.header_row - 1
    if header is None or header + 1 >= len(lines) or b"\0" in b"".join(lines):
        return None
    top = b"\n".join(lines[: header + 1]) + b"\n"
    if b"{" in top:
        return None  # JSON
    body = lines[header + 1 :]
    size = rows * (sum(map(len, body)) // len(body) + 1)
    cuts = [len(top)]
    with path.open("rb") as file:
        file.seek(len(top))
        quotes = 0
        while block := file.read(min(_BUFFER, size)) + file.readline():
            quotes += block.count(b'"')
            if file.tell() - cuts[-1] >= size and quotes % 2 == 0:  # Not within a quoted field.
                cuts.append(file.tell())
        # A short remainder joins the last piece, since it may be blank lines or a row of totals.
        if len(cuts) > 1 and file.tell() - cuts[-1] < size / 2:
            cuts.pop()
        cuts.append(file.tell())
    return [partial(_read_text, path, top, start, end) for start, end in pairwise(cuts)]


def _read_text(path: Path, top: bytes, start: int, end: int, request: Request) -> pl.DataFrame:
    with path.open("rb") as file:
        file.seek(start)
        content = io.BytesIO(top + file.read(end - start))
    content.name = f"{path}, from byte {start:,}"
    return read_file(content, request)
