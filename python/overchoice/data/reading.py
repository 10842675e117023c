"""The two readers. They import polars when called, so that importing the package does not."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from overchoice._arrays import one_of
from overchoice._messages import say
from overchoice.data.columns import column_list, find_column
from overchoice.data.log import ChoiceLog
from overchoice.data.problems import Problems
from overchoice.data.request import Request
from overchoice.errors import InputError

if TYPE_CHECKING:
    import polars as pl


def read_log(
    source: object,
    *,
    visit: str = "visit",
    product: str = "product",
    chosen: str | None = "chosen",
    outside: Hashable = None,
    available: str | Sequence[str] | Mapping[Hashable, str] | None = None,
    weight: str | None = None,
    offered: str | None = None,
    count: str | None = None,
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
        source: A path (CSV, TSV, gzip, Parquet file or folder, xlsx, JSON), an open file, a pandas
            or polars frame, or a dict of columns.
        visit: The column, or pandas index, of visit ids.
        product: The column of product ids.
        chosen: The column that marks the choice: 0/1, true/false, yes/no, or a click time that is
            otherwise blank. It may instead name the chosen product, as it must with one row a
            visit. None reads a log with no outcomes, for prediction.
        outside: The product whose rows, or whose choice, mean no purchase.
        available: A yes-or-no column; rows with a no were not offered. For a wide table, the
            products' columns: a pattern such as "av_*", a list, or a mapping by product.
        weight: A column with the number of visits that each visit stands for.
        offered: For one row a visit, the column that lists its products.
        count: For sales by assortment, the column of purchases. `visit` then names the assortment,
            and no-purchases come from the `outside` row or from `weight`, its number of visits.
        catalog: A source with one row a product, whose columns are joined to the log.
        columns: The further columns to load, which saves memory. None loads all.
        features: Columns whose missing values are reported along with the log's other problems.
        multiple_choices: "error", or "drop" to drop visits with several choices and warn.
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
    from overchoice.data import loading
    from overchoice.data.assembly import assemble
    from overchoice.data.catalog import join_catalog
    from overchoice.data.counts import expand_counts
    from overchoice.data.roles import Roles

    drop = one_of(multiple_choices, "multiple_choices", ("error", "drop")) == "drop"
    optional = {"chosen": chosen, "weight": weight, "offered": offered, "count": count}
    named = {option: name for option, name in optional.items() if name is not None}
    for option, name in {"visit": visit, "product": product, **named}.items():
        if not isinstance(name, str):
            raise InputError(say("`{}` must be a column name, not {!r}", option, name))
    if list_separator is not None and not (isinstance(list_separator, str) and list_separator):
        raise InputError(say("`list_separator` must be text such as '|', not {!r}", list_separator))
    if available is not None and not isinstance(available, str | Mapping):
        available = column_list(available, "available")
    if available is not None and not available:
        raise InputError(say("`available` names no column; leave it out"))
    if isinstance(outside, float) and outside.is_integer():
        outside = int(outside)  # As whole floats among the ids are.
    wide = loading.is_wide(available)
    flag = available if isinstance(available, str) and not wide else None
    checked = column_list(features, "features")
    wanted = None if columns is None else column_list(columns, "columns") + checked
    request = Request(
        visit=visit,
        product=product,
        chosen=chosen,
        lists=[offered] if offered else loading.USUAL_LISTS,
        by_visit=wide or offered is not None,
        landmarks=[name for name in (flag, weight, count) if name is not None],
        only=wanted,
        joined=catalog is not None,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        header_row=header_row,
        sheet=sheet,
        sample=sample,
    )
    table, problems = loading.load(source, request), Problems("log")
    roles = Roles(
        visit=visit, product=product, chosen=chosen, available=flag, weight=weight, outside=outside
    )
    if count is not None:
        roles = loading.counts_as_weights(roles, table.columns, count)
    table, roles = loading.long_table(
        table,
        roles,
        problems,
        offered=offered,
        available=available,
        list_separator=list_separator,
        decimal=decimal,
    )
    if catalog is not None:
        table = join_catalog(table, roles, read_catalog(catalog, product=product), wanted, problems)
    sales = [find_column(table.columns, count, "count")] if count and roles.chosen is None else []
    if wanted is not None:
        table = loading.with_columns_only(table, roles, wanted + sales)
    log = assemble(table, roles, problems, features=checked, drop=drop)
    return expand_counts(log, sales[0]) if sales else log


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
