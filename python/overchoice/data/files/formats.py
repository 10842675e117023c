"""Telling a file's format by its first bytes, whatever its name, and handing it to its reader."""

from __future__ import annotations

import bz2
import contextlib
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from overchoice._messages import say
from overchoice.data.files.delimited import read_delimited
from overchoice.data.files.encodings import HEAD_BYTES, as_utf8, head_of
from overchoice.data.files.json_tables import read_json
from overchoice.data.files.listing import PARQUET
from overchoice.data.files.workbook import OLD_EXCEL, read_workbook
from overchoice.data.request import Request
from overchoice.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_PACKED = {
    rb"\x1f\x8b": gzip.decompress,
    rb"BZh[1-9]1AY": bz2.decompress,
    rb"\xfd7zXZ": lzma.decompress,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": zstd.decompress,
}
_NOT_READ = {
    rb"SQLite format 3\0": "an SQLite database",
    rb".{8}DUCK[\0-\xff]\0\0": "a DuckDB database",
    rb"RD[XAB][23]\n|[XB]\n[\0\x02\x03]\0\0|A\n[23]\n\d+\n": "an R data file (rds or RData)",
    rb"<stata_dta>|[\x6e-\x73][\x01\x02]\x01": "a Stata file",
    rb"\$FL[23]@": "an SPSS file",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"\x89HDF\r\n": "an HDF5 file",
    rb"MATLAB \d\.\d MAT": "a MATLAB file",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x80[\x02-\x05][\x95c}\](]": "a Python pickle",
    rb"ORC[\0-\x1f].{0,200}\0": "an ORC file",
    rb"Obj\x01": "an Avro file",
    rb"FEA1\0": "a Feather file of version 1",
    rb"%PDF-": "a PDF document",
    rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18": "a 7z, rar or lz4 archive",
    rb".{257}ustar[\0 ][0 ]": "a tar archive",
    rb"(?i:(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype html|html|table))": "an HTML or XML document",
}
_ZIP, _ARROW, _ARROW_STREAM = b"PK\x03\x04", b"ARROW1\0\0", b"\xff\xff\xff\xff"
_TEXT_OPTIONS = ("encoding", "separator", "header_row", "sheet", "sample")
_JSON = re.compile(rb'(?:\xef\xbb\xbf)?\s*(?:(?://|```)[^\n]*\s*)?(?:\{\s*["}]|\[\s*[{\]])')
_DAMAGED = (
    OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, zstd.ZstdError,
    pl.exceptions.PolarsError, pl.exceptions.PanicException,
)  # fmt: skip


@contextlib.contextmanager
def named_errors(name: str) -> Iterator[None]:
    """Whatever goes wrong in reading a file is an `InputError` that names it."""
    try:
        yield
    except InputError as error:
        raise InputError(say("{}: {}", name, error)) from None
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file; check the path") from None
    except (*_DAMAGED, ValueError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(
            f"{name} cannot be read; it may be damaged or cut short: {cause}"
        ) from None


def read_file(source: Any, request: Request) -> pl.DataFrame:
    """The table in one file, which may be open."""
    if isinstance(source, io.IOBase):
        with named_errors(str(getattr(source, "name", "the open file"))):
            content = source.read()
            return _read(content.encode() if isinstance(content, str) else content, request)
    with named_errors(name := os.fsdecode(source)):
        if not name or "\0" in name:
            raise FileNotFoundError
        path = Path(os.path.expanduser(name)).absolute()
        # polars maps a large file itself. A pipe can be read only once.
        large = path.is_file() and path.stat().st_size > HEAD_BYTES
        return _read(path if large else path.read_bytes(), request)


def _read(content: Path | bytes, request: Request) -> pl.DataFrame:
    content = _unpacked(content)
    head = head_of(content)
    if head.startswith((_ZIP, OLD_EXCEL)):
        _refuse_options(request, "a workbook", "encoding", "separator", "sample")
        return read_workbook(content, request)
    if head.startswith(PARQUET) and b"\0" in head:
        return _picked(scan_parquet(content, request), request)
    if head.startswith((_ARROW, _ARROW_STREAM)):
        _refuse_options(request, "Feather", *_TEXT_OPTIONS)
        # From bytes, since a table that mapped the file would change with it.
        file = io.BytesIO(content if isinstance(content, bytes) else content.read_bytes())
        table = pl.read_ipc(file) if head.startswith(_ARROW) else pl.read_ipc_stream(file)
        return _picked(table.lazy(), request)
    for magic, kind in _NOT_READ.items():
        if re.match(magic, head, re.DOTALL):
            raise InputError(
                f"this is {kind}, which overchoice does not read. Save its table as CSV or "
                "Parquet, or load it as a frame"
            )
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


def scan_parquet(content: Path | bytes, request: Request) -> pl.LazyFrame:
    _refuse_options(request, "Parquet", *_TEXT_OPTIONS)
    return pl.scan_parquet(content, glob=False, hive_partitioning=False)


def _picked(scan: pl.LazyFrame, request: Request) -> pl.DataFrame:
    return scan.select(pl.selectors.by_name(request.pick(scan.collect_schema().names()))).collect()


def _refuse_options(request: Request, kind: str, *options: str) -> None:
    for option in options:
        if getattr(request, option) is not None:
            raise InputError(say("`{}=` does not apply to {}; leave it out", option, kind))
