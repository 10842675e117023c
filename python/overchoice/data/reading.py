"""The two readers. They import polars when called, so that importing the package does not."""

from __future__ import annotations

import io
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from overchoice._labels import first_few
from overchoice._messages import say
from overchoice.data.log import ChoiceLog
from overchoice.data.options import LogOptions
from overchoice.data.request import Request
from overchoice.data.totals import Totals
from overchoice.errors import InputError

if TYPE_CHECKING:
    import polars as pl


def read_log(
    source: object,
    *,
    visit: str | Sequence[str] = "visit",
    product: str = "product",
    chosen: str | None = "chosen",
    outside: Hashable = None,
    available: str | Sequence[str] | Mapping[Hashable, str] | None = None,
    weight: str | None = None,
    sampling_weight: str | None = None,
    offered: str | None = None,
    count: str | None = None,
    size: str | None = None,
    market_share: float | None = None,
    catalog: object = None,
    columns: Iterable[str] | None = None,
    features: Iterable[str] = (),
    multiple_choices: str = "error",
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    list_separator: str | None = None,
    header_row: int | None = None,
    sheet: str | int | None = None,
    sample: str | None = None,
) -> ChoiceLog:
    """Read and check a log of what was shown and what was chosen.

    The usual log has one row for each product shown in each visit, in any order. A visit with
    nothing chosen is a no-purchase. Column names match whatever their case or spacing.

    Args:
        source: A file (CSV, TSV, Parquet, Feather, xlsx, JSON or JSON Lines, perhaps compressed),
            a folder of Parquet files, a pattern or list of files, an open file, a pandas or polars
            frame, or a dict of columns.
        visit: The column, or pandas index, of visit ids; or several that name a visit together.
        product: The column of product ids.
        chosen: The column that marks the choice: 0/1, true/false, yes/no, or a click time that is
            otherwise blank. It may instead name the chosen product, as it must with one row a
            visit. None reads a log with no outcomes, for prediction.
        outside: The product whose rows, or whose choice, mean no purchase.
        available: A yes-or-no column; rows with a no were not offered. For a wide table, the
            products' columns: a pattern such as "av_*", a list, or a mapping by product. A
            product that is always available may have its name there in place of a column.
        weight: A column with the number of visits that each visit stands for.
        sampling_weight: A column of survey weights, whose scale does not matter.
        offered: For one row a visit, the column that lists its products.
        count: For sales by assortment, the column of purchases. `visit` then names the assortment,
            and no-purchases come from the `outside` row or from `weight`, its number of visits.
        size: For a table with no products, the column of how many were shown. `weight` is how many
            customers came, and `count` how many bought.
        market_share: For a log of sales alone, the share of customers who buy when everything is
            on offer.
        catalog: A source with one row a product, whose columns are joined to the log.
        columns: The further columns to load, which saves memory. None loads all.
        features: Columns whose missing values are reported along with the log's other problems.
        multiple_choices: For visits with several choices: "error"; "drop", with a warning; or
            "split", which makes k choices k visits of weight 1/k, in one cluster.
        encoding: A text file's encoding, such as "cp1251".
        separator: The character between a text file's fields, or "tab".
        decimal: The decimal mark, "." or ",".
        list_separator: What separates the products in `offered`.
        header_row: The line or row of the header, counting from 1.
        sheet: A workbook's sheet, by name or counting from 1.
        sample: Which transactions of a JSON file to read: "in" (the default), "out" or "all".

    Raises:
        InputError: With every problem in the data, or with the option that settles an ambiguity.
    """
    options = log_options(locals())
    from overchoice.data.loading import load, to_log

    log = to_log(load(source, options.request), options, is_file=is_file(source))
    return Totals.of(log, options).settled(log)


def log_options(given: Mapping[str, Any]) -> LogOptions:
    """From some keyword arguments of `read_log`. The catalog is read here, once."""
    options = LogOptions.checked({**(read_log.__kwdefaults__ or {}), **given})
    if options.catalog is None:
        return options
    return replace(options, catalog=read_catalog(options.catalog, product=options.product))


def check_reading(caller: str, source: object, given: Mapping[str, Any]) -> None:
    """That the options which `caller` passes on to `read_log` are of use to it."""
    if unknown := [name for name in given if name not in (read_log.__kwdefaults__ or {})]:
        raise InputError(f"{caller} has no option {first_few(unknown)}")
    if isinstance(source, ChoiceLog) and given:
        raise InputError(f"the log is already read; pass {first_few(given)} to read_log")


def is_file(source: object) -> bool:
    first = source[0] if isinstance(source, list | tuple) and source else source
    return isinstance(first, str | os.PathLike | io.IOBase)


def read_catalog(
    source: object,
    *,
    product: str = "product",
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    sheet: str | int | None = None,
) -> pl.DataFrame:
    """Read and check a table with one row a product, and return it as a polars frame.

    Rows keep their order. Each needs an id of its own in the column `product` or, in a pandas
    frame without that column, in the index. The sources and options are those of `read_log`.
    """
    from overchoice.data.catalog import checked_catalog
    from overchoice.data.loading import load, with_names

    if not isinstance(product, str):
        raise InputError(say("`product` must be a column name, not {!r}", product))
    request = Request(
        product=product,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        header_row=header_row,
        sheet=sheet,
    )
    return checked_catalog(with_names(load(source, request), product=product), product)
