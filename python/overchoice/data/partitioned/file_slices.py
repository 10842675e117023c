"""Cutting a source into runs of rows that can be read one at a time, with no regard to visits."""

from __future__ import annotations

import glob
import io
import os
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import polars as pl

from overchoice.data.columns import column_key, match_column
from overchoice.data.files.encodings import head_of
from overchoice.data.files.formats import scan_parquet
from overchoice.data.loading import load
from overchoice.data.request import Request
from overchoice.errors import InputError

Piece = Callable[[], pl.LazyFrame]

_BUFFER = 1 << 22


def paths_in(source: object) -> list[Path]:
    """The files or folders that a path, a pattern or a list of paths names; else none."""
    if isinstance(source, list | tuple) and all(isinstance(p, str | os.PathLike) for p in source):
        return [path for item in source for path in paths_in(item)]
    if not isinstance(source, str | os.PathLike):
        return []
    name = os.path.expanduser(os.fsdecode(source))
    matches = sorted(glob.glob(name)) if "*" in name and not os.path.exists(name) else []
    return [Path(match).absolute() for match in matches or [name]]


def whole(source: Any, request: Request) -> pl.LazyFrame:
    return load(source, request).lazy()


def collect(frame: pl.LazyFrame) -> pl.DataFrame:
    try:
        return frame.collect()
    except (OSError, pl.exceptions.PolarsError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"a part of the log cannot be read: {cause}") from None


def cut(path: Path, request: Request, rows: int, *, text: bool) -> list[Piece] | None:
    """Pieces of about `rows` rows. None but for a long table in Parquet or, if wanted, text."""
    try:
        scan = scan_parquet(path)
        if scan is None:
            return _cut_text(path, request, rows) if text and path.is_file() else None
        names = scan.collect_schema().names()
        if not all(match_column(names, str(name)) for name in (request.visit, request.product)):
            return None
        scan = scan.select(pl.selectors.by_name(request.pick(names)))
        height = scan.select(pl.len()).collect().item()
    except (InputError, OSError, pl.exceptions.PolarsError):
        return None  # Reading it whole tells what is wrong.
    return [partial(scan.slice, start, rows) for start in range(0, height, rows)] or None


def _cut_text(path: Path, request: Request, rows: int) -> list[Piece] | None:
    """Each piece is the lines down to the header and then some rows, for the usual reader."""
    lines = head_of(path).split(b"\n")[:-1]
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
    return [partial(_read_text, path, top, start, end, request) for start, end in pairwise(cuts)]


def _read_text(path: Path, top: bytes, start: int, end: int, request: Request) -> pl.LazyFrame:
    with path.open("rb") as file:
        file.seek(start)
        content = io.BytesIO(top + file.read(end - start))
    content.name = f"{path}, from byte {start:,}"
    return whole(content, request)
