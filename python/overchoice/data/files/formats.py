"""Telling a file's format by its first bytes, whatever its name, and handing it to its reader."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import polars as pl

from overchoice._messages import say
from overchoice.data.files.delimited import read_delimited
from overchoice.data.files.encodings import HEAD_BYTES, as_utf8, head_of
from overchoice.data.files.transactions import read_json
from overchoice.data.files.workbook import read_workbook
from overchoice.data.request import Request
from overchoice.errors import InputError

_PACKED = {
    rb"\x1f\x8b": gzip.decompress,
    rb"BZh[1-9]1AY": bz2.decompress,
    rb"\xfd7zXZ": lzma.decompress,
}
_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_JSON = re.compile(rb'(?:\xef\xbb\xbf)?\s*(?:(?://|```)[^\n]*\s*)?(?:\{\s*["}]|\[\s*[{\]])')
_DAMAGED = (
    OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile,
    pl.exceptions.PolarsError, pl.exceptions.PanicException,
)  # fmt: skip


def is_file(source: object) -> bool:
    return isinstance(source, str | os.PathLike | io.IOBase)


def read_file(source: Any, request: Request) -> pl.DataFrame:
    """The table in a file, an open file or a folder of Parquet files. Errors name the file."""
    opened = isinstance(source, io.IOBase)
    name = str(getattr(source, "name", "the open file")) if opened else os.fsdecode(source)
    try:
        if opened:
            content = source.read()
            return _read(content.encode() if isinstance(content, str) else content, request)
        if not name or "\0" in name:
            raise FileNotFoundError
        path = Path(os.path.expanduser(name)).absolute()
        if path.is_dir():
            return _read_parquet(_scan_folder(path), request)
        # polars maps a large file itself. A pipe can be read only once.
        large = path.is_file() and path.stat().st_size > HEAD_BYTES
        return _read(path if large else path.read_bytes(), request)
    except InputError as error:
        raise InputError(say("{}: {}", name, error)) from None
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file; check the path") from None
    except (*_DAMAGED, ValueError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(
            f"{name} cannot be read; it may be damaged or cut short: {cause}"
        ) from None


def _read(content: Path | bytes, request: Request) -> pl.DataFrame:
    content = _unpacked(content)
    head = head_of(content)
    if head.startswith((_ZIP, _OLD_EXCEL)):
        _refuse_options(request, "a workbook", "encoding", "separator", "sample")
        return read_workbook(content, request)
    if head.startswith(_PARQUET) and b"\0" in head:
        return _read_parquet(pl.scan_parquet(content, glob=False), request)
    content = as_utf8(content, request.encoding)
    if _JSON.match(head_of(content)):
        _refuse_options(request, "a JSON file", "separator", "header_row", "sheet")
        return read_json(content, request)
    _refuse_options(request, "a text table", "sheet", "sample")
    return read_delimited(content, request)


def _unpacked(content: Path | bytes) -> Path | bytes:
    """What a compressed file, or a zip archive of one file, holds."""
    head = head_of(content)
    for magic, unpack in _PACKED.items():
        if re.match(magic, head):
            return unpack(content if isinstance(content, bytes) else content.read_bytes())
    if head.startswith(_ZIP):
        with zipfile.ZipFile(
            io.BytesIO(content) if isinstance(content, bytes) else content
        ) as zipped:
            names = [name for name in zipped.namelist() if not re.search("^__MACOSX|/$", name)]
            if len(names) == 1:
                try:
                    return zipped.read(names[0])
                except RuntimeError as error:  # Encrypted, or packed in a way that Python lacks.
                    raise InputError(f"unzip it first: {error}") from None
    return content


def scan_parquet(path: Path) -> pl.LazyFrame | None:
    """A Parquet file or a folder of them, not yet read. None for any other file."""
    if path.is_dir():
        return _scan_folder(path)
    is_parquet = path.is_file() and head_of(path).startswith(_PARQUET)
    return pl.scan_parquet(path, glob=False) if is_parquet else None


def _scan_folder(folder: Path) -> pl.LazyFrame:
    parts = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
    # Spark and others keep their bookkeeping in names that start with a dot or an underscore.
    parts = [part for part in parts if not any(name[0] in "._" for name in part.parts)]
    files = [
        folder / part
        for part in sorted(parts)
        if part.suffix.lower() in (".parquet", ".pq") or head_of(folder / part).startswith(_PARQUET)
    ]
    if not files:
        raise InputError("this folder has no Parquet files; give the path of one file")
    hive = any("=" in str(part.parent) for part in parts)
    return pl.scan_parquet(files, glob=False, hive_partitioning=hive)


def _read_parquet(scan: pl.LazyFrame, request: Request) -> pl.DataFrame:
    _refuse_options(request, "Parquet", "encoding", "separator", "header_row", "sheet", "sample")
    return scan.select(pl.selectors.by_name(request.pick(scan.collect_schema().names()))).collect()


def _refuse_options(request: Request, kind: str, *options: str) -> None:
    for option in options:
        if getattr(request, option) is not None:
            raise InputError(say("`{}=` does not apply to {}; leave it out", option, kind))
