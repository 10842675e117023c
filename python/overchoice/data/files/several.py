"""Several files, or slices of one, as pieces of one table in which each column has one type."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from pathlib import Path

import polars as pl

from overchoice._labels import first_few
from overchoice.data.columns import column_key
from overchoice.data.files.cells import with_types, witnesses
from overchoice.data.files.formats import named_errors, read_file, scan_parquet
from overchoice.data.files.listing import Listing, is_parquet
from overchoice.data.request import Request
from overchoice.errors import InputError, warn

Piece = Callable[[], pl.LazyFrame]
Reader = Callable[[Request], pl.DataFrame]
Schema = Mapping[str, pl.DataType]


@dataclass(frozen=True)
class Scan:
    """A piece of Parquet, whose rows can be counted and sliced without being read."""

    frame: pl.LazyFrame

    def __call__(self) -> pl.LazyFrame:
        return self.frame


def read_listing(listing: Listing, request: Request) -> pl.DataFrame:
    frames = [piece() for piece in pieces_of(listing, request)]
    _check_roles([frame.collect_schema() for frame in frames], listing.files, request)
    return stacked([collect(frame) for frame in frames], request)


def pieces_of(
    listing: Listing,
    request: Request,
    cut: Callable[[Path], list[Reader] | None] = lambda file: None,
) -> list[Piece]:
    """One for each Parquet file, and for any other file one for each reader that `cut` gives."""
    request = replace(request, joined=True)  # What one file lacks, another or a folder may have.
    keys = _typed_keys(listing, request)
    scans, readers = {}, {}
    for k, file in enumerate(listing.files):
        if is_parquet(file):
            with named_errors(str(file)):
                scans[k] = _with_keys(scan_parquet(file, request), keys[k], request)
                scans[k].collect_schema()
        else:
            readers[k] = cut(file) or [partial(read_file, file)]
    schemas = [scan.collect_schema() for scan in scans.values()]
    _check_roles(schemas, [listing.files[k] for k in scans], request)
    schema = _common_schema(schemas, request)
    pieces: dict[int, list[Piece]] = {
        k: [Scan(_conformed(scan, schema))] for k, scan in scans.items()
    }
    if len(every := list(itertools.chain(*readers.values()))) > 1:
        texts = (witnesses(read(replace(request, untyped=True)), request) for read in every)
        request = replace(request, witnesses=reduce(partial(_joined, request=request), texts))
    for k, own in readers.items():
        pieces[k] = [partial(_read, read, request, keys[k]) for read in own]
    return [piece for k in sorted(pieces) for piece in pieces[k]]


def _joined(one: pl.DataFrame, other: pl.DataFrame, request: Request) -> pl.DataFrame:
    return witnesses(pl.concat([one, other], how="diagonal"), request)


def _read(read: Reader, request: Request, keys: list[pl.Series]) -> pl.LazyFrame:
    return _with_keys(read(request).lazy(), keys, request)


def _typed_keys(listing: Listing, request: Request) -> list[list[pl.Series]]:
    """For each file, a column of one cell for each key, typed as if all were in one CSV file."""
    names = list(dict.fromkeys(name for keys in listing.keys for name in keys))
    text = [pl.Series(name, [keys.get(name) for keys in listing.keys], pl.String) for name in names]
    ids = [name for name in names if column_key(name) in request.id_keys]
    table = with_types(pl.DataFrame(text), ids, request.decimal, ".")
    return [[column.slice(k, 1) for column in table] for k in range(len(listing.files))]


def _with_keys(frame: pl.LazyFrame, keys: list[pl.Series], request: Request) -> pl.LazyFrame:
    """A file's own column prevails over a folder's."""
    names = frame.collect_schema().names()
    frame = frame.with_columns(
        pl.lit(key[0], key.dtype).alias(key.name) for key in keys if key.name not in names
    )
    return frame.select(pl.selectors.by_name(request.pick(frame.collect_schema().names())))


def _check_roles(schemas: Sequence[Schema], files: Sequence[Path], request: Request) -> None:
    """Any other column is blank where it is absent, but a blank choice would be read as a no."""
    roles = request.known_columns(list({name: None for schema in schemas for name in schema}))
    for file, schema in zip(files, schemas, strict=True):
        if absent := [name for name in roles if name not in schema]:
            raise InputError(f"{file} lacks {first_few(absent)}, which the log's other files have")


def _common_schema(schemas: Sequence[Schema], request: Request) -> Schema:
    types: dict[str, list[pl.DataType]] = {}
    for schema in schemas:
        for name, dtype in schema.items():
            if dtype not in types.setdefault(name, []):
                types[name].append(dtype)
    return {name: _common_type(name, dtypes, request) for name, dtypes in types.items()}


def _common_type(name: str, dtypes: list[pl.DataType], request: Request) -> pl.DataType:
    dtypes = [dtype for dtype in dtypes if dtype != pl.Null] or dtypes
    texts = [dtype for dtype in dtypes if dtype in (pl.String, pl.Categorical, pl.Enum)]
    if len(dtypes) == 1:
        return dtypes[0]
    if len(texts) == len(dtypes):
        return pl.Categorical()
    if texts and not any(dtype.is_nested() for dtype in dtypes):
        if column_key(name) not in request.id_keys:
            warn(f"column {name!r} is text in only some parts of the log, so it is text in all")
        return pl.String()
    try:
        return pl.concat(
            [pl.DataFrame(schema={name: d}) for d in dtypes], how="vertical_relaxed"
        ).dtypes[0]
    except pl.exceptions.PolarsError:
        raise InputError(
            f"column {name!r} has unlike types in the parts of the log: {first_few(dtypes)}"
        ) from None


def _conformed(frame: pl.LazyFrame, schema: Schema) -> pl.LazyFrame:
    own = frame.collect_schema()

    def column(name: str, dtype: pl.DataType) -> pl.Expr:
        if name not in own:
            return pl.lit(None, dtype).alias(name)
        values = pl.selectors.by_name(name).as_expr()
        if own[name].is_float() and dtype == pl.String:  # Ids with gaps, which pandas made floats.
            values = values.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
        return values.cast(dtype)

    return frame if own == schema else frame.select(itertools.starmap(column, schema.items()))


def stacked(tables: Sequence[pl.DataFrame], request: Request) -> pl.DataFrame:
    tables = [table for table in tables if table.height] or tables[:1]
    schema = _common_schema([table.schema for table in tables], request)
    return collect(pl.concat([_conformed(table.lazy(), schema) for table in tables]))


def collect(frame: pl.LazyFrame) -> pl.DataFrame:
    try:
        return frame.collect()
    except (OSError, pl.exceptions.PolarsError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"a part of the log cannot be read: {cause}") from None
